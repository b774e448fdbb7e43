"""The kernels of the inner solvers. They take plain arrays, and know no accuracy rule."""
