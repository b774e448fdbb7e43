"""The inner solver that turns to barriers where another is slow."""

from __future__ import annotations

import math
from dataclasses import dataclass

from isqa.method.choices import Advance, Context, InnerSolver, Method, state_of
from isqa.method.subproblem import Candidate, Subproblem
from isqa.problems.problem import Problem
from isqa.tuned.barrier.central_path import minimiser

_UNEVEN = 1e4  # If H's diagonal spans more than this, a first-order solver is not even tried.
_INNER_PATIENCE, _OUTER_PATIENCE = 200, 20  # It gets so many iterations, since barriers cost more.


@dataclass
class _State:
    slow: bool = False  # Whether the first solver has ever run out of patience.


@dataclass(frozen=True)
class InteriorPoint:
    """Tries `first`, and where that is slow solves Q by Newton's method on barriers for ψ.

    That forms H, and costs a few dozen factorisations for each subproblem. A regularizer of your own
    has no barrier, so it is left to `first`.
    """

    first: InnerSolver

    def refusal(self, problem: Problem, method: Method) -> str | None:
        return self.first.refusal(problem, method) if hasattr(self.first, "refusal") else None

    def start(self, subproblem: Subproblem, context: Context) -> Advance:
        state, diagonal, done = state_of(_State, context), subproblem.H.diagonal, 0
        uneven = diagonal.max() > _UNEVEN * diagonal.min() and not subproblem.psi.has_blocks
        slow = state.slow or uneven or context.iteration >= _OUTER_PATIENCE
        if slow and (solved := minimiser(subproblem)):
            return lambda count: solved
        advance_first = self.first.start(subproblem, context)
        patience = max(_INNER_PATIENCE, diagonal.size)

        def advance(count: int) -> Candidate:
            nonlocal done, slow
            candidate, done = advance_first(count), done + count
            failed = (
                not math.isfinite(candidate.value) or candidate.value >= 0 == candidate.residual
            )
            if not slow and (failed or done >= patience):
                slow = state.slow = True
                return minimiser(subproblem) or candidate
            return candidate

        return advance
