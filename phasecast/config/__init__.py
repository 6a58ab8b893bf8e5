"""Settings, from a TOML file, PHASECAST_* variables and flags."""
