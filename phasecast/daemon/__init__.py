"""Wires sources, models and storage into cycles, a scheduler and the command line."""
