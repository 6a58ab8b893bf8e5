"""What cycles write: forecasts, scores, trend windows and alerts."""
