"""A primal-dual inner solver, for a ψ that is a sum of terms h(Kx) and has no cheap prox."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from isqa._types import EPSILON, Vector
from isqa.linalg.systems import solver_for
from isqa.method.choices import Advance, Context, Method
from isqa.method.subproblem import Candidate, Subproblem
from isqa.problems.composite import Composite, Split
from isqa.problems.problem import Problem

_RELAXATION = 1.6  # Between 1 and 2; larger is faster until it oscillates.
_IMBALANCE = 3.0  # ρ changes, at the cost of a factorisation, once it is this far off.
_FIRST_REVIEW = 10  # ρ is reviewed after this many iterations, and then ever more rarely.
_SYSTEM_TOL = 1e-2  # Each solve corrects the last one, so an iterative one can be rough.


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
        run = _Multipliers(subproblem, context.state)

        def advance(count: int) -> Candidate:
            try:
                return run.advance(count)
            except np.linalg.LinAlgError:
                return Candidate(subproblem, subproblem.x, math.inf, -math.inf)

        return advance


class _Multipliers:
    def __init__(self, subproblem: Subproblem, state: dict[str, Any]) -> None:
        assert isinstance(subproblem.psi, Composite)
        self.Q, self.psi, self.state = subproblem, subproblem.psi, state
        self.image = self.psi.K @ subproblem.x
        self.d, self.slope, self.z = np.zeros(subproblem.x.size), subproblem.gradient, self.image
        self.y = state.get("multipliers", np.zeros(self.z.size))
        self.rho = state.get("rho", subproblem.bend)
        self.iterations, self.next_review = 0, _FIRST_REVIEW
        self.solve: Any = None

    def advance(self, count: int) -> Candidate:
        K, K_transposed = self.psi.K, self.psi.K_transposed
        for _ in range(count):
            if self.solve is None:
                self.solve = solver_for(self.Q.H, self.rho * (K_transposed @ K), _SYSTEM_TOL)
            pull = K_transposed @ (self.y + self.rho * (self.image - self.z))
            self.d = self.d - self.solve(self.slope + pull)
            self.slope = self.Q.gradient + self.Q.H @ self.d
            self.image = K @ (self.Q.x + self.d)
            previous = self.z + self.y / self.rho
            target = previous + _RELAXATION * (self.image - self.z)
            self.z = self.psi.prox_of_terms(target, 1 / self.rho)
            self.y = self.rho * (target - self.z)
            self.iterations += 1
            if self.iterations == self.next_review:
                self._review_rho()
        self.state.update(multipliers=self.y, rho=self.rho)
        return self._candidate(target - previous, target)

    def _review_rho(self) -> None:
        """Balance the relative primal and dual residuals."""
        self.next_review = math.ceil(1.5 * self.iterations)
        norm = np.linalg.norm
        primal = norm(self.image - self.z) * max(norm(self.y), norm(self.slope))
        dual = norm(self.slope + self.psi.K_transposed @ self.y) * max(
            norm(self.z), norm(self.image)
        )
        factor = min(max(math.sqrt(primal / dual), 0.1), 10) if primal > 0 and dual > 0 else 1
        if not 1 / _IMBALANCE < factor < _IMBALANCE:
            self.rho, self.solve = self.rho * factor, None

    def _candidate(self, movement: Vector, target: Vector) -> Candidate:
        if not np.isfinite(movement).all():
            raise np.linalg.LinAlgError("the iterates diverge")
        length = float(np.linalg.norm(movement))
        settled = length <= 16 * EPSILON * np.linalg.norm(target)
        point = self.psi.nearest(self.z[: self.d.size])
        candidate = Candidate(self.Q, point, 0.0 if settled else math.sqrt(self.rho) * length)
        candidate.split = Split(self.z, self.y)
        if candidate.curves_downward:
            candidate.value = -math.inf
        return candidate
