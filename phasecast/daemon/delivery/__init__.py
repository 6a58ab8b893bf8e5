"""Send stored alerts to sinks, and stored forecasts to outputs."""
