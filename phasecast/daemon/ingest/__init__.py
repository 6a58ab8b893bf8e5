"""Poll the sources, and store the readings that are new."""
