"""The engine: K problems that share X and differ in their row weights, at each of a list of λ.

Cross-validation is K = folds + 1, and a path is K = 1. Begin with `driver.py`. The classes in
`inner.py` and `lazy_newton.py` offer the same parts as choices of a `Method`, for a single fit.
The folds' weights come from `estimators/_folds.py`, and `solving/paths.py` turns gaps into statuses.
"""
