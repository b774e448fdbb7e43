"""The default's rule for when the inner solver has done enough."""

from dataclasses import dataclass

from isqa.method.choices import Context, state_of
from isqa.method.subproblem import Candidate
from isqa.runtime import checks


@dataclass
class _State:
    decrease: float = 0.0  # −Q(d) in this subproblem,
    before: float = 0.0  # and in the last one.
    iterations: int = 0


@dataclass(frozen=True)
class Adaptive:
    """Until an inner iteration adds at most `share` of the decrease so far, or for `cap` iterations.

    While outer iterations converge fast, the model is good, and the share falls too.
    """

    share: float = 0.05
    cap: int = 300

    def __post_init__(self) -> None:
        checks.fraction("share", self.share)
        checks.count("cap", self.cap)

    def interval(self, context: Context) -> int:
        # About four tests a subproblem: each costs as much as an iteration on a small one.
        state = state_of(_State, context)
        state.before, state.decrease = state.decrease, 0.0
        return min(max(2, int(state.iterations) // 3), self.cap)

    def satisfied(self, candidate: Candidate, context: Context) -> bool:
        state, decrease = state_of(_State, context), -candidate.value
        state.decrease, state.iterations = decrease, candidate.iterations
        rate = min(10 * decrease / state.before, 1.0) if state.before else 1.0
        share = self.share * max(rate, 1e-3)
        small = candidate.residual**2 <= share * decrease
        return small or candidate.iterations >= self.cap
