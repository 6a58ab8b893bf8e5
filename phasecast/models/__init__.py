"""Pure numerics: arrays in, frozen results out. No clock, SQL or I/O."""
