"""F = f + ψ."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from isqa.linalg.data.tally import tally
from isqa.problems.duality import dual_bound
from isqa.problems.regularizers.assembled.assembly import assemble
from isqa.problems.regularizers.assembled.penalty import Penalty
from isqa.problems.regularizers.regularizer import Regularizer, Sum
from isqa.problems.regularizers.separable import L1
from isqa.problems.smooth.losses import Logistic
from isqa.problems.smooth.term import Point, SmoothTerm
from isqa.runtime import checks
from isqa.runtime.arrays import Array, Vector


class Equivalent(NamedTuple):
    """A problem whose dual is the one asked for, and the maps between their points."""

    problem: Problem
    map_back: Callable[[Point], Point]
    map_forth: Callable[[Point], Vector]


class Problem:
    """The problem of minimising F = f + ψ, for a smooth term `f` and a regularizer `psi`, or none.

    It owns the shape of x and the intercept; the loop sees one flat vector.
    """

    _last: Point | None = None

    def __init__(self, f: SmoothTerm, psi: Regularizer | None = None) -> None:
        if not isinstance(f, SmoothTerm):
            raise TypeError(f"f must be a loss or an isqa.Smooth, not {type(f).__name__}")
        if not isinstance(psi, Regularizer | None):
            raise TypeError(f"psi must be an isqa.Regularizer or None, not {type(psi).__name__}")
        self.f, self.psi = f, Sum() if psi is None else psi
        if f.shape:
            self.size = math.prod(f.shape) + f.intercepts
            self.penalty = assemble(self.psi._terms(f.shape), f.shape, f.intercepts, f.space)

    def objective(self, x: Any, intercept: Any = None) -> float:
        """F at x, which is ∞ outside the domain of ψ."""
        problem = self._shaped_like(x)
        flat = problem._flatten("x", x, 0.0 if intercept is None else intercept)
        tally.calls["values"] += 1
        with np.errstate(all="ignore"):
            return problem._kept(flat).value + problem.penalty.value(flat)

    def value(self, x: Any) -> float:
        """f(x). Here and in `gradient` and `prox`, x is flat and ends in the intercepts if there are any."""
        tally.calls["values"] += 1
        return self._point(x).value

    def gradient(self, x: Any) -> Array:
        """∇f(x), in the shape of x."""
        tally.calls["gradients"] += 1
        gradient, origin = np.array(self._point(x).gradient), self.f.origin
        if origin:  # The intercepts of the centred data move with x.
            rows = gradient.reshape(-1, self.f.intercepts)
            rows[origin.columns] += origin.shifts[:, None] * rows[-1]
        return gradient.reshape(np.shape(x))

    def prox(self, v: Any, step: float) -> Array:
        """argmin ψ(p) + ‖p − v‖² / (2·step), in the shape of v."""
        problem = self._shaped_like(v)
        tally.calls["proxes"] += 1
        image = problem.penalty.prox(problem._whole("v", v), checks.positive("step", step))
        return image.reshape(np.shape(v))

    def _whole(self, name: str, x: Any) -> Vector:
        if (flat := checks.numbers(name, x).reshape(-1)).size != self.size:
            raise ValueError(f"{name} has {flat.size} entries, but must have {self.size}")
        return flat

    def _point(self, x: Any) -> Point:
        problem = self._shaped_like(x)
        return problem._kept(problem._inward(problem._whole("x", x)))

    def _kept(self, flat: Vector) -> Point:
        """A value and a gradient at one x share their pass over the data."""
        last = self._last
        if last is None or not np.array_equal(last.x, flat):
            last = self.f.at(flat)
            self._last = last if self.f.on_data else None
        return last

    def _shaped_like(self, x: Any) -> Problem:
        return self if self.f.shape else Problem(self.f.shaped_like(x), self.psi)

    def _at(self, weight: float) -> Problem:
        """At this point of a path."""
        return Problem(self.f, self.psi._at(weight))

    def _relaxed(self) -> Problem:
        """A convex problem on all of the variable, whose solution turns nonzero at the same weight."""
        return Problem(self.f, self.psi._relaxed()) if self.penalty.has_majorant else self

    def _guess(self) -> Vector:
        """Where the default begins."""
        start = self._start(None)
        if self.f.intercepts:  # Unbalanced labels would give every column a large slope.
            start[-self.f.intercepts :] = self.f.intercept_alone()
        return start

    @property
    def _shape(self) -> tuple[int, ...]:
        """That of the user's x."""
        return self.f.shape

    @property
    def _has_bound(self) -> bool:
        return self.f.has_dual and self.penalty.has_conjugate

    def _start(self, x0: Any, intercept: Any = None) -> Vector:
        if x0 is None:
            return self.penalty.nearest(np.zeros(self.size))
        flat = self._flatten("x0", x0, intercept)
        if not math.isfinite(self.penalty.value(flat)):
            # If ψ only overflows, x0 is its own nearest.
            start, inside = self._split(flat)[0], self._split(self.penalty.nearest(flat))[0]
            checks.refuse_where("x0", start, start != inside, "outside the domain of ψ")
        return flat

    def _flatten(self, name: str, x: Any, intercept: Any) -> Vector:
        """Without an `intercept`, it is the one that absorbs the large means in the data."""
        array = checks.numbers(name, x)
        if array.shape != self.f.shape:
            raise ValueError(f"{name} has shape {array.shape}, but must have {self.f.shape}")
        offsets = checks.numbers("intercept", 0.0 if intercept is None else intercept)
        flat = self._inward(np.append(array, np.broadcast_to(offsets, self.f.intercepts)))
        if intercept is None:
            flat[array.size :] = 0
        return flat

    def _inward(self, flat: Vector) -> Vector:
        """From the user's x and intercepts to those on the centred and scaled data."""
        (x, offsets), units = np.split(flat, [flat.size - self.f.intercepts]), self.f.units
        if self.f.origin:
            offsets = self.f.origin.inward(x.reshape(self.f.shape), offsets)
        return np.append(x if units is None else x / np.where(units > 0, units, np.inf), offsets)

    def _split(self, flat: Vector) -> tuple[Array, float | Vector]:
        """The user's x, in its own shape, and the intercept."""
        size = flat.size - self.f.intercepts
        x, offsets = flat[:size].reshape(self.f.shape), flat[size:]
        x = x if self.f.units is None else x * self.f.units.reshape(x.shape)
        offsets = self.f.origin.outward(x, offsets) if self.f.origin else offsets
        return x, offsets if offsets.size > 1 else offsets.item() if offsets.size else 0.0

    def _rounded(self, flat: Vector) -> Vector:
        """With the rounding that it suffers on its way to the user."""
        is_mapped = self.f.origin or self.f.units is not None
        return self._inward(np.append(*self._split(flat))[: flat.size]) if is_mapped else flat

    def _as_returned(self, point: Point) -> Point:
        """f at exactly the x and intercept that a user gets, from the data itself."""
        x = self._rounded(point.x)
        return point if point.inherited is None and np.array_equal(x, point.x) else self.f.at(x)

    def _lower_bound(self, point: Point, split: Any = None, wanted: float = -math.inf) -> float:
        """A value D ≤ F*, without f's constant. It may be −∞ if `wanted` looks far."""
        return dual_bound(point, self.penalty, split, wanted).value

    def _plain_bound(self) -> float:
        """min f + min ψ, the dual objective at u = 0. It is F* when the data can be fitted exactly."""
        zero = np.zeros(self.size)
        return self.f.least - self.penalty.scaled_conjugate(zero, zero, None)[1]

    @staticmethod
    def _of(f: SmoothTerm, penalty: Penalty) -> Problem:
        """From a penalty that is assembled already. It has no `psi`."""
        other = object.__new__(Problem)
        other.f, other.penalty, other.size = f, penalty, math.prod(f.shape) + f.intercepts
        return other

    def _primal(self) -> Problem:
        """Itself, unless it is a dual."""
        equivalent = self._equivalent()
        return equivalent.problem if equivalent else self

    def _equivalent(self) -> Equivalent | None:
        return None


def l1_logistic(
    X: Any, y: Any, C: float = 1.0, *, weights: Any = None, intercept: bool = False
) -> Problem:
    """The paper's main problem, `C` Σ log(1 + exp(−b a′x)) + ‖x‖₁, summed over the rows a of `X`.

    b is +1 where `y` has the larger of its two labels, and else −1.
    `weights` multiplies each row's loss, and `intercept` adds an unpenalised number to every a′x.
    """
    return Problem(Logistic(X, y, C, weights=weights, intercept=intercept), L1(1.0))
