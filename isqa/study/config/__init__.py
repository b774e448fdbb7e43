"""A study file to a checked list of runs. Nothing here solves."""
