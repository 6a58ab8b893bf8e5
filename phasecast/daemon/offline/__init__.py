"""Work on a file or a table that is read once: backtests, replays, and curves for the methods."""
