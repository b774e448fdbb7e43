"""The subproblem of one iteration, and an approximate solution of it."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from isqa.linalg.operators.operator import Operator
from isqa.linalg.operators.systems import Solver, solver_for
from isqa.problems.regularizers.assembled.penalty import Penalty
from isqa.problems.regularizers.assembled.separable import SeparablePenalty
from isqa.runtime.arrays import Indices, Vector
from isqa.runtime.space import LOCAL, Space

SETTLED = 1e-24  # The squared residual, relative to |Q|, that rounding leaves.


@dataclass(frozen=True, eq=False)
class Subproblem:
    """Minimise Q(d) = g′d + ½ d′Hd + ψ(x + d) − ψ(x).

    `x` is the iterate, `gradient` is g, `H` the curvature and `psi` the regularizer.
    `holders` are the processes that all have this subproblem, and may divide the work on it.
    """

    x: Vector
    gradient: Vector
    H: Operator
    psi: Penalty
    holders: Space = LOCAL

    def with_curvature(self, H: Any) -> Subproblem:
        """The same subproblem with another `H`, in any form that a curvature may return."""
        return replace(self, H=Operator.of(H, self.x.size, self.psi.space))

    def restricted(self, coordinates: Indices) -> Subproblem:
        """The subproblem in these entries of d, with the others held at 0. ψ must be separable."""
        if not isinstance(self.psi, SeparablePenalty):
            raise ValueError("only a subproblem with a separable ψ can be restricted")
        H, psi = self.H.restricted(coordinates), self.psi.restricted(coordinates)
        return Subproblem(self.x[coordinates], self.gradient[coordinates], H, psi, self.holders)

    @cached_property
    def curvature_estimate(self) -> float:
        """A guess at the curvature: H along the gradient, or without a core its largest shift."""
        if self.H.core is None:
            return abs(self.H.space.largest(self.H.shift.max(initial=-np.inf))) or 1.0
        return self.H.rayleigh_quotient(self.gradient)

    @cached_property
    def _solver(self) -> Solver:
        return solver_for(self.H.shifted(self.psi.l2))


class Candidate:
    """An iterate of `subproblem`, held as the feasible `point` x + d so that zeros and bounds stay exact.

    `residual` is the length of the last inner step in the solver's own metric, √(Σ h δ²). Its square
    has the units of Q, and it is 0 at a minimiser. A `value` of −∞ reports negative curvature of Q.
    """

    iterations = 0  # Set by the loop.
    split: Any = None  # A primal-dual solver's multipliers, which bounds need.

    def __init__(
        self, subproblem: Subproblem, point: Vector, residual: float, value: float | None = None
    ) -> None:
        self.subproblem, self.point, self.residual = subproblem, point, residual
        if value is not None:
            self.value = value

    @cached_property
    def d(self) -> Vector:
        return self.point - self.subproblem.x

    @cached_property
    def delta(self) -> float:
        """The paper's Δ = g′d + ψ(x + d) − ψ(x)."""
        Q = self.subproblem
        return Q.psi.space.dot(Q.gradient, self.d) + Q.psi.change(Q.x, self.point)

    @cached_property
    def product(self) -> Vector:
        """Hd"""
        return self.subproblem.H @ self.d

    @cached_property
    def value(self) -> float:
        """Q(d)"""
        return self.delta + self.subproblem.psi.space.dot(self.d, self.product) / 2

    @cached_property
    def lower_bound(self) -> float:
        """A value below Q*, from the subproblem's dual; −∞ unless Q is strongly convex.

        With a minorant in place of ψ, Q is a quadratic, whose minimum costs one solve with H.
        """
        Q = self.subproblem
        slope = Q.gradient + self.product
        minorant = Q.psi.minorant(self.point, slope, Q.curvature_estimate, self.split)
        residual = slope + minorant.slope
        try:
            return self.value - minorant.slack - float(residual @ Q._solver(residual)) / 2
        except np.linalg.LinAlgError:
            return -np.inf

    def _recentred(self) -> Subproblem:
        """The same quadratic model, as a subproblem whose x is this point."""
        Q = self.subproblem
        if self.point is Q.x:
            return Q
        return Subproblem(self.point, Q.gradient + self.product, Q.H, Q.psi)

    @property
    def settled(self) -> bool:
        """Whether the last inner step was lost in rounding."""
        return self.residual**2 <= SETTLED * -self.value

    @property
    def curves_downward(self) -> bool:
        """Whether Q has negative curvature along d."""
        psi = self.subproblem.psi
        half_curvature = self.value - self.delta + psi.space.dot(psi.l2 * self.d, self.d) / 2
        if not half_curvature < 0:
            return False
        # That difference may be rounding, so the product decides.
        return psi.space.dot(self.d, self.product + psi.l2 * self.d) < 1e-8 * -abs(self.delta)
