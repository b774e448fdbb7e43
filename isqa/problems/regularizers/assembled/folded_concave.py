"""The solvers' form of the folded-concave penalties, whose derivative falls to 0 as an entry grows."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from isqa.linalg.descent.separable import L1
from isqa.problems.regularizers.assembled.penalty import BlockPenalty
from isqa.problems.regularizers.assembled.separable import SeparablePenalty
from isqa.runtime.arrays import Array, Indices, Vector


class Fold(NamedTuple):
    """The parameters of a folded-concave function of t = |xⱼ|, with an entry for each coordinate.

    Its derivative in t is `level` up to t = `start`, and then falls linearly at `rate` until it is 0.
    """

    level: Vector
    start: Vector
    rate: Vector

    def values(self, x: Array) -> Array:
        bent = np.clip(np.abs(x) - self.start, 0, self.level / self.rate)
        return np.asarray(
            self.level * np.minimum(np.abs(x), self.start)
            + bent * (self.level - self.rate * bent / 2)
        )

    def derivatives(self, x: Vector) -> Vector:
        return np.clip(self.level - self.rate * (np.abs(x) - self.start), 0, self.level)


class FoldedConcavePenalty(BlockPenalty):
    """The folded-concave function `fold` plus a convex separable `base`.

    It has no useful dual, so a solve can only find a stationary point.
    """

    convex = has_conjugate = False
    by_entries = has_majorant = True

    def __init__(self, fold: Fold, base: SeparablePenalty) -> None:
        self.fold, self.base = fold, base

    def value(self, x: Vector) -> float:
        return self.base.value(x) + float(self.fold.values(x).sum())

    def change(self, old: Vector, new: Vector) -> float:
        own = self.fold.values(new) - self.fold.values(old)
        return self.base.change(old, new) + float(own.sum())

    def nearest(self, x: Vector) -> Vector:
        return self.base.nearest(x)

    @np.errstate(all="ignore")
    def prox(self, v: Vector, step: float) -> Vector:
        """Minimise on each of the three quadratic pieces, and keep the best result for each entry."""
        (level, start, rate), base = self.fold, self.base
        linear, curvature, end = (
            np.abs(v) / step - base.l1,
            1 / step + base.l2,
            start + level / rate,
        )
        sizes = (
            np.clip((linear - level) / curvature, 0, start),
            np.clip(
                np.nan_to_num((linear - level - rate * start) / (curvature - rate)), start, end
            ),
            np.maximum(linear / curvature, end),
        )
        p = base.nearest(np.sign(v) * sizes)
        values = (p - v) ** 2 / (2 * step) + base.l1 * np.abs(p) + base.l2 * p**2 / 2
        return np.asarray(np.choose((values + self.fold.values(p)).argmin(axis=0), p))

    def majorant(self, x: Vector) -> SeparablePenalty:
        """Return a convex penalty that lies above this one and touches it at x, up to a constant.

        It replaces the folded-concave term by its linearisation in |x|, which is a weighted ℓ1 norm.
        """
        plain = self.base.plain.copy()
        plain[L1] += self.fold.derivatives(x)
        return SeparablePenalty(plain)

    def scaled(self, factor: float) -> "FoldedConcavePenalty":
        """Multiply λ by `factor`, as a path does. The rate at which the derivative falls is unchanged."""
        level, start, rate = self.fold
        return FoldedConcavePenalty(
            Fold(factor * level, factor * start, rate), self.base.scaled(factor)
        )

    @cached_property
    def _at_zero(self) -> SeparablePenalty:
        return self.majorant(np.zeros(self.fold.level.size))

    def thresholds(self, v: Vector) -> Vector:
        return self._at_zero.thresholds(v)

    def kinks(self) -> Vector:
        return self._at_zero.kinks()

    def for_descent(self, intercepts: int, allowed: Vector) -> tuple[Callable[..., Any], Indices]:
        return self.base.for_descent(intercepts, allowed, self.fold)

    def restricted(self, coordinates: Indices) -> "FoldedConcavePenalty":
        fold = Fold(*(each[coordinates] for each in self.fold))
        return FoldedConcavePenalty(fold, self.base.restricted(coordinates))

    def whole_blocks(self, coordinates: Indices) -> Indices:
        return coordinates

    def violations(self, x: Vector, gradient: Vector) -> Vector:
        return self.majorant(x).violations(x, gradient)

    def smooth(self, x: Vector) -> Indices:
        return self.majorant(x).smooth(x)

    def dual_norm(self, v: Vector) -> float:
        return self._at_zero.dual_norm(v)

    def conjugate(self, v: Vector) -> float:
        return np.inf

    def penalised_at(self, x: Vector, v: Vector) -> Array:
        return self._at_zero.penalised_at(x, v)
