"""Multiples of the identity."""

from dataclasses import dataclass

from isqa.method.choices import Context, state_of
from isqa.method.line import Move
from isqa.problems.smooth.term import Point
from isqa.runtime import checks

_STREAK = 3  # First tries accepted in a row, after which ζ is halved.


@dataclass
class _State:
    zeta: float = 0.0
    streak: int = 0


@dataclass(frozen=True)
class ScaledIdentity:
    """H = ζI, which makes the method proximal gradient. A given `zeta` is fixed unless `adaptive`.

    The adaptive rules are those of Section 4. Under Algorithm 1, ζ grows by the factor that the step
    was shortened by. Under Algorithm 2, it starts from the last iteration's final value. Under both,
    it shrinks after several first tries were accepted.
    """

    zeta: float | None = None
    adaptive: bool = False

    def __post_init__(self) -> None:
        if self.zeta is not None:
            checks.positive("zeta", self.zeta)

    def matrix(self, point: Point, context: Context) -> float:
        state = state_of(_State, context)
        state.zeta = state.zeta or self.zeta or curvature_along_gradient(point)
        context.columns["zeta"] = float(state.zeta)
        return float(state.zeta)

    def update(self, move: Move, context: Context) -> None:
        if self.adaptive or self.zeta is None:
            state = state_of(_State, context)
            state.streak = 0 if move.adjustments else (state.streak + 1) % _STREAK
            state.zeta = move.candidate.subproblem.curvature_estimate / move.step_size
            if not move.adjustments and state.streak == 0:
                state.zeta /= 2


def curvature_along_gradient(point: Point) -> float:
    """The scale of a first step: the curvature along the gradient, or one that keeps the step short."""
    space = point.term.space
    if point.term.has_hessian:
        return point.curvature_along(point.gradient)
    return space.norm(point.gradient) / max(space.norm(point.x), 1.0) or 1.0
