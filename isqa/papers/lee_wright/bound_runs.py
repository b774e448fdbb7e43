"""Defines small problems with known constants, and records what the paper's bounds need along runs."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from isqa.method.accuracy import Eta
from isqa.method.choices import Advance, Context, Method, Step
from isqa.method.inner.rpcd import RPCD
from isqa.method.inner.sparsa import SpaRSA
from isqa.method.loop import Loop
from isqa.method.step import Backtracking, DampH, ScaleH
from isqa.method.subproblem import Candidate, Subproblem
from isqa.problems.problem import Problem
from isqa.problems.regularizers.separable import L1, SquaredL2
from isqa.problems.smooth.losses import LeastSquares, Logistic, StudentT
from isqa.problems.smooth.term import Point
from isqa.runtime.arrays import Array, Vector
from isqa.solving.solve import solve

BETA, GAMMA, ETA = 0.5, 0.5, 0.25
STEPS: dict[str, Step] = {
    "line-search": Backtracking(BETA, GAMMA),
    "variant-1": ScaleH(BETA, GAMMA),
    "variant-2": DampH(BETA, GAMMA),
}
_ITERATIONS = 300
# A run ends once a step lowers F by less than this share, since rounding would distort the ratios.
_LEAST_DECREASE = 1e-9


@dataclass(frozen=True, eq=False)
class Case:
    """A problem, a start `x0`, and a constant H⁰ that is too small, so that first trial steps fail.

    `L` is the Lipschitz constant of ∇f. `mu` and `psi_modulus` are the strong convexity moduli of F and
    ψ. `R0` bounds ‖x − x*‖ on the level set of x⁰. The eigenvalues of H⁰ lie in [`m0`, `M0`].
    """

    problem: Problem
    x0: Vector
    H0: Array
    L: float
    mu: float = 0.0
    psi_modulus: float = 0.0
    R0: float = np.inf

    @property
    def m0(self) -> float:
        return float(np.linalg.eigvalsh(self.H0)[0])

    @property
    def M0(self) -> float:
        return float(np.linalg.eigvalsh(self.H0)[-1])

    def matrix(self, point: Point, context: Context) -> Array:
        """Return H⁰ at every point, so that a case serves as the method's curvature."""
        return self.H0

    def with_hessian(self) -> Case:
        """Return this case with H⁰ = ∇²f(x⁰)."""
        return replace(self, H0=self.problem.f.at(self.x0).hessian().matrix)

    def run(self, algorithm: str, **choices: Any) -> pd.DataFrame:
        """Run `algorithm`, a key of `STEPS`, and return one row for each iteration.

        `choices` replace fields of the `Method`. On a nonconvex problem, the columns that use x* are
        meaningless.
        """
        problem, psi = self.problem, self.problem.penalty
        best = solve(problem, tol=1e-13 if problem.f.convex else 1e-3)
        method = replace(Method(self, SpaRSA(), Eta(ETA), STEPS[algorithm]), **choices)
        loop = Loop(problem, method, problem.f.at(self.x0), seed=0)
        rows: list[dict[str, Any]] = []
        while len(rows) < _ITERATIONS and (move := loop.advance()):
            x, d, H = move.start.x, move.candidate.d, move.candidate.subproblem.H.matrix
            before, after = (point.value + psi.value(point.x) for point in (move.start, move.end))
            if before - after < _LEAST_DECREASE * before:
                break
            rows.append(
                {
                    "alpha": move.step_size,
                    "delta": move.candidate.delta,
                    "d2": d @ d,
                    "dHd": d @ H @ d,
                    "norm": np.linalg.norm(H, 2),
                    "decrease": before - after,
                    "error": before - best.objective,
                    "contraction": (after - best.objective) / (before - best.objective),
                    "distance_H": (x - best.x) @ H @ (x - best.x),
                    "G2": np.sum((x - psi.prox(x - move.start.gradient, 1.0)) ** 2),
                }
            )
        return pd.DataFrame(rows)


@dataclass(frozen=True)
class JustAccurateEnough:
    """The worst inner solver that the theory allows: it shortens the solution d* to Q(d) = (1 − η) Q*."""

    eta: float

    def start(self, subproblem: Subproblem, context: Context) -> Advance:
        best = RPCD().start(subproblem, context)(1000)

        def shortened(t: float) -> Candidate:
            return Candidate(subproblem, subproblem.x + t * best.d, residual=0.0)

        wanted = (1 - self.eta) * shortened(1).value
        return lambda count: shortened(brentq(lambda t: shortened(t).value - wanted, 0, 1))


def _random_data(rows: int, columns: int, least: float, most: float) -> tuple[Array, ...]:
    """Return X with ‖X‖ = 3, noisy targets, a start, and an H⁰ with eigenvalues from `least` to `most`."""
    rng = np.random.default_rng(0)
    X = rng.standard_normal((rows, columns))
    X *= 3 / np.linalg.norm(X, 2)
    y = (
        X @ (3 * rng.standard_normal(columns) * (np.arange(columns) < 8))
        + rng.standard_t(2, rows) / 5
    )
    basis = np.linalg.qr(rng.standard_normal((columns, columns)))[0]
    H0 = basis * np.geomspace(least, most, columns) @ basis.T
    return X, y, 3 * rng.standard_normal(columns), (H0 + H0.T) / 2


def strongly_convex_case() -> Case:
    """Return an elastic net problem on a tall matrix."""
    X, y, x0, H0 = _random_data(60, 20, 0.5, 3.0)
    problem = Problem(LeastSquares(X, y), L1(0.3) + SquaredL2(0.2))
    return Case(problem, x0, H0, L=9.0, mu=np.linalg.eigvalsh(X.T @ X)[0] + 0.2, psi_modulus=0.2)


def convex_case() -> Case:
    """Return ℓ1 logistic regression on a wide matrix. R₀ uses ‖x‖ ≤ ‖x‖₁ ≤ F(x⁰)/λ on the level set."""
    X, y, x0, H0 = _random_data(30, 60, 0.01, 0.05)
    problem = Problem(Logistic(X, y > 0), L1(0.2))
    R0 = problem.objective(x0) / 0.2 + float(np.linalg.norm(solve(problem).x))
    return Case(problem, x0, H0, L=9.0 / 4, R0=R0)


def nonconvex_case() -> Case:
    """Return Student's t regression with ℓ1. With ν = 1 the loss has ℓ″ ≤ 2, so L = 2‖X‖²."""
    X, y, x0, H0 = _random_data(60, 20, 0.5, 3.0)
    return Case(Problem(StudentT(X, y), L1(0.1)), x0, H0, L=18.0)
