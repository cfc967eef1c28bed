"""The benchmarks. Their ground truth is in `tests/support`."""
