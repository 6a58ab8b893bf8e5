"""Start the daemon, tick, reload on a signal, and stop."""
