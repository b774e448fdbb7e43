"""What a regularizer is, and how regularizers add up."""

from __future__ import annotations

import math
from numbers import Real

import numpy as np

from isqa.problems.regularizers.assembled.assembly import assemble
from isqa.problems.regularizers.assembled.penalty import Penalty
from isqa.problems.regularizers.assembled.terms import Shape, Term
from isqa.runtime import checks
from isqa.runtime.arrays import Array, Vector


class Regularizer:
    """A function ψ. Regularizers add with `+`, and scale with `*`.

    A subclass defines `value` and `prox`. For a duality gap it also defines `dual_norm(v)` if it is a
    norm, or else `conjugate(v)`, which must be finite. One that is ∞ somewhere sets `constraint`.
    One that is a sum of a term for each entry may set `separable`, and then gets coordinate descent.
    One that is not convex sets `convex` to False. A solve then finds a stationary point.
    """

    constraint = separable = False
    convex = True
    __array_ufunc__ = None  # So that a NumPy number times a regularizer comes here.

    def value(self, x: Array) -> float:
        """ψ(x), which is ∞ outside its domain."""
        array = checks.numbers("x", x)
        return float(self._penalty(array.shape).value(array.reshape(-1)))

    def prox(self, v: Array, step: float) -> Array:
        """argmin ψ(p) + ‖p − v‖² / (2·step)"""
        array, step = checks.numbers("v", v), checks.positive("step", step, or_zero=True)
        penalty, flat = self._penalty(array.shape), array.reshape(-1)
        return np.reshape(penalty.prox(flat, step) if step else penalty.nearest(flat), array.shape)

    def _penalty(self, shape: Shape) -> Penalty:
        return assemble(self._terms(shape or (1,)), shape or (1,))

    def __add__(self, other: Regularizer) -> Regularizer:
        return Sum((1.0, self), (1.0, other)) if isinstance(other, Regularizer) else NotImplemented

    def __mul__(self, factor: float) -> Regularizer:
        if not isinstance(factor, Real):
            return NotImplemented
        return Sum((checks.positive("the factor", factor, or_zero=True), self))

    __rmul__ = __mul__

    def _terms(self, shape: Shape) -> list[Term]:
        kind = type(self)
        if kind.value is Regularizer.value or kind.prox is Regularizer.prox:
            raise TypeError(f"{kind.__name__} must define value(x) and prox(v, step)")
        return [Term(self)]

    def _at(self, weight: float) -> Regularizer:
        """At this point of a path."""
        return weight * self

    def _relaxed(self) -> Regularizer:
        """With a convex stand-in for each part that has one."""
        return self


class Sum(Regularizer):
    def __init__(self, *parts: tuple[float, Regularizer]) -> None:
        self.parts = parts

    def _terms(self, shape: Shape) -> list[Term]:
        return [
            term._replace(weight=factor * term.weight)
            for factor, part in self.parts
            for term in part._terms(shape)
        ]

    def _at(self, weight: float) -> Regularizer:
        return Sum(*((factor, part._at(weight)) for factor, part in self.parts))

    def _relaxed(self) -> Regularizer:
        return Sum(*((factor, part._relaxed()) for factor, part in self.parts))


def per_entry(name: str, values: Vector, shape: Shape) -> Vector:
    if values.shape not in ((), shape):
        raise ValueError(f"{name} has shape {values.shape}, but must be a number or have {shape}")
    return np.broadcast_to(values, shape).reshape(-1)


def viewed_as(name: str, wanted: Shape | None, shape: Shape) -> Shape:
    """The shape in which a regularizer sees x: its own, unless the user gave another."""
    if wanted is not None and math.prod(wanted) != math.prod(shape):
        raise ValueError(f"{name} has shape={wanted}, but x has {math.prod(shape)} entries")
    return shape if wanted is None else tuple(wanted)
