"""`Smooth`, which makes a smooth term f from a user's own Python functions."""

from __future__ import annotations

import copy
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np

from isqa.linalg.operators.cores import Products
from isqa.linalg.operators.operator import Operator
from isqa.problems.smooth.term import Basis, DualPoint, Point, SmoothTerm
from isqa.runtime import checks
from isqa.runtime.arrays import EPSILON, Array, Vector

# The Hessian is formed for up to this many variables, since each costs a few gradients.
FORMED_UP_TO = 500
# To keep H definite, each coordinate gains this fraction of the curvature at which a Newton step
# would be as long as the coordinate's own scale.
_CURVATURE_FLOOR = 1e-13
DIFFERENCE = 1e-6  # A finite difference starts with a step of this length, relative to x.
# A finite-difference step that is too short grows by this factor, for at most this many trials.
_GROWTH, _MOST_DIFFERENCES = 1e3, 10
# A finite difference is accepted once its second-order change in f exceeds this fraction of |f|.
_RESOLVED = 1e-16
# A relative second-order change above this is more than one growth of the step can explain.
_ABRUPT = 100 * _GROWTH**2 * _RESOLVED
# A directional derivative below this fraction of the terms that it sums counts as rounding error.
_SUM_ROUNDING = 1e-14
_BOUND_TOLERANCE = 1e-9  # Rounding may put f below the user's lower bound by this relative amount.


class Smooth(SmoothTerm):
    """A smooth term f given by `value(x)`, `gradient(x)` and, for Newton's method, `hessian_product(x, v)`.

    x has the shape of the `x0` that `solve` is given. Outside its domain, `value` may be NaN or ∞.
    Pass `convex=False` if the Hessian can be indefinite, and `quadratic=True` for an exact line search.

    With a `lower_bound`, a convex f gets a duality gap. The bound is either a number that f is never below,
    or a function of (x, s), for s ≥ 1, that returns a c with f(z) ≥ c + ∇f(x)′z/s for every z.
    """

    def __init__(
        self,
        value: Callable[[Array], float],
        gradient: Callable[[Array], Any],
        hessian_product: Callable[[Array, Array], Any] | None = None,
        *,
        convex: bool = True,
        quadratic: bool = False,
        lower_bound: float | Callable[[Array, float], float] | None = None,
    ) -> None:
        if not (callable(value) and callable(gradient)):
            raise TypeError("value and gradient must be functions of x")
        self.functions = {"value": value, "gradient": gradient, "hessian_product": hessian_product}
        self.has_hessian = hessian_product is not None
        self.convex, self.quadratic, self.shape = convex, quadratic, ()
        self._bound, self.has_dual = lower_bound, lower_bound is not None
        if self.has_dual and not convex:
            raise ValueError("a lower_bound proves nothing unless f is convex")
        is_number = self.has_dual and not callable(lower_bound)
        self.least = float(checks.numbers("lower_bound", lower_bound)) if is_number else -np.inf

    def shaped_like(self, x: Any) -> Smooth:
        shaped = copy.copy(self)
        shaped.shape = np.shape(x)
        if not shaped.shape or 0 in shaped.shape:
            raise ValueError("a Smooth function needs x0, an array that gives x its shape")
        return shaped

    def at(self, x: Vector) -> Point:
        return Evaluation(self, x)

    def call(self, name: str, *vectors: Vector) -> Any:
        """Call the user's function `name` on copies of `vectors`, which it may overwrite."""
        function: Any = self.functions[name]
        return function(*(vector.reshape(self.shape).copy() for vector in vectors))

    def vector(self, name: str, *vectors: Vector) -> Vector:
        returned = checks.numbers(f"{name}(x)", self.call(name, *vectors))
        if returned.shape != self.shape:
            raise ValueError(f"{name}(x) has shape {returned.shape}, but x has {self.shape}")
        return returned.reshape(-1)


class Evaluation(Point):
    """A user's function at one x. The gradient is computed when it is first needed."""

    term: Smooth

    def __init__(self, term: Smooth, x: Vector) -> None:
        self.term, self.x = term, x
        value = checks.as_floats("value(x)", term.call("value", x))
        if value.size != 1:
            raise ValueError(f"value(x) must be one number, but has shape {value.shape}")
        self.net_value = value.item()
        if -np.inf < self.net_value < term.least - _BOUND_TOLERANCE * abs(term.least):
            raise ValueError(f"value(x) is {self.net_value}, which is below the lower_bound")

    @cached_property
    def gradient(self) -> Vector:
        return self.term.vector("gradient", self.x)

    def hessian(self) -> Operator:
        """Return ∇²f from `hessian_product`, or else from finite differences of the gradient."""
        return Operator.of(Products(self._product, self.x.size), self.x.size)

    def dual(self) -> DualPoint:
        return _Tangent(self)

    def rounding(self, negligible: float) -> float:
        return super().rounding(negligible) + EPSILON * float(
            np.abs(self.gradient) @ np.abs(self.x)
        )

    def convex_hessian(self, damping: float) -> Operator:
        """Return ∇²f with its eigenvalues replaced by their absolute values.

        The eigenvalues are those after scaling to a unit diagonal. With more than `FORMED_UP_TO`
        variables, ∇²f is returned unchanged.
        """
        if self.x.size > FORMED_UP_TO:
            return self.hessian()
        matrix = self.hessian().matrix
        scales = np.sqrt(np.abs(np.diagonal(matrix)))
        scales[scales == 0] = 1
        scaled = (matrix + matrix.T) / 2 / scales / scales[:, None]
        values, vectors = np.linalg.eigh(
            scaled if np.isfinite(scaled).all() else np.zeros_like(scaled)
        )
        absolute = (vectors * np.abs(values)) @ vectors.T * scales * scales[:, None]
        # A coordinate's scale is |xⱼ|, or the step |f|/|∇ⱼf| that would bring f to 0 if that is
        # longer, since a tiny xⱼ says nothing about the scale.
        magnitudes, sizes = np.abs(self.gradient), np.where(self.x != 0, np.abs(self.x), 1)
        reference = np.minimum(
            magnitudes / sizes, magnitudes**2 / abs(self.value) if self.value else np.inf
        )
        return Operator.of(absolute, self.x.size).shifted(_CURVATURE_FLOOR * reference)

    def _product(self, v: Vector) -> Vector:
        """Return ∇²f·v, by a one-sided finite difference if there is no `hessian_product`."""
        if self.term.has_hessian:
            return self.term.vector("hessian_product", self.x, v)
        if not v.any():
            return np.zeros(v.size)
        # f has no known scale, so the step grows from a short one until its effect exceeds rounding.
        step = DIFFERENCE * (np.linalg.norm(self.x[v != 0]) or DIFFERENCE**2) / np.linalg.norm(v)
        product = np.zeros(v.size)
        for grown in range(_MOST_DIFFERENCES):
            for signed in (step, -step):
                with suppress(ValueError):  # The trial point may be outside the domain of f.
                    nearby = self.term.vector("gradient", self.x + signed * v)
                    product = (nearby - self.gradient) / signed
                    break
            effect = abs(product @ v) * step**2
            if grown and effect > _ABRUPT * (abs(self.value) + abs(self.gradient @ v) * step):
                return np.zeros(v.size)  # The curvature found lies far from x, not at x.
            if effect > _RESOLVED * abs(self.value):
                break
            step *= _GROWTH
        return product


class _Tangent(DualPoint):
    """The tangent plane of a convex f at a point. It lies below f, and so serves as a dual point."""

    def __init__(self, point: Evaluation) -> None:
        self.point = point

    @cached_property
    def v(self) -> Vector:
        return -self.point.gradient

    def conjugate(self, scale: float) -> float:
        """Bound f*(∇f(x)/scale) from above, using the user's `lower_bound`.

        If that is a number, a convex combination of it and the tangent plane also lies below f.
        """
        point, term = self.point, self.point.term
        if callable(term._bound):
            given = term._bound(point.x.reshape(term.shape).copy(), scale)
            c = checks.numbers("lower_bound(x, s)", given, infinite=True).item()
            at_x = c - self.v @ point.x / scale
            if at_x > point.net_value + _BOUND_TOLERANCE * (abs(point.net_value) + abs(c)):
                raise ValueError(f"lower_bound(x, s) is {c}, which puts its plane above f at x")
            return -float(c)
        return -float((point.net_value + self.v @ point.x) / scale + (1 - 1 / scale) * term.least)

    def rounding(self) -> Vector:
        return EPSILON * np.abs(self.v)

    def vanishes_along(self, flat: Basis) -> bool:
        """Return whether the derivatives of f along `flat` are 0 to within rounding.

        The terms that a derivative sums are unknown, so their size is estimated from the curvature. For
        ‖Xx − y‖²/2, the estimate is the column's norm times the combined norm of the residual and Xx.
        Unlike the size of x, this does not depend on the units of the coordinates.
        """
        H, x, derivatives = self.point.hessian(), self.point.x, flat.along(self.v)
        length = np.sqrt(abs(self.point.net_value) + abs(x @ (H @ x)))

        def rounding(k: int) -> float:
            direction = flat.combined(np.eye(1, flat.count, k)[0])
            return float(_SUM_ROUNDING * length * np.sqrt(abs(direction @ (H @ direction))))

        return all(
            abs(derivatives[k]) <= rounding(k) < np.inf
            for k in np.flatnonzero(derivatives).tolist()
        )

    def moved(self, direction: Vector) -> DualPoint:
        point = Evaluation(self.point.term, self.point.x + direction)
        return _Tangent(point) if np.isfinite(point.net_value) else self
