"""Smooth terms f, regularizers ψ, and the dual bounds of their sums."""
