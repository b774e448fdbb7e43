"""When the inner solver has done enough."""

from dataclasses import dataclass

from isqa import _checks
from isqa.method.choices import Context
from isqa.method.subproblem import Candidate

# Inner iterations between two tests of a residual: more waste iterations, fewer waste calls.
_CHECK_EVERY = 10


@dataclass(frozen=True)
class Fixed:
    """Stop after `T` inner iterations."""

    T: int

    def __post_init__(self) -> None:
        _checks.count("T", self.T)

    def interval(self, context: Context) -> int:
        return self.T

    def satisfied(self, candidate: Candidate, context: Context) -> bool:
        return True


@dataclass(frozen=True)
class Increasing:
    """Stop after 1 + ⌊k/`every`⌋ inner iterations at outer iteration k."""

    every: int = 10

    def __post_init__(self) -> None:
        _checks.count("every", self.every)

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
        _checks.positive("tol", self.tol)
        _checks.count("cap", self.cap)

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
        _checks.fraction("eta", self.eta)

    def satisfied(self, candidate: Candidate, context: Context) -> bool:
        return candidate.value <= (1 - self.eta) * candidate.lower_bound or candidate.settled
