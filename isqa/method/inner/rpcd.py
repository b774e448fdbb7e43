"""Coordinate descent with random permutations."""

import math
from dataclasses import dataclass

from isqa.linalg.descent.coordinates import CoordinateDescent
from isqa.method.choices import Advance, Context, Method
from isqa.method.inner.prox_descent import ProxDescent
from isqa.method.subproblem import Candidate, Subproblem
from isqa.problems.problem import Problem
from isqa.problems.regularizers.assembled.separable import SeparablePenalty


@dataclass(frozen=True)
class RPCD:
    """One iteration minimises Q exactly along every coordinate, in a fresh random order."""

    def refusal(self, problem: Problem, method: Method) -> str | None:
        return (
            None
            if problem.penalty.separable or problem.penalty.by_entries
            else "needs a separable ψ"
        )

    def start(self, subproblem: Subproblem, context: Context) -> Advance:
        Q, psi = subproblem, subproblem.psi
        if not isinstance(psi, SeparablePenalty):
            return by_sweeps(Q, ProxDescent(Q, context.rng))
        return by_sweeps(
            Q, CoordinateDescent(Q.x, Q.gradient, Q.H, psi.plain, context.rng, psi.space)
        )


def by_sweeps(subproblem: Subproblem, descent: CoordinateDescent | ProxDescent) -> Advance:
    value, space = 0.0, subproblem.psi.space

    def advance(count: int) -> Candidate:
        nonlocal value
        change, movement = descent.sweep(count)
        value += space.total(change)
        return Candidate(subproblem, descent.point.copy(), math.sqrt(space.total(movement)), value)

    return advance
