"""An inner solver that falls back to the barrier method when a first-order solver is slow."""

from __future__ import annotations

import math
from dataclasses import dataclass

from isqa.method.choices import Advance, Context, InnerSolver, Method, state_of
from isqa.method.subproblem import Candidate, Subproblem
from isqa.problems.problem import Problem
from isqa.tuned.barrier.central_path import minimiser

# If ψ has no blocks and H's diagonal entries differ by more than this factor, barriers are used at once.
_DIAGONAL_RATIO = 1e4
# Barriers cost more, so the first solver gets at least this many inner iterations on a subproblem, and
# is tried in this many outer iterations.
_INNER_PATIENCE, _OUTER_PATIENCE = 200, 20


@dataclass
class _State:
    slow: bool = False  # Whether the first solver has ever failed or hit its iteration limit.


@dataclass(frozen=True)
class InteriorPoint:
    """Run the inner solver `first`, and fall back to the barrier method on Q if it is slow or fails.

    The barrier method forms H, and costs a few dozen factorisations for each subproblem. A user's own
    regularizer has no barrier, so it is left to `first`.
    """

    first: InnerSolver

    def refusal(self, problem: Problem, method: Method) -> str | None:
        return self.first.refusal(problem, method) if hasattr(self.first, "refusal") else None

    def start(self, subproblem: Subproblem, context: Context) -> Advance:
        state, diagonal, done = state_of(_State, context), subproblem.H.diagonal, 0
        uneven = diagonal.max() > _DIAGONAL_RATIO * diagonal.min() and not subproblem.psi.has_blocks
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
