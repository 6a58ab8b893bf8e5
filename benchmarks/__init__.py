"""Benchmarks and studies. A plain folder would be hidden by the `benchmarks` of pyarrow 17."""
