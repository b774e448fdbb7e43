"""The default's inner solvers."""
