"""An inner solver for a sequence of subproblems that share their H and most of their solution."""

import math
from dataclasses import dataclass

import numpy as np

from isqa._types import Vector
from isqa.linalg.data.matrix import Matrix
from isqa.linalg.descent.pivoting import Pivots, changes_much, list_joining
from isqa.method.choices import Advance, Context, Method, state_of
from isqa.method.subproblem import Candidate, Subproblem
from isqa.problems.penalties.separable import SeparablePenalty
from isqa.problems.problem import Problem
from isqa.tuned.costs import pivoting_pays
from isqa.tuned.inner.conjugate import Conjugate
from isqa.tuned.tuning import TUNING


@dataclass
class _State:
    _pivots: Pivots | None = None


@dataclass(frozen=True)
class Pivoting:
    """An iteration minimises Q exactly over the coordinates that are nonzero or want to move.

    It is the active-set method. H is formed on those coordinates alone, and is kept with its
    Cholesky factor for as long as the curvature returns the same H, as `KeptNewton` does.
    A support that is too large for a factor, or is about to change much, is left to `Conjugate`.
    """

    def refusal(self, problem: Problem, method: Method) -> str | None:
        return None if isinstance(problem.penalty, SeparablePenalty) else "needs a separable ψ"

    def start(self, subproblem: Subproblem, context: Context) -> Advance:
        Q, psi, state = subproblem, subproblem.psi, state_of(_State, context)
        assert isinstance(psi, SeparablePenalty)
        data = getattr(Q.H.core, "data", None)
        limits = TUNING.first_pivots, TUNING.pivoted_share
        if changes_much(psi.plain, Q.x, Q.gradient, *limits) or is_too_large(Q.x, data):
            state._pivots = None
            return Conjugate().start(Q, context)
        if state._pivots is None or state._pivots.H is not Q.H:
            work = 0 if data is None or data.sparse else data.all_rows * np.count_nonzero(Q.x) ** 2
            state._pivots = Pivots(Q.H, rough=work > TUNING.rough_from)
        pivots, latest = state._pivots, Candidate(Q, Q.x, math.inf, 0.0)

        def advance(count: int) -> Candidate:
            nonlocal latest
            for _ in range(count):
                x = latest.point
                slope = Q.gradient if x is Q.x else Q.gradient + latest.product
                new = np.empty(x.size, np.intp)
                if size := list_joining(
                    psi.plain, x, slope, pivots.lacking, TUNING.spare_pivots, new
                ):
                    pivots.extend(new[:size])
                point, change, slope = pivots.minimise(x, slope, psi.plain)
                latest = Candidate(Q, point, math.sqrt(2 * max(-change, 0)), latest.value + change)
                latest.exact_on = pivots.coordinates, slope
                if latest.settled:
                    break
            context.columns["working_set"] = pivots.coordinates.size
            return latest

        return advance


def is_too_large(x: Vector, data: Matrix | None) -> bool:
    """Whether the support of x is too large for a factor to pay."""
    if np.count_nonzero(x) <= TUNING.always_pivoted:
        return False
    return data is None or not pivoting_pays(data, np.flatnonzero(x) // (x.size // data.shape[1]))
