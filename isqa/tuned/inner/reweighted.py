"""An inner solver for MCP and SCAD."""

import math
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from isqa.method.choices import Advance, Context, Method
from isqa.method.subproblem import Candidate, Subproblem
from isqa.problems.penalties.folded import FoldedPenalty
from isqa.problems.problem import Problem
from isqa.tuned.inner.active_set import ActiveSet, is_too_large
from isqa.tuned.inner.face_steps import by_a_factor
from isqa.tuned.inner.parts import origin
from isqa.tuned.inner.polished import Polished
from isqa.tuned.inner.working_set import WorkingSet
from isqa.tuned.tuning import tuning


@dataclass(frozen=True)
class Reweighted:
    """An iteration solves the weighted lasso that lies above Q and touches it at the last point.

    That alone converges slowly, so a Newton step on the quadratic pieces of ψ follows.
    """

    def refusal(self, problem: Problem, method: Method) -> str | None:
        return None if problem.penalty.has_majorant else "needs MCP or SCAD"

    def start(self, subproblem: Subproblem, context: Context) -> Advance:
        psi, latest = cast(FoldedPenalty, subproblem.psi), origin(subproblem)

        def advance(count: int) -> Candidate:
            nonlocal latest
            for _ in range(count):
                Q, large = latest._recentred(), is_too_large(latest.point, None)
                above = replace(Q, psi=psi.majorant(Q.x))
                solve = (WorkingSet(Polished()) if large else ActiveSet()).start(above, context)
                x = solve(tuning().sweeps if large else 1).point
                if not is_too_large(x, None):
                    piece = replace(Candidate(Q, x, 0.0)._recentred(), psi=psi.piece(x))
                    x = by_a_factor(Candidate(piece, x, 0.0, 0.0), np.arange(x.size)).point
                gain = -Candidate(Q, x, 0.0).value
                if not gain > 0:
                    return Candidate(subproblem, Q.x, 0.0, latest.value)
                latest = Candidate(subproblem, x, math.sqrt(2 * gain), latest.value - gain)
            return latest

        return advance
