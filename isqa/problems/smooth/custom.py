"""A user's own smooth function."""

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

FORMED_UP_TO = 500  # Variables. Forming the Hessian costs a few gradients for each.
_FLAT = 1e-13  # A coordinate without curvature gets this share of the one that would double it.
DIFFERENCE = 1e-6  # The first step of a finite difference, relative to x.
_GROWTH, _MOST_DIFFERENCES = 1e3, 10
_RESOLVED = 1e-16  # Of f: the least change along that step that is more than rounding.
_ABRUPT = 100 * _GROWTH**2 * _RESOLVED  # More than one growth of the step can explain.
_UNSEEN = 1e-14  # A smaller share of the terms of a slope is lost in the rounding of their sum.
_AGREEMENT = 1e-9  # f may be below its lower bound by this share, through rounding.


class Smooth(SmoothTerm):
    """f from `value(x)`, `gradient(x)` and, for Newton's method, `hessian_product(x, v)`.

    x has the shape of the `x0` that `solve` is given. Outside its domain, `value` may be NaN or ∞.
    Say `convex=False` if the Hessian can be indefinite, and `quadratic=True` for an exact line search.

    With a `lower_bound`, a convex f gets a duality gap. That is a number which f is never below. Or it
    is a function of (x, s), for s ≥ 1, that returns a c with f(z) ≥ c + ∇f(x)′z/s for every z.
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
        """The user's function gets copies, which it may change."""
        function: Any = self.functions[name]
        return function(*(vector.reshape(self.shape).copy() for vector in vectors))

    def vector(self, name: str, *vectors: Vector) -> Vector:
        returned = checks.numbers(f"{name}(x)", self.call(name, *vectors))
        if returned.shape != self.shape:
            raise ValueError(f"{name}(x) has shape {returned.shape}, but x has {self.shape}")
        return returned.reshape(-1)


class Evaluation(Point):
    term: Smooth

    def __init__(self, term: Smooth, x: Vector) -> None:
        self.term, self.x = term, x
        value = checks.as_floats("value(x)", term.call("value", x))
        if value.size != 1:
            raise ValueError(f"value(x) must be one number, but has shape {value.shape}")
        self.net_value = value.item()
        if -np.inf < self.net_value < term.least - _AGREEMENT * abs(term.least):
            raise ValueError(f"value(x) is {self.net_value}, which is below the lower_bound")

    @cached_property
    def gradient(self) -> Vector:
        return self.term.vector("gradient", self.x)

    def hessian(self) -> Operator:
        """From `hessian_product`, or else from differences of gradients."""
        return Operator.of(Products(self._product, self.x.size), self.x.size)

    def dual(self) -> DualPoint:
        return _Tangent(self)

    def rounding(self, negligible: float) -> float:
        return super().rounding(negligible) + EPSILON * float(
            np.abs(self.gradient) @ np.abs(self.x)
        )

    def convex_hessian(self, damping: float) -> Operator:
        """Without the signs of its eigenvalues, once its diagonal is 1. Beyond a size, as it is."""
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
        # A tiny entry of x says nothing of its scale, which is then the step that would cancel f.
        derivatives, sizes = np.abs(self.gradient), np.where(self.x != 0, np.abs(self.x), 1)
        doubling = np.minimum(
            derivatives / sizes, derivatives**2 / abs(self.value) if self.value else np.inf
        )
        return Operator.of(absolute, self.x.size).shifted(_FLAT * doubling)

    def _product(self, v: Vector) -> Vector:
        if self.term.has_hessian:
            return self.term.vector("hessian_product", self.x, v)
        if not v.any():
            return np.zeros(v.size)
        # f has no known scale, so the step grows from a short one until its effect is resolved.
        step = DIFFERENCE * (np.linalg.norm(self.x[v != 0]) or DIFFERENCE**2) / np.linalg.norm(v)
        product = np.zeros(v.size)
        for grown in range(_MOST_DIFFERENCES):
            for signed in (step, -step):
                with suppress(ValueError):  # It is outside the domain of f.
                    ahead = self.term.vector("gradient", self.x + signed * v)
                    product = (ahead - self.gradient) / signed
                    break
            effect = abs(product @ v) * step**2
            if grown and effect > _ABRUPT * (abs(self.value) + abs(self.gradient @ v) * step):
                return np.zeros(v.size)  # That curvature begins far from x.
            if effect > _RESOLVED * abs(self.value):
                break
            step *= _GROWTH
        return product


class _Tangent(DualPoint):
    """The plane that touches f at a point, and so lies below it."""

    def __init__(self, point: Evaluation) -> None:
        self.point = point

    @cached_property
    def v(self) -> Vector:
        return -self.point.gradient

    def conjugate(self, scale: float) -> float:
        """A mixture of that plane and the least f lies below f too."""
        point, term = self.point, self.point.term
        if callable(term._bound):
            given = term._bound(point.x.reshape(term.shape).copy(), scale)
            c = checks.numbers("lower_bound(x, s)", given, infinite=True).item()
            at_x = c - self.v @ point.x / scale
            if at_x > point.net_value + _AGREEMENT * (abs(point.net_value) + abs(c)):
                raise ValueError(f"lower_bound(x, s) is {c}, which puts its plane above f at x")
            return -float(c)
        return -float((point.net_value + self.v @ point.x) / scale + (1 - 1 / scale) * term.least)

    def rounding(self) -> Vector:
        return EPSILON * np.abs(self.v)

    def vanishes_along(self, flat: Basis) -> bool:
        """The terms that a slope sums are unknown, so their size is taken from the curvature.

        For ‖Xx − y‖²/2, it is the length of the column times those of the residual and of Xx.
        Unlike the size of x, that holds in any unit of each coordinate.
        """
        H, x, derivatives = self.point.hessian(), self.point.x, flat.along(self.v)
        length = np.sqrt(abs(self.point.net_value) + abs(x @ (H @ x)))

        def rounding(k: int) -> float:
            direction = flat.combined(np.eye(1, flat.count, k)[0])
            return float(_UNSEEN * length * np.sqrt(abs(direction @ (H @ direction))))

        return all(
            abs(derivatives[k]) <= rounding(k) < np.inf
            for k in np.flatnonzero(derivatives).tolist()
        )

    def moved(self, direction: Vector) -> DualPoint:
        point = Evaluation(self.point.term, self.point.x + direction)
        return _Tangent(point) if np.isfinite(point.net_value) else self
