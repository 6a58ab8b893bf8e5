"""The conditions that raise alerts, and their messages."""
