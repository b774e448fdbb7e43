"""A primal-dual inner solver, for a ψ that is a sum of terms h(Kx) and has no cheap prox."""

import math
from dataclasses import dataclass

import numpy as np

from isqa.method.choices import Advance, Context, Method, state_of
from isqa.method.subproblem import Candidate, Subproblem
from isqa.problems.problem import Problem
from isqa.problems.regularizers.assembled.admm import ADMM
from isqa.problems.regularizers.assembled.composite import Composite, Split
from isqa.runtime.arrays import Vector


@dataclass
class _State:
    rho: float = 0.0
    multipliers: Vector | None = None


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
        Q, state = subproblem, state_of(_State, context)
        rho = state.rho or Q.curvature_estimate
        run = ADMM(Q.psi, Q.x, Q.gradient, Q.H, rho, state.multipliers)

        def advance(count: int) -> Candidate:
            try:
                residual = run.advance(count)
            except np.linalg.LinAlgError:
                state.rho = 0.0
                return Candidate(Q, Q.x, math.inf, -math.inf)
            state.multipliers, state.rho = run.y, run.rho
            candidate = Candidate(Q, run.point, residual)
            candidate.split = Split(run.z, run.y)
            if candidate.curves_downward:
                candidate.value = -math.inf
            return candidate

        return advance
