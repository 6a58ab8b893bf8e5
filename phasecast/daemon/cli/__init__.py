"""The command line. Each command imports heavy libraries only once it runs."""
