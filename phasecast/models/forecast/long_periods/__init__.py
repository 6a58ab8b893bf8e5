"""Weeks, months and years. Such curves are few, so their readings are modelled as one sequence."""
