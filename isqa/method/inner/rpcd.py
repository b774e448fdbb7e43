"""Coordinate descent with random permutations."""

from __future__ import annotations

import math
from dataclasses import dataclass

from isqa.linalg.coordinates import CoordinateDescent
from isqa.method.choices import Advance, Context, Method
from isqa.method.subproblem import Candidate, Subproblem
from isqa.problems.penalty import SeparablePenalty
from isqa.problems.problem import Problem


@dataclass(frozen=True)
class RPCD:
    """One iteration minimises Q exactly along every coordinate, in a fresh random order."""

    def refusal(self, problem: Problem, method: Method) -> str | None:
        return None if isinstance(problem.penalty, SeparablePenalty) else "needs a separable ψ"

    def start(self, subproblem: Subproblem, context: Context) -> Advance:
        Q, psi = subproblem, subproblem.psi
        assert isinstance(psi, SeparablePenalty)
        descent = CoordinateDescent(Q.x, Q.gradient, Q.H, psi.plain, context.rng)
        value = 0.0

        def advance(count: int) -> Candidate:
            nonlocal value
            change, movement = descent.sweep(count)
            value += psi.space.total(change)
            return Candidate(Q, descent.point.copy(), math.sqrt(psi.space.total(movement)), value)

        return advance
