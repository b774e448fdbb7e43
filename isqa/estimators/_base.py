"""What the estimators share."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from numbers import Integral
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.exceptions import ConvergenceWarning as SklearnConvergenceWarning
from sklearn.utils import check_random_state
from sklearn.utils.validation import check_is_fitted, validate_data

from isqa._types import Array, Vector
from isqa.problems.problem import Problem
from isqa.problems.smooth.targets import row_weights
from isqa.solving.result import ConvergenceWarning, Result
from isqa.solving.start import Start

# isqa checks that X is finite, on all threads, as it builds the problem.
FIT_CHECKS = {"accept_sparse": "csr", "dtype": [np.float64, np.float32], "ensure_all_finite": False}


class LinearEstimator(BaseEstimator):
    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags

    def _scores(self, X: Any) -> Array:
        check_is_fitted(self)
        X = validate_data(self, X, accept_sparse=["csr", "csc", "coo"], reset=False)
        return np.asarray(X @ self.coef_.T + self.intercept_)

    def _options(self) -> dict[str, Any]:
        """The arguments of `solve`. Without a `random_state` the seed is fixed, so fits repeat."""
        state = self.random_state
        if not isinstance(state, Integral | None):
            state = check_random_state(state).randint(2**31 - 1)
        return {"tol": self.tol, "max_iter": self.max_iter, "seed": state or 0}


def sample_weights(weights: Any, rows: int) -> Vector:
    return row_weights(np.full(rows, weights) if np.isscalar(weights) else weights, rows)


def warm_start(problem: Problem, x: Array, intercept: Any) -> Start | None:
    """The last fit as a start, unless the data now has another shape."""
    if x.shape != problem.f.shape:
        return None
    inside = problem.penalty.nearest(problem._flatten("coef_", x, intercept))
    return Start(*problem._split(inside))


@contextmanager
def reporting() -> Iterator[list[Result]]:
    """Yield a list for results. An unproven one warns in scikit-learn's way, and Ctrl-C goes on up."""
    results: list[Result] = []
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        yield results
    if any(result.status == "interrupted" for result in results):
        raise KeyboardInterrupt
    if unproven := [result for result in results if result.status != "converged"]:
        first = unproven[0]
        message = f"The fit ended as {first.status!r}, at a duality gap of {first.gap:.1e}."
        warnings.warn(message, SklearnConvergenceWarning, stacklevel=4)
