"""The default's step rules. Each runs the backtracking of Algorithm 1, then tries one more step size."""

from dataclasses import dataclass, replace
from typing import cast

from isqa.engine.settings import tuning
from isqa.method.choices import Context, Method, Minimize
from isqa.method.line import Line, Move
from isqa.method.step import SMALLEST_ALPHA, Backtracking
from isqa.method.subproblem import Subproblem
from isqa.problems.problem import Problem
from isqa.problems.regularizers.assembled.separable import SeparablePenalty
from isqa.problems.smooth.linear import LinearPoint
from isqa.problems.smooth.term import Point

# The extrapolated step size is 1 plus this multiple of the steepness, up to this limit. A longer step
# would overshoot.
_EXTRAPOLATION, _LONGEST_STEP = 4.0, 3.0
# Extrapolation is skipped if −Q(d) is below this fraction of |f|, since rounding would hide the gain.
_LEAST_DECREASE = 1e-10


@dataclass(frozen=True)
class Extrapolating(Backtracking):
    """Backtracking (Algorithm 1), followed by one trial of a longer step if F still falls steeply at α = 1.

    This helps on losses that flatten, such as the logistic, whose Newton steps are too short. The trial
    stops each coordinate at zero or at its bound, and costs one evaluation of f.
    As in `Backtracking`, `beta` shortens a step and `gamma` sets the sufficient decrease.
    """

    def refusal(self, problem: Problem, method: Method) -> str | None:
        return None if problem.penalty.separable else "needs a separable ψ"

    def take(
        self, point: Point, subproblem: Subproblem, minimize: Minimize, context: Context
    ) -> Move | None:
        move = super().take(point, subproblem, minimize, context)
        if move is None or move.adjustments:
            return move
        psi = cast(SeparablePenalty, subproblem.psi)
        end, d = move.end, move.candidate.d
        flattening = psi.space.dot(end.gradient - point.gradient + psi.l2 * d / 2, d)
        # The steepness is the derivative of F along d at α = 1, divided by that at α = 0.
        steepness = 1 + flattening / move.candidate.delta
        tiny = -move.candidate.value < _LEAST_DECREASE * abs(end.net_value)
        if steepness < tuning().steep_slope or tiny:
            return move
        alpha = min(1 + _EXTRAPOLATION * steepness, _LONGEST_STEP)
        x = point.x + alpha * d
        x[(x * end.x <= 0) & (psi.l1 > 0)] = 0
        far = point.term.at(psi.nearest(x))
        better = far.net_value - end.net_value + psi.change(end.x, far.x) < 0
        return replace(move, end=far, step_size=alpha) if better else move


@dataclass(frozen=True)
class Minimising(Backtracking):
    """Backtracking (Algorithm 1), followed by minimising F along d if the step had to be shortened.

    On a piecewise quadratic loss, a shortened step ends just before the breakpoint that made the unit
    step fail, so the next H would miss that breakpoint again. The minimum of F lies just beyond it. Like
    the exact line search, this rule reports no adjustments, so a breakpoint does not cause H to be
    damped.
    """

    def refusal(self, problem: Problem, method: Method) -> str | None:
        return None if problem.f.by_rows else "needs a loss of one prediction a row"

    def _along(self, line: Line) -> Move | None:
        from scipy.optimize import brentq

        move = super()._along(line)
        if move is None or not move.adjustments:
            return move
        start, far = cast(LinearPoint, line.start), cast(LinearPoint, line.far)
        lowest, short, long = (
            line.change(move.step_size),
            move.step_size,
            move.step_size / self.beta,
        )
        psi_slope = line.candidate.subproblem.psi.change(start.x, move.end.x) / short

        def slope(alpha: float) -> float:
            return start.slope_towards(far, alpha) + psi_slope

        if slope(short) < 0 < slope(long):
            alpha = brentq(slope, short, long, xtol=SMALLEST_ALPHA, disp=False) * (1 + 1e-14)
            if line.change(alpha) < lowest:
                return line.move(alpha)
        return replace(move, adjustments=0)
