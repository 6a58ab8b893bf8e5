"""From each format to a table of text cells."""
