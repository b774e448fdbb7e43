"""asv finds the benchmarks in this package."""
