"""Time zones, spacing and special days: from readings to curves, and back to instants."""
