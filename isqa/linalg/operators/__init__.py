"""The matrix H of a subproblem, its parts, and linear systems in it. X is read through `Matrix`."""
