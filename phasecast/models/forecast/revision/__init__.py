"""Forecasts made again, once the first readings of a period have arrived."""
