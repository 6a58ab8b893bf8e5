"""Commands for trying phasecast on a file, or on simulated data."""
