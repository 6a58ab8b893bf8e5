"""The tables, their migrations, the public views and every query."""
