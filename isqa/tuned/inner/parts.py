"""For inner solvers that wrap another: a subproblem on some coordinates, and the way back."""

import math
from dataclasses import dataclass, field
from typing import cast

import numpy as np

from isqa._types import Indices, Vector
from isqa.method.choices import InnerSolver, Method
from isqa.method.inner.rpcd import RPCD
from isqa.method.subproblem import Candidate, Subproblem
from isqa.problems.penalties.penalty import BlockPenalty
from isqa.problems.problem import Problem


def blocks_of(Q: Subproblem) -> BlockPenalty:
    """Its ψ, for a solver that refuses any other kind."""
    return cast(BlockPenalty, Q.psi)


def restricted(Q: Subproblem, chosen: Indices) -> Subproblem:
    H, psi = Q.H.restricted(chosen), blocks_of(Q).restricted(chosen)
    return Subproblem(Q.x[chosen], Q.gradient[chosen], H, psi)


def lifted(part: Candidate, chosen: Indices, base: Candidate) -> Candidate:
    """`base`, after the step of a `part` that was recentred there and restricted to `chosen`."""
    point = replaced(base.point, chosen, part.point)
    whole = Candidate(base.subproblem, point, part.residual, base.value + part.value)
    whole.exact_on = part.exact_on and (chosen[part.exact_on[0]], part.exact_on[1])
    return whole


def replaced(x: Vector, chosen: Indices, values: Vector) -> Vector:
    x = x.copy()
    x[chosen] = values
    return x


@dataclass(frozen=True)
class Wrapper:
    inner: InnerSolver = field(default_factory=RPCD)
    _folds = False  # Whether it takes MCP and SCAD.

    def refusal(self, problem: Problem, method: Method) -> str | None:
        if not (problem.penalty.has_blocks or (problem.penalty.has_majorant and self._folds)):
            return "needs a separable ψ, or one of disjoint groups alone"
        return self.inner.refusal(problem, method) if hasattr(self.inner, "refusal") else None


def largest(values: Vector, count: int) -> Indices:
    """Their increasing places. A sample spares a partition of all, where few of many are wanted."""
    sample = values[:: max(math.isqrt(values.size // count), 1)]
    likely = np.flatnonzero(~(values < np.partition(sample, -count)[-count]))
    return likely[np.sort(np.argpartition(-values[likely], count - 1)[:count])]


def origin(subproblem: Subproblem) -> Candidate:
    return Candidate(subproblem, subproblem.x, math.inf, 0.0)
