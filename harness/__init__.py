"""What the tests and the benchmarks share. None of this is in the wheel."""
