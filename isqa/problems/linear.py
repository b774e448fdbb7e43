"""Linear models: f(x) = Σ wᵢ ℓ(aᵢ′x + intercept, yᵢ)."""

from __future__ import annotations

from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from isqa import _checks
from isqa._types import Array, Vector
from isqa.linalg.hessians import Normal
from isqa.linalg.losses import PlainLoss, evaluate
from isqa.linalg.matrix import Matrix
from isqa.linalg.operator import Operator
from isqa.problems.smooth import DualPoint, Point, SmoothTerm
from isqa.problems.targets import one_per_row, row_weights

_INTERCEPT_STEPS = 10


class LinearModel(SmoothTerm):
    """A loss on a data matrix. Value and gradient together cost one read of the data."""

    has_dual = True
    data: Matrix
    _kind: ClassVar[int]
    _parameter = 0.0

    def __init__(self, X: Any, y: Any, *, weights: Any = None, intercept: bool = False) -> None:
        self.data = Matrix.of(X, ones=bool(intercept))
        height, width = self.data.shape
        self.intercepts = int(self.data.ones)
        self.shape = (width - self.intercepts,)
        self.targets = self._encode(one_per_row("y", y, height))
        self.weights = row_weights(weights, height, self.ranks)

    def _encode(self, y: Array) -> Vector:
        return _checks.numbers("y", y)

    def conjugate(self, slopes: Vector) -> float:
        """Σ (wᵢ ℓᵢ)*(slopesᵢ), for slopes inside its domain."""
        raise NotImplementedError

    def nearest_slopes(self, slopes: Vector) -> Vector:
        """The nearest point of the conjugate's domain."""
        return slopes

    @property
    def plain(self) -> PlainLoss:
        return PlainLoss(self._kind, self._parameter, self.targets, self.weights)

    def at(self, x: Vector) -> LinearPoint:
        if not x[: self.shape[0]].any():  # The usual start needs no product Xx.
            per_row = np.empty((3, self.targets.size))
            per_row[0] = self.data @ x
            return LinearPoint(self, x, self.from_predictions(per_row), per_row)
        value, per_row, gradient = self.data.loss_and_gradient(x, self.plain)
        return LinearPoint(self, x, value, per_row, gradient)

    def from_predictions(self, per_row: Array) -> float:
        """f at the predictions `per_row[0]`. The other two rows get ℓ′ and ℓ″."""
        return self.ranks.total(evaluate(*self.plain, *per_row))

    def intercept_alone(self) -> float:
        """By Newton's method, which reads no data for it."""
        per_row, trial = np.empty((3, self.targets.size)), 0.0
        best = lowest = np.inf
        for _ in range(_INTERCEPT_STEPS * self.intercepts):
            per_row[0] = trial
            value = self.from_predictions(per_row)
            slope, bend = self.ranks.sum(per_row[1:].sum(axis=1))
            if not value < lowest:
                break
            best, lowest = trial, value
            if not (bend > 0 and slope**2 > 1e-4 * bend * abs(value)):
                break
            trial -= slope / bend
        return best if lowest < np.inf else 0.0


class LinearPoint(Point):
    """Keeps the predictions Xx, and the loss's first and second derivative at each."""

    term: LinearModel

    def __init__(
        self,
        term: LinearModel,
        x: Vector,
        value: float,
        per_row: Array,
        own_gradient: Vector | None = None,
    ) -> None:
        self.term, self.x, self.value, self._own_gradient = term, x, value, own_gradient
        self.predictions: Vector = per_row[0]
        self.slopes: Vector = per_row[1]
        self.bends: Vector = per_row[2]

    @cached_property
    def gradient(self) -> Vector:
        if self._own_gradient is None:
            return self.term.data.transposed_times(self.slopes)
        return self.term.ranks.sum(self._own_gradient)

    def hessian(self) -> Operator:
        core = Normal(self.term.data, self.bends, np.arange(self.x.size))
        return Operator.of(core, self.x.size)

    def towards(self, far: Point, alpha: float, x: Vector) -> Point:
        assert isinstance(far, LinearPoint)
        if self.term.ranks.largest(not np.isfinite(far.predictions).all()):
            return self.term.at(x)
        per_row = np.empty((3, self.slopes.size))
        per_row[0] = self.predictions + alpha * (far.predictions - self.predictions)
        return LinearPoint(self.term, x, self.term.from_predictions(per_row), per_row)

    def dual(self, direction: Vector | None = None) -> DualPoint:
        term, slopes, gradient = self.term, self.slopes, self.gradient
        if direction is not None:
            slopes = term.nearest_slopes(slopes + self.bends * (term.data @ direction))
            gradient = term.data.transposed_times(slopes)
        return DualPoint(
            -gradient,
            lambda scale: term.ranks.total(term.conjugate(slopes / scale)),
            lambda: term.data.rounding_of_sums(slopes),
        )
