"""The default: its choices, its cost model, and its plan for a problem.

Every number that it is tuned by stands in `tuning.py`. It has no loop of its own.
"""
