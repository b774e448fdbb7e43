"""Making one run and writing its record: workers, the evaluator, outside solvers and optima.

Nothing here imports pandas.
"""
