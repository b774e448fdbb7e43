"""F along a direction, and the move that a step rule makes on it."""

import math
from dataclasses import dataclass

from isqa.method.subproblem import Candidate
from isqa.problems.smooth.term import Point
from isqa.runtime.arrays import Vector

# Below this share of f, a difference of two values is mostly rounding.
ROUNDING = 1e-13
# Once f has fallen so far by interpolated steps, it is computed from the data again.
_SHRUNK = 1e-3


@dataclass(frozen=True, eq=False)
class Move:
    """One outer iteration: from `start` to `end` = x + step_size · d."""

    start: Point
    end: Point
    candidate: Candidate
    step_size: float
    adjustments: int


class Line:
    """F(x + αd) as a function of α, from the point `start` along the d of `candidate`.

    On a linear model, α = 1 reads the data once and other steps do not.
    """

    def __init__(self, start: Point, candidate: Candidate) -> None:
        self.start, self.candidate = start, candidate
        self.far = start.term.at(candidate.point)
        self._psi = candidate.subproblem.psi
        self._last = (1.0, self.far)

    def at(self, alpha: float) -> Point:
        if alpha != self._last[0]:
            x = self._psi.nearest(self.start.x + alpha * self.candidate.d)
            self._last = (alpha, self._interpolated(alpha, x) or self.far.term.at(x))
        return self._last[1]

    def _interpolated(self, alpha: float, x: Vector) -> Point | None:
        """The point at α from the predictions at both ends, or None if that would lose too many digits."""
        start = self.start
        if alpha >= 2 or (point := start.towards(self.far, alpha, x)) is None:
            return None
        point.inherited = max(start.inherited or 0.0, abs(start.net_value))
        return None if _SHRUNK * point.inherited > abs(point.net_value) else point

    def change(self, alpha: float) -> float:
        """F(x + αd) − F(x). It is NaN or ∞ where f overflows, and so fails every test."""
        start, end = self.start, self.at(alpha)
        smooth, regularizer = end.net_value - start.net_value, self._psi.change(start.x, end.x)
        noise = ROUNDING * abs(start.net_value)
        if abs(smooth + regularizer) < noise:
            # Gradients still resolve the change, which lets a run get far enough to prove its gap.
            trapezoid = self._psi.space.dot(start.gradient + end.gradient, end.x - start.x) / 2
            if abs(trapezoid - smooth) < noise:
                smooth = trapezoid
        change = smooth + regularizer
        return change if change > -math.inf else math.nan

    def move(self, alpha: float, adjustments: int = 0) -> Move:
        return Move(self.start, self.at(alpha), self.candidate, alpha, adjustments)
