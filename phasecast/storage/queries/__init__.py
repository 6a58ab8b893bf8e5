"""Read-only queries for the commands, the API, the dashboard and the metrics."""
