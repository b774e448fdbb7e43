"""The kernels of the inner solvers. They take plain arrays, and leave accuracy rules to their callers."""
