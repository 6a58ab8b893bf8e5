"""Pictures for the terminal and for files."""
