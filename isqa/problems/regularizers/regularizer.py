"""The base class of the regularizers, and their sums and multiples."""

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
    """The base class of a regularizer ψ. Regularizers add with `+`, and scale with `*`.

    A subclass defines `value` and `prox`. For a duality gap it also defines `dual_norm(v)` if ψ is a
    norm, or else `conjugate(v)`, which must be finite.
    Set `constraint` to True if ψ is ∞ somewhere.
    Set `separable` to True if ψ is a sum of one term for each entry, which allows coordinate descent.
    Set `convex` to False if ψ is not convex. A solve then finds a stationary point.
    """

    constraint = separable = False
    convex = True
    __array_ufunc__ = None  # This makes a NumPy number times a regularizer call `__rmul__`.

    def value(self, x: Array) -> float:
        """Return ψ(x), which is ∞ outside the domain of ψ."""
        array = checks.numbers("x", x)
        return float(self._penalty(array.shape).value(array.reshape(-1)))

    def prox(self, v: Array, step: float) -> Array:
        """Return argmin ψ(p) + ‖p − v‖² / (2·step)."""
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
        """Return the terms λ·h(Kx) whose sum is ψ, for an x of this `shape`."""
        kind = type(self)
        if kind.value is Regularizer.value or kind.prox is Regularizer.prox:
            raise TypeError(f"{kind.__name__} must define value(x) and prox(v, step)")
        return [Term(self)]

    def _at(self, lam: float) -> Regularizer:
        """Return the regularizer at λ = `lam` on a path. By default that is λψ."""
        return lam * self

    def _relaxed(self) -> Regularizer:
        """Return ψ with each folded-concave term replaced by its convex relaxation, an ℓ1 norm."""
        return self


class Sum(Regularizer):
    """A nonnegative combination of regularizers, given as pairs (factor, regularizer)."""

    def __init__(self, *parts: tuple[float, Regularizer]) -> None:
        self.parts = parts

    def _terms(self, shape: Shape) -> list[Term]:
        return [
            term._replace(weight=factor * term.weight)
            for factor, part in self.parts
            for term in part._terms(shape)
        ]

    def _at(self, lam: float) -> Regularizer:
        return Sum(*((factor, part._at(lam)) for factor, part in self.parts))

    def _relaxed(self) -> Regularizer:
        return Sum(*((factor, part._relaxed()) for factor, part in self.parts))


def per_entry(name: str, values: Vector, shape: Shape) -> Vector:
    """Return `values`, a number or an array of this `shape`, as a flat vector with an entry for each."""
    if values.shape not in ((), shape):
        raise ValueError(f"{name} has shape {values.shape}, but must be a number or have {shape}")
    return np.broadcast_to(values, shape).reshape(-1)


def viewed_as(name: str, wanted: Shape | None, shape: Shape) -> Shape:
    """Return the shape in which a regularizer reads x: `wanted` if the user gave one, and else `shape`."""
    if wanted is not None and math.prod(wanted) != math.prod(shape):
        raise ValueError(f"{name} has shape={wanted}, but x has {math.prod(shape)} entries")
    return shape if wanted is None else tuple(wanted)
