"""The papers' simulations, comparators and standard errors, for benchmarks and tests."""
