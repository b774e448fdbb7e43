"""The default's stopping rule for the inner solver."""

from dataclasses import dataclass

from isqa.method.choices import Context, state_of
from isqa.method.subproblem import Candidate
from isqa.runtime import checks


@dataclass
class _State:
    decrease: float = 0.0  # −Q(d) in the current subproblem.
    before: float = 0.0  # −Q(d) at the end of the previous subproblem.
    iterations: int = 0


@dataclass(frozen=True)
class Adaptive:
    """Stop the inner solver once an iteration adds at most `share` of the decrease in Q so far.

    It also stops after `cap` iterations. When the outer iterations converge fast, the model is accurate,
    so the share is reduced.
    """

    share: float = 0.05
    cap: int = 300

    def __post_init__(self) -> None:
        checks.fraction("share", self.share)
        checks.count("cap", self.cap)

    def interval(self, context: Context) -> int:
        # Aim for about four tests a subproblem: on a small one, a test costs as much as an iteration.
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
