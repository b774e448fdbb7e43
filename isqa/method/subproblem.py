"""The subproblem of one iteration, and an approximate solution of it."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

from isqa._types import Vector
from isqa.linalg.operator import Operator
from isqa.problems.penalty import Penalty


@dataclass(frozen=True, eq=False)
class Subproblem:
    """Minimise Q(d) = g′d + ½ d′Hd + ψ(x + d) − ψ(x)."""

    x: Vector
    gradient: Vector
    H: Operator
    psi: Penalty

    def with_curvature(self, H: Operator) -> Subproblem:
        return replace(self, H=H)


class Candidate:
    """An inner iterate, held as the feasible `point` x + d so that zeros and bounds stay exact.

    `residual` is the length of the last inner step in the solver's own metric, √(Σ h δ²). Its square
    has the units of Q, and it is 0 at a minimiser. A `value` of −∞ reports negative curvature of Q.
    """

    iterations = 0  # Set by the loop.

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
