"""Constraints that couple the entries of x: the Euclidean ball and the simplex."""

import math

import numpy as np

from isqa.problems.regularizers.assembled.barriers import Barrier, InBall, InSimplex
from isqa.problems.regularizers.assembled.terms import Shape
from isqa.problems.regularizers.regularizer import Regularizer
from isqa.runtime import checks
from isqa.runtime.arrays import Array

# A point this far outside a set, relative to its size, counts as inside, since projections round.
_SLACK = 1e-12


class L2Ball(Regularizer):
    """The constraint ‖x‖ ≤ `radius`. It is 0 where that holds, and ∞ elsewhere."""

    constraint = True

    def __init__(self, radius: float = 1.0) -> None:
        self.radius = checks.positive("radius", radius)

    def value(self, x: Array) -> float:
        return 0.0 if np.linalg.norm(x) <= self.radius * (1 + _SLACK) else np.inf

    def prox(self, v: Array, step: float) -> Array:
        return np.multiply(v, self.radius / max(float(np.linalg.norm(v)), self.radius))

    def conjugate(self, v: Array) -> float:
        return self.radius * float(np.linalg.norm(v))

    def _barrier(self, lam: float, shape: Shape) -> Barrier:
        return InBall(self.radius, math.prod(shape), lambda z, radius: L2Ball(radius).prox(z, 1.0))


class Simplex(Regularizer):
    """The constraint x ≥ 0 and Σ xⱼ = `total`. It is 0 where that holds, and ∞ elsewhere."""

    constraint = _nonnegative = True

    def __init__(self, total: float = 1.0) -> None:
        self.total = checks.positive("total", total)

    def value(self, x: Array) -> float:
        slack = _SLACK * self.total
        return 0.0 if np.min(x) >= -slack and abs(np.sum(x) - self.total) <= slack else np.inf

    def prox(self, v: Array, step: float) -> Array:
        v = v - np.max(v)  # The projection is the same, and no digits are lost to a large offset.
        descending = -np.sort(-v, axis=None)
        level = ((np.cumsum(descending) - self.total) / np.arange(1, v.size + 1)).max()
        inside: Array = np.maximum(v - level, 0)
        return inside * float(self.total / inside.sum())

    def conjugate(self, v: Array) -> float:
        return self.total * float(v.max())

    def _barrier(self, lam: float, shape: Shape) -> Barrier:
        return InSimplex(self.total, math.prod(shape), lambda z, total: Simplex(total).prox(z, 1.0))
