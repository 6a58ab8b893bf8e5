"""Find the series that are due, run their cycles in workers, and commit the results."""
