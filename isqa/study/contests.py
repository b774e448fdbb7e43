"""What a race is about, and the one evaluator that judges every entrant, in plain NumPy."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from isqa._types import Array, Vector
from isqa.method.path import path
from isqa.method.solve import solve
from isqa.problems.dual import squared_hinge_dual
from isqa.problems.losses import LeastSquares
from isqa.problems.problem import Problem, l1_logistic
from isqa.problems.regularizers import L1

LOGISTIC, CLASSIFIER, DUAL = "l1-logistic", "classifier", "squared-hinge-dual"
LASSO, LASSO_PATH = "lasso", "lasso-path"
_PATH_LENGTH = 100
_REFERENCE_GAP = 1e-8  # A hundredth of the error that the race is run to.


class Answer(NamedTuple):
    """`x` has a row for each weight of a path. In the dual, it is the primal model unless `is_dual`."""

    x: Array
    intercept: float = 0.0
    is_dual: bool = False


@dataclass(frozen=True, eq=False)
class Contest:
    """`classifier` is ℓ1 logistic regression with an intercept, through an estimator's interface.

    The lasso is ½‖Xx − y‖² + λ‖x‖₁, where λ is 1/C of the least value that gives x = 0. Its path has
    100 values from that one down to λ.
    """

    kind: str
    X: Any
    y: Vector
    C: float

    @cached_property
    def weights(self) -> Vector:
        """The lasso's values of λ."""
        ratios = np.geomspace(1, 1 / self.C, _PATH_LENGTH)
        largest = float(np.abs(self.X.T @ self.y).max())
        return largest * (ratios if self.kind == LASSO_PATH else ratios[-1:])

    def isqa(self, tol: float) -> tuple[Answer, list[Any]]:
        """From the user's arrays, so that checks and conversions are part of its time."""
        X, y = self.X, self.y
        if self.kind in (LASSO, LASSO_PATH):
            found = path(Problem(LeastSquares(X, y), L1()), self.weights, tol=tol)
            return Answer(found.x), found.results
        if self.kind == DUAL:
            result = solve(squared_hinge_dual(X, y, self.C), tol=tol)
        else:
            result = solve(l1_logistic(X, y, self.C, intercept=self.kind == CLASSIFIER), tol=tol)
        return Answer(result.x, float(result.intercept), self.kind == DUAL), [result]

    @cached_property
    def optima(self) -> Vector:
        results = self.isqa(_REFERENCE_GAP)[1]
        if (gap := max(result.gap for result in results)) > _REFERENCE_GAP:
            raise ValueError(f"F* of {self.kind} at C = {self.C:g} is proven only to {gap:.1e}")
        return np.array([result.objective for result in results])

    def error(self, answer: Answer) -> float:
        """The relative error; on a path, the largest."""
        X, y, x = self.X, self.y, np.asarray(answer.x, np.float64)
        optima = self.optima
        if self.kind in (LASSO, LASSO_PATH):
            x = np.atleast_2d(x)
            values = ((X @ x.T - y[:, None]) ** 2).sum(axis=0) / 2 + self.weights * abs(x).sum(
                axis=1
            )
        elif answer.is_dual:
            model = X.T @ (y * x)
            values = model @ model / 2 - x.sum() + x @ x / (4 * self.C) if x.min() >= 0 else np.inf
        elif self.kind == DUAL:
            values = x @ x / 2 + self.C * (np.maximum(1 - y * (X @ x), 0) ** 2).sum()
            optima = -optima
        else:
            values = self.C * np.logaddexp(0, -y * (X @ x + answer.intercept)).sum() + abs(x).sum()
        return float(np.max((values - optima) / np.abs(optima)))
