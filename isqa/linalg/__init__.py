"""Arrays and kernels: the data matrix, the operator H, and the inner solvers' loops.

Only this layer knows how the data is stored. It does not depend on any problem or method.
"""
