"""Files as a source: what has changed, and what is new in it."""
