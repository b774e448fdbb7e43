"""The solvers' form of any sum of `L1`, `SquaredL2` and `Box`."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from isqa.linalg.descent import accelerated
from isqa.linalg.descent import separable as kernels
from isqa.problems.regularizers.assembled.directions import Directions
from isqa.problems.regularizers.assembled.penalty import BlockPenalty
from isqa.runtime.arrays import Array, Indices, Vector
from isqa.runtime.space import LOCAL, Space


class SeparablePenalty(BlockPenalty):
    """The penalty Σ l1·|x| + ½ l2·x² on the box lower ≤ x ≤ upper.

    The kernels take it as the array `plain`, whose four rows are l1, l2, lower and upper.
    """

    separable = True

    def __init__(self, plain: Array, space: Space = LOCAL) -> None:
        self.plain, self.space = plain, space
        self.l1, self.l2, self.lower, self.upper = plain
        self.modulus = space.smallest(self.l2.min(initial=np.inf))

    @cached_property
    def bounded(self) -> bool:
        return bool(self.space.largest(bool(np.isfinite(self.plain[kernels.LOWER :]).any())))

    def value(self, x: Vector) -> float:
        outside = self.bounded and ((x < self.lower) | (x > self.upper)).any()
        inside = kernels.change(self.plain, np.zeros(x.size), x)
        return self.space.total(np.inf if outside else inside)

    def change(self, old: Vector, new: Vector) -> float:
        return self.space.total(kernels.change(self.plain, old, new))

    def prox(self, v: Vector, step: float) -> Vector:
        new, unused = np.empty(v.size), np.empty(v.size)
        kernels.proximal_step(self.plain, v, np.zeros(v.size), 1 / step, new, unused)
        return new

    def proximal_step(
        self, x: Vector, slope: Vector, curvature: float, new: Vector, step: Vector
    ) -> tuple[float, float]:
        linear, length = kernels.proximal_step(self.plain, x, slope, curvature, new, step)
        return self.space.total(linear), self.space.total(length)

    def nearest(self, x: Vector) -> Vector:
        return np.clip(x, self.lower, self.upper) if self.bounded else x

    def excess(self, v: Vector) -> float:
        return self.space.largest(kernels.excess(self.plain, v))

    def conjugate(self, v: Vector) -> float:
        return self.space.total(kernels.conjugate(self.plain, v))

    def dual_norm(self, v: Vector) -> float:
        open_side = np.where(v > 0, self.upper > 0, self.lower < 0) & (self.l1 > 0)
        return float((np.abs(v[open_side]) / self.l1[open_side]).max(initial=0.0))

    @cached_property
    def _grows(self) -> Array:
        """A mask of the coordinates in which ψ tends to ∞ in both directions."""
        boxed = np.isfinite(self.lower) & np.isfinite(self.upper)
        return np.asarray((self.l1 > 0) | (self.l2 > 0) | boxed)

    def penalised_at(self, x: Vector, v: Vector) -> Array:
        if not self.bounded:
            return self._grows
        active_bound = np.where(v > 0, x == self.upper, x == self.lower) & (v != 0)
        return np.asarray(self._grows | active_bound)

    def flat_directions(self, x: Vector, v: Vector, split: Any) -> Directions | None:
        return super().flat_directions(x, v, split) if self.bounded else self._free

    @cached_property
    def _free(self) -> Directions | None:
        """The flat directions of a penalty without bounds, which depend on neither x nor v."""
        return None if self.bounded else super().flat_directions(self.l1, self.l1, None)

    def line_minimum(self, x: Vector, d: Vector, slope: float, curvature: float) -> float:
        if self.space.largest(self.l1.any()):
            return super().line_minimum(x, d, slope, curvature)
        slope += self.space.dot(self.l2 * x, d)
        curvature += self.space.dot(self.l2 * d, d)
        longest = max(self.space.smallest(kernels.longest_step(self.plain, x, d)), 1.0)
        return min(-slope / curvature, longest) if curvature > 0 else 1.0

    def violations(self, x: Vector, gradient: Vector) -> Vector:
        rates = np.empty(x.size)
        kernels.violations(self.plain, x, gradient, rates)
        return rates

    def whole_blocks(self, coordinates: Indices) -> Indices:
        return coordinates

    def smooth(self, x: Vector) -> Indices:
        return kernels.smooth_coordinates(self.plain, x)

    def kinks(self) -> Vector:
        return np.asarray(self.l1)

    def for_descent(
        self, intercepts: int, allowed: Vector, fold: Any = 0.0
    ) -> tuple[Callable[..., Any], Indices]:
        table = np.zeros((allowed.size, accelerated.ALLOWED + 1))
        table[:intercepts, accelerated.LOWER : accelerated.LEVEL] = -np.inf, np.inf
        table[intercepts:, : accelerated.LEVEL] = self.plain.T
        table[intercepts:, accelerated.LEVEL : accelerated.ALLOWED] = np.transpose(fold)
        table[:, accelerated.ALLOWED] = allowed
        return lambda _: accelerated.Entries(table), np.arange(allowed.size)

    def scaled(self, factor: float) -> SeparablePenalty:
        plain = self.plain.copy()
        plain[: kernels.L2 + 1] *= factor
        # Reading `_free` fills its cache, so that all scaled copies share it.
        other, _ = object.__new__(SeparablePenalty), self._free
        vars(other).update(vars(self))
        vars(other).pop("_reach", None)
        other.plain, other.modulus = plain, factor * self.modulus
        other.l1, other.l2 = plain[kernels.L1], plain[kernels.L2]
        return other

    def thresholds(self, v: Vector) -> Vector:
        sizes, (inverse_l1, never_zero) = np.abs(v), self._reach
        if self.bounded:
            sizes[np.where(v > 0, self.upper, self.lower) == 0] = 0
        sizes *= inverse_l1
        sizes[never_zero] = np.inf
        return np.asarray(sizes)

    @cached_property
    def _reach(self) -> tuple[Vector, Indices]:
        """The reciprocals 1/l1, and the indices of the entries that no λ keeps at zero."""
        held = (self.l1 > 0) & (self.lower <= 0) & (self.upper >= 0)
        return 1 / np.where(held, self.l1, 1), np.flatnonzero(~held)

    def restricted(self, coordinates: Indices) -> SeparablePenalty:
        return SeparablePenalty(self.plain.take(coordinates, axis=1), self.space)
