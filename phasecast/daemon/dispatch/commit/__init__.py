"""What is written to the database: a cycle's results, alerts, and the effects of retention."""
