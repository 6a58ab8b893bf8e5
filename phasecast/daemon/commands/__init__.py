"""One module for each command. They import heavy libraries only once they run."""
