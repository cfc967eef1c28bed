"""Ground truth and tools that the tests and the benchmarks share."""
