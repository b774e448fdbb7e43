"""The data matrix, curvature operators, and their numba kernels."""
