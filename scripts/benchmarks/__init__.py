"""The benchmarks, and the ground-truth rooms that the tests share with them."""
