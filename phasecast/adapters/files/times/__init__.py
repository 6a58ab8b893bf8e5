"""From the cells that tell the time to UTC instants."""
