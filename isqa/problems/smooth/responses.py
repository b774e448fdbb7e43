"""Least squares with several responses, whose variable has a column for each."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np

from isqa.linalg.data.matrix import Matrix
from isqa.linalg.operators.hessians import Repeated
from isqa.linalg.operators.operator import Operator
from isqa.problems.smooth.data_term import DataDual, DataPoint, DataTerm
from isqa.problems.smooth.targets import row_weights
from isqa.problems.smooth.term import DualPoint
from isqa.runtime import checks
from isqa.runtime.arrays import Array, Vector

# The Hessian is formed for up to this many variables, if there are at least as many rows. A sweep
# over the formed matrix then costs less than one over the data.
_FORMED_UP_TO = 2500
# A fit is exact if f is at most this times f(0), since such residuals are rounding errors.
_EXACT = 1e-28


class ManyResponses(DataTerm):
    """The loss ½ Σ wᵢ ‖aᵢ′x − yᵢ‖² for a matrix x. `targets` is y transposed: a row for each response."""

    quadratic = True

    def __init__(self, X: Any, y: Any, *, weights: Any = None, intercept: bool = False) -> None:
        self.data, y = self._unspread(Matrix.of(X, ones=bool(intercept))), checks.numbers("y", y)
        if len(y) != (height := self.data.shape[0]):
            raise ValueError(f"y has shape {y.shape}, but X has {height} rows")
        self.shape = (self.data.shape[1] - self.data.ones, y.shape[1])
        self.intercepts, self.weights = self.data.ones * y.shape[1], row_weights(weights, height)
        self._centre(y)
        self.targets = np.ascontiguousarray(y.T)

    def at(self, x: Vector) -> Residuals:
        return Residuals(self, x, self.times(x))

    def predicted(self, predictions: Array) -> Residuals:
        return Residuals(self, self._unknown, predictions)

    def intercept_alone(self) -> Vector:
        return np.asarray(self.targets @ self.weights / self.weights.sum())

    def identity(self) -> list[Any]:
        return [*super().identity(), self.targets, self.origin]


class Residuals(DataPoint):
    """`ManyResponses` at one x. Its loss derivatives are the weighted residuals."""

    term: ManyResponses

    def __init__(self, term: ManyResponses, x: Vector, predictions: Array) -> None:
        self.term, self.x, self.predictions = term, x, np.ascontiguousarray(predictions)
        errors = self.predictions - term.targets
        self.derivatives, self.curvatures = (
            term.weights * errors,
            np.broadcast_to(term.weights, errors.shape),
        )
        self.net_value = float(np.vdot(self.derivatives, errors)) / 2

    @cached_property
    def gradient(self) -> Vector:
        return self.term.transposed_times(self.derivatives)

    def derivatives_change(self, moved: Array) -> Array:
        return self.term.weights * moved

    def hessian(self) -> Operator:
        term, ones = self.term, np.ones(self.derivatives.shape)
        core = Repeated(term.data, term.weights, ones, ones, np.arange(self.x.size))
        H = Operator.of(core, self.x.size)
        return H.formed() if self.x.size <= min(term.weights.size, _FORMED_UP_TO) else H

    def is_exact_fit(self) -> bool:
        return self.net_value <= _EXACT * self.term.null_value

    def dual(self) -> DualPoint:
        return _Derivatives(self, self.derivatives)

    def dual_near(self, derivatives: Array) -> DataDual:
        shares = self.term.weights / self.term.total_weight * self.term.data.ones
        return _Derivatives(self, derivatives - derivatives.sum(axis=1, keepdims=True) * shares)


class _Derivatives(DataDual):
    """The dual point of `ManyResponses`. The conjugate is finite everywhere, so it needs no projection."""

    def conjugate(self, scale: float) -> float:
        u = self.derivatives / scale
        return float(np.vdot(u, self.term.targets + self.term.per_weight(u) / 2))

    def shifted(self, move: Array) -> DataDual:
        return _Derivatives(self.point, self.derivatives + self.term.weights * move)
