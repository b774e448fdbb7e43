"""The stopping tests: a duality gap for a convex problem, and stationarity for any other.

The formula of the gap is in `engine/gap.py`. No test counts in the time of a run.
"""
