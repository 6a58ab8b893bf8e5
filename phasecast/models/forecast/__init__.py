"""Forecasts of the next curves, with bands."""
