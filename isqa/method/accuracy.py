"""When the inner solver has done enough."""

from dataclasses import dataclass
from typing import cast

import numpy as np

from isqa.method.choices import Context, Method
from isqa.method.subproblem import Candidate, Subproblem
from isqa.problems.problem import Problem
from isqa.problems.regularizers.assembled.separable import SeparablePenalty
from isqa.runtime import checks

# Inner iterations between two tests of a residual: more waste iterations, fewer waste calls.
_CHECK_EVERY = 10


@dataclass(frozen=True)
class Fixed:
    """Stop after `T` inner iterations."""

    T: int

    def __post_init__(self) -> None:
        checks.count("T", self.T)

    def interval(self, context: Context) -> int:
        return self.T

    def satisfied(self, candidate: Candidate, context: Context) -> bool:
        return True


@dataclass(frozen=True)
class Increasing:
    """Stop after 1 + ⌊k/`every`⌋ inner iterations at outer iteration k."""

    every: int = 10

    def __post_init__(self) -> None:
        checks.count("every", self.every)

    def interval(self, context: Context) -> int:
        return 1 + context.iteration // self.every

    def satisfied(self, candidate: Candidate, context: Context) -> bool:
        return True


@dataclass(frozen=True)
class Exact:
    """Near optimality: the inner residual is at most `tol`·√|Q(d)|, or `cap` iterations are done."""

    tol: float = 1e-6
    cap: int = 1000

    def __post_init__(self) -> None:
        checks.positive("tol", self.tol)
        checks.count("cap", self.cap)

    def interval(self, context: Context) -> int:
        return min(_CHECK_EVERY, self.cap)

    def satisfied(self, candidate: Candidate, context: Context) -> bool:
        small = candidate.residual**2 <= self.tol**2 * -candidate.value
        return small or candidate.iterations >= self.cap


@dataclass(frozen=True)
class Eta:
    """The paper's condition Q(d) ≤ (1 − η) Q*, where η is `eta`, proven by a lower bound on Q*.

    Each test costs a solve with H. Where Q is not strongly convex there is no such bound, and the
    inner solver runs until its residual is lost in rounding.
    """

    eta: float = 0.1

    def __post_init__(self) -> None:
        checks.fraction("eta", self.eta)

    def satisfied(self, candidate: Candidate, context: Context) -> bool:
        return candidate.value <= (1 - self.eta) * candidate.lower_bound or candidate.settled


@dataclass(frozen=True)
class Subgradient:
    """The rule of newGLMNET (Yuan, Ho and Lin, 2012), for a separable ψ.

    It bounds the ℓ1 norm of Q's least subgradient, as a sweep begins, by ε times that of F at the start.
    ε begins at 1, and is quartered whenever one sweep was enough.
    """

    cap: int = 1000

    def refusal(self, problem: Problem, method: Method) -> str | None:
        return None if problem.penalty.separable else "needs a convex, separable ψ"

    def satisfied(self, candidate: Candidate, context: Context) -> bool:
        state, Q = context.state, candidate.subproblem
        before = state["norm"] if state.get("at") == context.iteration else _least_subgradient(Q)
        state.setdefault("allowed", before)
        if before <= state["allowed"] or candidate.iterations >= self.cap:
            state["allowed"] /= 4 if candidate.iterations == 1 else 1
            return True
        state.update(at=context.iteration, norm=_least_subgradient(candidate._recentred()))
        return False


def _least_subgradient(Q: Subproblem) -> float:
    psi = cast(SeparablePenalty, Q.psi)
    slope = Q.gradient + psi.l2 * Q.x
    rising, falling = (slope + psi.l1 * np.where(Q.x == 0, side, np.sign(Q.x)) for side in (1, -1))
    return float(np.maximum(-rising * (Q.x < psi.upper), falling * (Q.x > psi.lower)).clip(0).sum())
