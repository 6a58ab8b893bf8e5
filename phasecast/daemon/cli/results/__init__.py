"""Commands that print or plot stored forecasts and trends."""
