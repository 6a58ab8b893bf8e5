"""Readings, and the sources that they come from."""
