"""An inner solver that is exact, on a factor that it keeps from one subproblem to the next."""

import math
from dataclasses import dataclass
from typing import cast

import numpy as np

from isqa._types import Vector
from isqa.linalg.data.matrix import Matrix
from isqa.linalg.descent.active_set import Pivots, changes_much, list_joining
from isqa.method.choices import Advance, Context, Method, state_of
from isqa.method.subproblem import Candidate, Subproblem
from isqa.problems.penalties.separable import SeparablePenalty
from isqa.problems.problem import Problem
from isqa.tuned.costs import pivoting_pays
from isqa.tuned.inner.parts import origin
from isqa.tuned.inner.working_set import WorkingSet
from isqa.tuned.tuning import tuning


@dataclass
class _State:
    _pivots: Pivots | None = None


@dataclass(frozen=True)
class ActiveSet:
    """An iteration minimises Q exactly over the coordinates that are nonzero or want to move.

    H is formed on those coordinates alone. Its Cholesky factor costs O(n³), and is then updated as
    coordinates come and go, for as long as the curvature returns the same H. Where very many want to
    join at once, a few sweeps of coordinate descent first choose among them.
    """

    def refusal(self, problem: Problem, method: Method) -> str | None:
        return None if problem.penalty.separable else "needs a separable ψ"

    def start(self, subproblem: Subproblem, context: Context) -> Advance:
        Q, psi = subproblem, cast(SeparablePenalty, subproblem.psi).plain
        state, latest = state_of(_State, context), origin(subproblem)
        if changes_much(psi, Q.x, Q.gradient, tuning().first_pivots, tuning().pivoted_share):
            state._pivots, sweeps = None, Context(context.iteration, context.seed)
            latest = WorkingSet().start(Q, sweeps)(tuning().choosing_sweeps)
            if not math.isfinite(latest.value):
                return lambda count: latest
        if state._pivots is None or state._pivots.H is not Q.H:
            data = getattr(Q.H.core, "data", None)
            rows = 0 if data is None or data.sparse else data.all_rows
            rough = rows * int(np.count_nonzero(latest.point)) ** 2 > tuning().rough_from
            state._pivots = Pivots(Q.H, rough)
        pivots = state._pivots

        def advance(count: int) -> Candidate:
            nonlocal latest
            for _ in range(count):
                x, new = latest.point, np.empty(Q.x.size, np.intp)
                slope = latest._recentred().gradient
                if size := list_joining(psi, x, slope, pivots.lacking, tuning().spare_pivots, new):
                    pivots.extend(new[:size])
                point, change, slope = pivots.minimise(x, slope, psi)
                latest = Candidate(Q, point, math.sqrt(2 * max(-change, 0)), latest.value + change)
                latest.exact_on = pivots.coordinates, slope
                if latest.settled:
                    break
            context.columns["working_set"] = pivots.coordinates.size
            return latest

        return advance


def is_too_large(x: Vector, data: Matrix | None) -> bool:
    """Whether the support of x is too large for a factor to pay."""
    if np.count_nonzero(x) <= tuning().always_pivoted:
        return False
    return not data or not pivoting_pays(data, np.flatnonzero(x) // (x.size // data.shape[1]))
