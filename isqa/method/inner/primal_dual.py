"""A primal-dual inner solver, for a ψ that is a sum of terms h(Kx) and has no cheap prox."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from isqa.method.choices import Advance, Context, Method
from isqa.method.subproblem import Candidate, Subproblem
from isqa.problems.composite import Composite, Split
from isqa.problems.problem import Problem
from isqa.problems.splitting import Splitting


@dataclass(frozen=True)
class PrimalDual:
    """ADMM on the constraint z = K(x + d). An iteration is a solve with H + ρK′K and each term's prox.

    The multipliers and ρ carry over from one subproblem to the next.
    """

    def refusal(self, problem: Problem, method: Method) -> str | None:
        if isinstance(problem.penalty, Composite):
            return None
        return "is for a ψ with no cheap prox, and this one has one"

    def start(self, subproblem: Subproblem, context: Context) -> Advance:
        Q, state = subproblem, context.state
        run = Splitting(
            Q.psi, Q.x, Q.gradient, Q.H, state.get("rho", Q.bend), state.get("multipliers")
        )

        def advance(count: int) -> Candidate:
            try:
                residual = run.advance(count)
            except np.linalg.LinAlgError:
                state.pop("rho", None)
                return Candidate(Q, Q.x, math.inf, -math.inf)
            state.update(multipliers=run.y, rho=run.rho)
            candidate = Candidate(Q, run.point, residual)
            candidate.split = Split(run.z, run.y)
            if candidate.curves_downward:
                candidate.value = -math.inf
            return candidate

        return advance
