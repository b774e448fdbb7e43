"""ψ as the method sees it: a function of the flat vector, free in the intercepts."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np

from isqa._types import EPSILON, Array, Indices, Vector
from isqa.linalg import separable
from isqa.linalg.space import LOCAL, Space


class Penalty(ABC):
    space: Space = LOCAL
    modulus = 0.0  # ψ is strongly convex with at least this modulus.

    @abstractmethod
    def value(self, x: Vector) -> float: ...

    @abstractmethod
    def prox(self, v: Vector, step: float) -> Vector:
        """argmin ψ(p) + ‖p − v‖² / (2·step)"""

    @abstractmethod
    def nearest(self, x: Vector) -> Vector:
        """A point of the domain near x, and x itself if that is inside."""

    @abstractmethod
    def conjugate(self, v: Vector) -> tuple[float, float]:
        """A scale s ≥ 1, and a bound on ψ*(v/s) that is finite if any such scale makes it so."""

    def change(self, old: Vector, new: Vector) -> float:
        return self.value(new) - self.value(old)

    def line_minimum(self, x: Vector, d: Vector, slope: float, bend: float) -> float:
        """The α > 0 that minimises α·slope + ½ α²·bend + ψ(x + αd), given that α = 1 is feasible."""
        from scipy.optimize import minimize_scalar

        def along(alpha: float) -> float:
            trial = x + alpha * d
            if alpha > 1 and not math.isfinite(self.value(trial)):
                return math.inf
            return alpha * (slope + alpha * bend / 2) + self.change(x, trial)

        # Beyond α = 1, a convex ψ rises at least as fast as it did on average before.
        secant = -(slope + self.change(x, x + d)) / bend if bend > 0 else 1.0
        far = max(secant, 1.0)
        while not math.isfinite(along(far)):
            far = max(1.0, (1 + far) / 2 - EPSILON)
        found = minimize_scalar(along, bounds=(0, far), options={"xatol": 1e-12 * min(secant, 1)}).x
        return float(min(1.0, far, found, key=along))

    def proximal_step(
        self, x: Vector, slope: Vector, bend: float, new: Vector, step: Vector
    ) -> tuple[float, float]:
        """Write a proximal-gradient step of length 1/bend. Return slope′step + Δψ, and ‖step‖²."""
        new[:] = self.prox(x - slope / bend, 1 / bend)
        np.subtract(new, x, out=step)
        return self.space.dot(slope, step) + self.change(x, new), self.space.dot(step, step)


class SeparablePenalty(Penalty):
    """Σ l1·|x| + ½ l2·x² on a box. It reaches the kernels as the array `plain`."""

    def __init__(self, plain: Array, space: Space = LOCAL) -> None:
        self.plain, self.space = plain, space
        self.l1, self.l2, self.lower, self.upper = plain
        self.modulus = -space.largest(-self.l2.min(initial=np.inf))

    @cached_property
    def bounded(self) -> bool:
        return bool(self.space.largest(bool(np.isfinite(self.plain[separable.LOWER :]).any())))

    def value(self, x: Vector) -> float:
        outside = self.bounded and ((x < self.lower) | (x > self.upper)).any()
        inside = separable.change(self.plain, np.zeros(x.size), x)
        return self.space.total(np.inf if outside else inside)

    def change(self, old: Vector, new: Vector) -> float:
        return self.space.total(separable.change(self.plain, old, new))

    def prox(self, v: Vector, step: float) -> Vector:
        new, unused = np.empty(v.size), np.empty(v.size)
        separable.proximal_step(self.plain, v, np.zeros(v.size), 1 / step, new, unused)
        return new

    def proximal_step(
        self, x: Vector, slope: Vector, bend: float, new: Vector, step: Vector
    ) -> tuple[float, float]:
        linear, length = separable.proximal_step(self.plain, x, slope, bend, new, step)
        return self.space.total(linear), self.space.total(length)

    def nearest(self, x: Vector) -> Vector:
        return np.clip(x, self.lower, self.upper) if self.bounded else x

    def conjugate(self, v: Vector) -> tuple[float, float]:
        scale = self.space.largest(separable.excess(self.plain, v))
        if scale > 1:
            scale *= 1 + 2 * EPSILON  # So that rounding cannot leave v/s outside.
        return scale, self.space.total(separable.conjugate(self.plain, v / scale))

    def line_minimum(self, x: Vector, d: Vector, slope: float, bend: float) -> float:
        if self.space.largest(self.l1.any()):
            return super().line_minimum(x, d, slope, bend)
        slope += self.space.dot(self.l2 * x, d)
        bend += self.space.dot(self.l2 * d, d)
        longest = max(-self.space.largest(-separable.longest_step(self.plain, x, d)), 1.0)
        return min(-slope / bend, longest) if bend > 0 else 1.0

    def restricted(self, coordinates: Indices) -> SeparablePenalty:
        return SeparablePenalty(self.plain.take(coordinates, axis=1), self.space)
