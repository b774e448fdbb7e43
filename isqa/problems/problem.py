"""The `Problem` class, which joins a smooth term f and a regularizer ψ into the objective F = f + ψ."""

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
    """A primal `problem` that can be solved in place of its dual.

    `map_back` takes a primal point to a dual one, and `map_forth` takes a dual point to a primal x.
    """

    problem: Problem
    map_back: Callable[[Point], Point]
    map_forth: Callable[[Point], Vector]


class Problem:
    """The problem of minimising F = f + ψ, for a smooth term `f` and a regularizer `psi`, or none.

    A problem converts between the user's x and intercept and the one flat vector that the solver sees.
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
        """Return F at `x` and `intercept`, which is ∞ outside the domain of ψ."""
        problem = self._shaped_like(x)
        flat = problem._flatten("x", x, 0.0 if intercept is None else intercept)
        tally.calls["values"] += 1
        with np.errstate(all="ignore"):
            return problem._cached_point(flat).value + problem.penalty.value(flat)

    def value(self, x: Any) -> float:
        """Return f(x). Here and in `gradient` and `prox`, x is flat and ends in any intercepts."""
        tally.calls["values"] += 1
        return self._point(x).value

    def gradient(self, x: Any) -> Array:
        """Return ∇f(x), in the shape of x."""
        tally.calls["gradients"] += 1
        gradient, origin = np.array(self._point(x).gradient), self.f.origin
        if origin:  # Chain rule: the intercepts on the centred data depend on x.
            rows = gradient.reshape(-1, self.f.intercepts)
            rows[origin.columns] += origin.shifts[:, None] * rows[-1]
        return gradient.reshape(np.shape(x))

    def prox(self, v: Any, step: float) -> Array:
        """Return argmin ψ(p) + ‖p − v‖² / (2·step), in the shape of v."""
        problem = self._shaped_like(v)
        tally.calls["proxes"] += 1
        image = problem.penalty.prox(problem._checked_flat("v", v), checks.positive("step", step))
        return image.reshape(np.shape(v))

    def _checked_flat(self, name: str, x: Any) -> Vector:
        if (flat := checks.numbers(name, x).reshape(-1)).size != self.size:
            raise ValueError(f"{name} has {flat.size} entries, but must have {self.size}")
        return flat

    def _point(self, x: Any) -> Point:
        problem = self._shaped_like(x)
        return problem._cached_point(problem._inward(problem._checked_flat("x", x)))

    def _cached_point(self, flat: Vector) -> Point:
        """Return f at `flat`, reusing the last point so that a value and a gradient share one data pass."""
        last = self._last
        if last is None or not np.array_equal(last.x, flat):
            last = self.f.at(flat)
            self._last = last if self.f.on_data else None
        return last

    def _shaped_like(self, x: Any) -> Problem:
        """Return this problem, with the shape of `x` if f has no shape of its own."""
        return self if self.f.shape else Problem(self.f.shaped_like(x), self.psi)

    def _at(self, lam: float) -> Problem:
        """Return the problem at λ = `lam` on a regularization path."""
        return Problem(self.f, self.psi._at(lam))

    def _relaxed(self) -> Problem:
        """Return a convex problem, over the whole variable, whose solution turns nonzero at the same λ."""
        return Problem(self.f, self.psi._relaxed()) if self.penalty.has_majorant else self

    def _guess(self) -> Vector:
        """Return the default method's start: x = 0 moved into ψ's domain, with fitted intercepts."""
        start = self._start(None)
        # With a zero intercept, unbalanced labels would make every entry of the gradient large.
        if self.f.intercepts:
            start[-self.f.intercepts :] = self.f.intercept_alone()
        return start

    @property
    def _shape(self) -> tuple[int, ...]:
        """The shape of the user's x."""
        return self.f.shape

    @property
    def _has_bound(self) -> bool:
        return self.f.has_dual and self.penalty.has_conjugate

    def _start(self, x0: Any, intercept: Any = None) -> Vector:
        """Return `x0` as a checked flat vector, or zero moved into ψ's domain if `x0` is None."""
        if x0 is None:
            return self.penalty.nearest(np.zeros(self.size))
        flat = self._flatten("x0", x0, intercept)
        if not math.isfinite(self.penalty.value(flat)):
            # If ψ merely overflows at a feasible x0, `nearest` leaves x0 alone and nothing is refused.
            start, inside = self._split(flat)[0], self._split(self.penalty.nearest(flat))[0]
            checks.refuse_where("x0", start, start != inside, "outside the domain of ψ")
        return flat

    def _flatten(self, name: str, x: Any, intercept: Any) -> Vector:
        """Check the user's `x` and `intercept`, and return them as one flat vector.

        Without an `intercept`, it is 0 on the centred data, and so absorbs the data's large means.
        """
        array = checks.numbers(name, x)
        if array.shape != self.f.shape:
            raise ValueError(f"{name} has shape {array.shape}, but must have {self.f.shape}")
        offsets = checks.numbers("intercept", 0.0 if intercept is None else intercept)
        flat = self._inward(np.append(array, np.broadcast_to(offsets, self.f.intercepts)))
        if intercept is None:
            flat[array.size :] = 0
        return flat

    def _inward(self, flat: Vector) -> Vector:
        """Map the user's x and intercepts to those on the centred and scaled data."""
        (x, offsets), units = np.split(flat, [flat.size - self.f.intercepts]), self.f.units
        if self.f.origin:
            offsets = self.f.origin.inward(x.reshape(self.f.shape), offsets)
        return np.append(x if units is None else x / np.where(units > 0, units, np.inf), offsets)

    def _split(self, flat: Vector) -> tuple[Array, float | Vector]:
        """Map a flat vector to the user's x, in its own shape, and the intercept."""
        size = flat.size - self.f.intercepts
        x, offsets = flat[:size].reshape(self.f.shape), flat[size:]
        x = x if self.f.units is None else x * self.f.units.reshape(x.shape)
        offsets = self.f.origin.outward(x, offsets) if self.f.origin else offsets
        return x, offsets if offsets.size > 1 else offsets.item() if offsets.size else 0.0

    def _rounded(self, flat: Vector) -> Vector:
        """Return `flat` after a round trip through the user's coordinates, which may round it."""
        is_mapped = self.f.origin or self.f.units is not None
        return self._inward(np.append(*self._split(flat))[: flat.size]) if is_mapped else flat

    def _as_returned(self, point: Point) -> Point:
        """Return f at exactly the x and intercept that the user gets, without interpolation."""
        x = self._rounded(point.x)
        return point if point.inherited is None and np.array_equal(x, point.x) else self.f.at(x)

    def _lower_bound(self, point: Point, split: Any = None, wanted: float = -math.inf) -> float:
        """Return a bound D ≤ F*, without f's constant. It may be −∞ if `wanted` seems out of reach."""
        return dual_bound(point, self.penalty, split, wanted).value

    def _plain_bound(self) -> float:
        """Return min f + min ψ, the dual objective at u = 0. It is F* if the data can be fitted exactly."""
        zero = np.zeros(self.size)
        return self.f.least - self.penalty.scaled_conjugate(zero, zero, None)[1]

    @staticmethod
    def _of(f: SmoothTerm, penalty: Penalty) -> Problem:
        """Build a problem from an assembled `penalty`. The result has no attribute `psi`."""
        other = object.__new__(Problem)
        other.f, other.penalty, other.size = f, penalty, math.prod(f.shape) + f.intercepts
        return other

    def _primal(self) -> Problem:
        """Return the primal if this problem is a dual, and otherwise the problem itself."""
        equivalent = self._equivalent()
        return equivalent.problem if equivalent else self

    def _equivalent(self) -> Equivalent | None:
        """Return a problem that the default solves in place of this one, or None."""
        return None


def l1_logistic(
    X: Any, y: Any, C: float = 1.0, *, weights: Any = None, intercept: bool = False
) -> Problem:
    """The paper's main problem, `C` Σ log(1 + exp(−b a′x)) + ‖x‖₁, summed over the rows a of `X`.

    b is +1 where `y` has the larger of its two labels, and else −1.
    `weights` multiplies each row's loss, and `intercept` adds an unpenalised number to every a′x.
    """
    return Problem(Logistic(X, y, C, weights=weights, intercept=intercept), L1(1.0))
