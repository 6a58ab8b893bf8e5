"""Commands that apply registration, Trend-L2 or warped regression to a file of curves."""
