"""The losses on a data matrix. Their derivatives are in `isqa.linalg.losses`."""

from typing import Any

import numpy as np

from isqa import _checks
from isqa._types import Array, Vector
from isqa.linalg import losses
from isqa.linalg.threads import in_parallel, thread_bounds
from isqa.problems.linear import LinearModel
from isqa.problems.targets import signs_of


class BinaryLoss(LinearModel):
    """C Σ wᵢ ℓ(bᵢ aᵢ′x), where b is +1 for the larger of two labels and −1 for the other."""

    def __init__(
        self, X: Any, y: Any, C: float = 1.0, *, weights: Any = None, intercept: bool = False
    ) -> None:
        self.C = _checks.positive("C", C)
        super().__init__(X, y, weights=weights, intercept=intercept)
        self.weights *= self.C

    def _encode(self, y: Array) -> Vector:
        self.classes, signs = signs_of(y, self.ranks)
        return signs


class Logistic(BinaryLoss):
    """C Σ log(1 + exp(−b a′x))"""

    _kind = losses.LOGISTIC

    def conjugate(self, slopes: Vector) -> float:
        y, w = self.targets, self.weights
        parts = in_parallel(
            lambda a, b: losses.logistic_conjugate(y[a:b], w[a:b], slopes[a:b]),
            thread_bounds(y.size, 3 * y.size),
        )
        return float(sum(parts))

    def nearest_slopes(self, slopes: Vector) -> Vector:
        return self.targets * np.clip(self.targets * slopes, -self.weights, 0)


class SquaredHinge(BinaryLoss):
    """C Σ max(0, 1 − b a′x)²"""

    _kind = losses.SQUARED_HINGE

    def conjugate(self, slopes: Vector) -> float:
        return float(slopes @ (self.targets + _per_weight(slopes, self.weights) / 4))

    def nearest_slopes(self, slopes: Vector) -> Vector:
        return self.targets * np.minimum(self.targets * slopes, 0)


class LeastSquares(LinearModel):
    """½ Σ (a′x − y)²"""

    _kind = losses.SQUARED
    quadratic = True

    def conjugate(self, slopes: Vector) -> float:
        return float(slopes @ (self.targets + _per_weight(slopes, self.weights) / 2))


class Huber(LeastSquares):
    """Σ h(a′x − y), where h(r) is ½ r² for |r| ≤ δ and δ (|r| − δ/2) beyond."""

    _kind = losses.HUBER
    quadratic = False

    def __init__(
        self, X: Any, y: Any, delta: float = 1.0, *, weights: Any = None, intercept: bool = False
    ) -> None:
        self._parameter = _checks.positive("delta", delta)
        super().__init__(X, y, weights=weights, intercept=intercept)

    def nearest_slopes(self, slopes: Vector) -> Vector:
        return np.clip(slopes, -self._parameter * self.weights, self._parameter * self.weights)


class Poisson(LinearModel):
    """Σ (exp(a′x) − y a′x), for counts y ≥ 0."""

    _kind = losses.POISSON

    def _encode(self, y: Array) -> Vector:
        return _checks.nonnegative("y", y)

    def conjugate(self, slopes: Vector) -> float:
        means = np.maximum(self.targets + _per_weight(slopes, self.weights), 0)
        return float(self.weights @ (means * (np.log(np.where(means > 0, means, 1)) - 1)))

    def nearest_slopes(self, slopes: Vector) -> Vector:
        return np.maximum(slopes, -self.weights * self.targets)


class StudentT(LinearModel):
    """Σ log(1 + (a′x − y)²/ν). It is not convex, so a solve finds a stationary point."""

    _kind = losses.STUDENT_T
    convex = has_dual = False

    def __init__(
        self, X: Any, y: Any, nu: float = 1.0, *, weights: Any = None, intercept: bool = False
    ) -> None:
        self._parameter = _checks.positive("nu", nu)
        super().__init__(X, y, weights=weights, intercept=intercept)


def _per_weight(slopes: Vector, weights: Vector) -> Vector:
    """A row of zero weight has zero slope, and adds nothing."""
    ratios: Vector = np.divide(slopes, weights, out=np.zeros_like(slopes), where=weights > 0)
    return ratios
