"""The interfaces through which the solvers use ψ. Each adds to the one before it.

`Penalty` gives values, a prox and dual bounds. `SimplePenalty` has a cheap prox and a conjugate.
`BlockPenalty` separates into blocks, as working sets and screening require.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple, Self

import numpy as np

from isqa.problems.regularizers.assembled.directions import Axes, Directions
from isqa.runtime.arrays import EPSILON, Array, Indices, Vector
from isqa.runtime.space import LOCAL, Space


class Minorant(NamedTuple):
    """A lower model of ψ around some x: ψ(x + d) ≥ ψ(x) − slack + slope′d + ½ d′diag(l2)d for every d."""

    slope: Vector
    slack: float


class Penalty(ABC):
    """The regularizer ψ as a function of the flat vector. It does not depend on the intercepts.

    An argument `split` is the state of a primal-dual inner solver, or None.
    """

    space: Space = LOCAL
    convex = has_conjugate = True
    has_majorant = False  # Whether it is a `FoldedConcavePenalty`.
    by_entries = False  # Whether it is a sum over entries, without being a `SeparablePenalty`.
    has_prox = False  # Whether its prox is cheap, as that of a `SimplePenalty` is.
    has_blocks = False  # Whether it is a `BlockPenalty`.
    separable = False  # Whether it is a `SeparablePenalty`, which the kernels take as an array.
    l2: Any = 0.0  # The ridge coefficients: ψ − ½ Σ l2·x² is still convex.
    modulus = 0.0  # The modulus of strong convexity, which is the smallest entry of l2.

    @abstractmethod
    def value(self, x: Vector) -> float: ...

    @abstractmethod
    def nearest(self, x: Vector) -> Vector:
        """Return a point of the domain near x, which is x itself if x is feasible."""

    @abstractmethod
    def dual_norm(self, v: Vector) -> float:
        """Return the smallest λ at which v is a subgradient of λψ at 0, over the entries that have one."""

    @abstractmethod
    def scaled_conjugate(self, x: Vector, v: Vector, split: Any) -> tuple[float, float]:
        """Return a scale s ≥ 1 and an upper bound on ψ*(v/s). v must be 0 along `flat_directions`."""

    @abstractmethod
    def flat_directions(self, x: Vector, v: Vector, split: Any) -> Directions | None:
        """Return the directions along which ψ is constant near x, or None if there are none."""

    @abstractmethod
    def minorant(self, x: Vector, slope: Vector, curvature: float, split: Any) -> Minorant:
        """Return a minorant at x whose own slope is near −`slope`.

        `slope` is the gradient of the smooth part at x, and `curvature` is the scale of its Hessian.
        """

    @abstractmethod
    def prox(self, v: Vector, step: float) -> Vector:
        """Return argmin ψ(p) + ‖p − v‖² / (2·step)."""

    def subgradient(self, split: Any) -> Any:
        """Return the subgradient of ψ that `split` holds, or 0 if `split` is None."""
        return 0.0 if split is None else split.y

    def change(self, old: Vector, new: Vector) -> float:
        """Return ψ(new) − ψ(old). Subclasses override this to avoid cancellation."""
        return self.value(new) - self.value(old)

    def line_minimum(self, x: Vector, d: Vector, slope: float, curvature: float) -> float:
        """Return the α > 0 that minimises α·slope + ½ α²·curvature + ψ(x + αd). α = 1 must be feasible."""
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
    """A penalty with a cheap prox."""

    has_prox = True

    @abstractmethod
    def conjugate(self, v: Vector) -> float:
        """Return ψ*(v) = sup v′x − ψ(x), for a v whose `excess` is 1."""

    @abstractmethod
    def penalised_at(self, x: Vector, v: Vector) -> Array:
        """Mark the entries in which v may change a little while ψ* stays finite after scaling.

        In the other entries ψ is flat, and dual feasibility needs v to be 0.
        """

    def excess(self, v: Vector) -> float:
        """Return the smallest s ≥ 1 at which ψ*(v/s) is finite."""
        return max(self.dual_norm(v), 1.0)

    def proximal_step(
        self, x: Vector, slope: Vector, curvature: float, new: Vector, step: Vector
    ) -> tuple[float, float]:
        """Take a proximal-gradient step from x, with the gradient `slope` and the step size 1/curvature.

        Write the new point to `new` and new − x to `step`. Return slope′step + Δψ, and ‖step‖².
        """
        new[:] = self.prox(x - slope / curvature, 1 / curvature)
        np.subtract(new, x, out=step)
        return self.space.dot(slope, step) + self.change(x, new), self.space.dot(step, step)

    def scaled_conjugate(self, x: Vector, v: Vector, split: Any) -> tuple[float, float]:
        scale = rounded_up(self.excess(v))
        return scale, self.conjugate(v / scale)

    def flat_directions(self, x: Vector, v: Vector, split: Any) -> Directions | None:
        flat = np.flatnonzero(~self.penalised_at(x, v))
        return Axes(flat, x.size) if flat.size else None

    def minorant(self, x: Vector, slope: Vector, curvature: float, split: Any) -> Minorant:
        touch = self.prox(x - slope / curvature, 1 / curvature)
        return self.minorant_through(touch, curvature * (x - touch) - slope, x)

    def minorant_through(self, touch: Vector, subgradient: Vector, x: Vector) -> Minorant:
        """Return the minorant around x that comes from a `subgradient` of ψ at the point `touch`."""
        offset = x - touch
        rise = self.space.dot(subgradient + self.l2 * offset / 2, offset)
        return Minorant(subgradient + self.l2 * offset, max(self.change(touch, x) - rise, 0.0))


class BlockPenalty(SimplePenalty):
    """A sum of terms on disjoint blocks of coordinates, so that a problem can be restricted to some."""

    has_blocks = True

    @abstractmethod
    def whole_blocks(self, coordinates: Indices) -> Indices:
        """Return all coordinates of the blocks that contain any of `coordinates`, ordered by block."""

    @abstractmethod
    def restricted(self, coordinates: Indices) -> Self:
        """Return the penalty on `coordinates` alone, which must make up whole blocks."""

    @abstractmethod
    def scaled(self, factor: float) -> Self:
        """Return the penalty with λ multiplied by a positive `factor`."""

    @abstractmethod
    def thresholds(self, v: Vector) -> Vector:
        """Return, for each entry of v = −∇f, the smallest λ at which λψ keeps its block at zero."""

    @abstractmethod
    def violations(self, x: Vector, gradient: Vector) -> Vector:
        """Return, for each coordinate, the steepest rate at which its block can lower F.

        This KKT violation is negative if the block is strictly optimal at a kink or a bound. It may be ∞
        where ψ is `smooth`.
        """

    @abstractmethod
    def smooth(self, x: Vector) -> Indices:
        """Return the coordinates in which x is at neither a kink of ψ nor a bound."""

    @abstractmethod
    def kinks(self) -> Vector:
        """Return, for each coordinate, the norm of its block's gradient up to which ψ keeps it at zero."""

    @abstractmethod
    def for_descent(self, intercepts: int, allowed: Vector) -> tuple[Callable[..., Any], Indices]:
        """Prepare ψ for the kernel `descend`, whose vector begins with `intercepts` unpenalised entries.

        Return a function from the shape of a lane to the kernel's form of ψ, and the indices of the
        blocks. `allowed` holds each coordinate's tolerated violation. Each block must be contiguous.
        """


def rounded_up(scale: float) -> float:
    """Enlarge a `scale` above 1 slightly, so that rounding cannot leave v/scale outside the dual ball."""
    return scale * (1 + 2 * EPSILON) if scale > 1 else scale
