"""The pure step from saved state and new curves to a forecast, trend windows and alerts."""
