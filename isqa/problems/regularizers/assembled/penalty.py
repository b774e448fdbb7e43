"""ψ as the method sees it: a function of the flat vector, free in the intercepts."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple, Self

import numpy as np

from isqa.problems.regularizers.assembled.directions import Axes, Directions
from isqa.runtime.arrays import EPSILON, Array, Indices, Vector
from isqa.runtime.space import LOCAL, Space


class Minorant(NamedTuple):
    """Around some x: ψ(x + d) ≥ ψ(x) − slack + slope′d + ½ d′diag(l2)d for every d."""

    slope: Vector
    slack: float


class Penalty(ABC):
    """Where a method takes `split`, that is the state of a primal-dual inner solver, or None."""

    space: Space = LOCAL
    convex = has_conjugate = True
    has_majorant = False  # Whether it is a `FoldedConcavePenalty`.
    by_entries = False  # Whether it has a term for each entry, though the kernels do not know it.
    has_prox = False  # A cheap one, as a `SimplePenalty` has.
    has_blocks = False  # Whether it is a `BlockPenalty`,
    separable = False  # and whether each of its blocks is one coordinate.
    l2: Any = 0.0  # ψ − ½ Σ l2·x² is still convex.
    modulus = 0.0  # The least entry of l2.

    @abstractmethod
    def value(self, x: Vector) -> float: ...

    @abstractmethod
    def nearest(self, x: Vector) -> Vector:
        """A point of the domain near x, and x itself if that is inside."""

    @abstractmethod
    def dual_norm(self, v: Vector) -> float:
        """The least λ at which λψ has the subgradient v at x = 0, where any λ does."""

    @abstractmethod
    def scaled_conjugate(self, x: Vector, v: Vector, split: Any) -> tuple[float, float]:
        """A scale s ≥ 1 and an upper bound on ψ*(v/s), given that v is 0 along `flat_directions`."""

    @abstractmethod
    def flat_directions(self, x: Vector, v: Vector, split: Any) -> Directions | None:
        """Those along which ψ is constant near x, or None if there are none."""

    @abstractmethod
    def minorant(self, x: Vector, slope: Vector, curvature: float, split: Any) -> Minorant:
        """A minorant at x whose slope is near −slope. `curvature` is the scale of the curvature."""

    @abstractmethod
    def prox(self, v: Vector, step: float) -> Vector:
        """argmin ψ(p) + ‖p − v‖² / (2·step)"""

    def subgradient(self, split: Any) -> Any:
        """The subgradient of ψ that `split` holds, or 0 without one."""
        return 0.0 if split is None else split.y

    def change(self, old: Vector, new: Vector) -> float:
        return self.value(new) - self.value(old)

    def line_minimum(self, x: Vector, d: Vector, slope: float, curvature: float) -> float:
        """The α > 0 that minimises α·slope + ½ α²·curvature + ψ(x + αd), given that α = 1 is feasible."""
        from scipy.optimize import minimize_scalar

        def along(alpha: float) -> float:
            trial = x + alpha * d
            if alpha > 1 and not math.isfinite(self.value(trial)):
                return math.inf
            return alpha * (slope + alpha * curvature / 2) + self.change(x, trial)

        # Beyond α = 1, a convex ψ rises at least as fast as it did on average before.
        secant = -(slope + self.change(x, x + d)) / curvature if curvature > 0 else 1.0
        far = max(secant, 1.0)
        while not math.isfinite(along(far)):
            far = max(1.0, (1 + far) / 2 - EPSILON)
        found = minimize_scalar(along, bounds=(0, far), options={"xatol": 1e-12 * min(secant, 1)}).x
        return float(min(1.0, far, found, key=along))


class SimplePenalty(Penalty):
    """A ψ with a cheap prox."""

    has_prox = True

    @abstractmethod
    def conjugate(self, v: Vector) -> float:
        """ψ*(v) = sup v′x − ψ(x), for a v whose `excess` is 1."""

    @abstractmethod
    def penalised_at(self, x: Vector, v: Vector) -> Array:
        """Where v may change a little and ψ* stay finite after scaling. Elsewhere v must be 0."""

    def excess(self, v: Vector) -> float:
        """The least s ≥ 1 at which ψ*(v/s) is finite."""
        return max(self.dual_norm(v), 1.0)

    def proximal_step(
        self, x: Vector, slope: Vector, curvature: float, new: Vector, step: Vector
    ) -> tuple[float, float]:
        """Write a proximal-gradient step of length 1/curvature. Return slope′step + Δψ, and ‖step‖²."""
        new[:] = self.prox(x - slope / curvature, 1 / curvature)
        np.subtract(new, x, out=step)
        return self.space.dot(slope, step) + self.change(x, new), self.space.dot(step, step)

    def scaled_conjugate(self, x: Vector, v: Vector, split: Any) -> tuple[float, float]:
        scale = padded(self.excess(v))
        return scale, self.conjugate(v / scale)

    def flat_directions(self, x: Vector, v: Vector, split: Any) -> Directions | None:
        flat = np.flatnonzero(~self.penalised_at(x, v))
        return Axes(flat, x.size) if flat.size else None

    def minorant(self, x: Vector, slope: Vector, curvature: float, split: Any) -> Minorant:
        touch = self.prox(x - slope / curvature, 1 / curvature)
        return self.minorant_through(touch, curvature * (x - touch) - slope, x)

    def minorant_through(self, touch: Vector, subgradient: Vector, x: Vector) -> Minorant:
        offset = x - touch
        rise = self.space.dot(subgradient + self.l2 * offset / 2, offset)
        return Minorant(subgradient + self.l2 * offset, max(self.change(touch, x) - rise, 0.0))


class BlockPenalty(SimplePenalty):
    """A sum of terms on disjoint blocks of coordinates, so that some blocks can be solved alone."""

    has_blocks = True

    @abstractmethod
    def whole_blocks(self, coordinates: Indices) -> Indices:
        """These coordinates, and all that share a block with one of them, block by block."""

    @abstractmethod
    def restricted(self, coordinates: Indices) -> Self:
        """To `coordinates` that make up whole blocks."""

    @abstractmethod
    def scaled(self, factor: float) -> Self:
        """For a positive `factor`."""

    @abstractmethod
    def thresholds(self, v: Vector) -> Vector:
        """For each entry of v = −∇f, the least λ at which λψ holds its block at zero."""

    @abstractmethod
    def violations(self, x: Vector, gradient: Vector) -> Vector:
        """The steepest rate at which each coordinate's block can lower F: negative if it is held fast.

        It may be ∞ where ψ is `smooth`.
        """

    @abstractmethod
    def smooth(self, x: Vector) -> Indices:
        """The coordinates where ψ has no kink at x, and no bound."""

    @abstractmethod
    def kinks(self) -> Vector:
        """For each coordinate, the size of its block's gradient up to which ψ holds it at zero."""

    @abstractmethod
    def for_descent(self, intercepts: int, allowed: Vector) -> tuple[Callable[..., Any], Indices]:
        """ψ after so many `intercepts` for the kernel `descend`, by the shape of a lane, and its blocks.

        `allowed` has each coordinate's violation. The coordinates of a block must lie in one run.
        """


def padded(scale: float) -> float:
    """A little more than a scale above 1, so that rounding cannot leave v/scale outside a ball."""
    return scale * (1 + 2 * EPSILON) if scale > 1 else scale
