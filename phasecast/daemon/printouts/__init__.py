"""What the commands print and save, in a module for each. Their pictures are in `plots`."""
