"""The routes that give forecasts. They are asked the most, so their answers are cached."""
