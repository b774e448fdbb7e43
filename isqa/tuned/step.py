"""The default's step rules. Each is Algorithm 1, followed by one more try along d."""

from dataclasses import dataclass, replace

from isqa.method.choices import Context, Method, Minimize
from isqa.method.line import Line, Move
from isqa.method.step import SMALLEST_ALPHA, Backtracking
from isqa.method.subproblem import Subproblem
from isqa.problems.penalties.separable import SeparablePenalty
from isqa.problems.problem import Problem
from isqa.problems.smooth.linear import LinearModel, LinearPoint
from isqa.problems.smooth.term import Point
from isqa.tuned.tuning import TUNING


@dataclass(frozen=True)
class Extrapolating(Backtracking):
    """Algorithm 1, and then one try beyond a unit step if F still falls steeply there.

    That pays on losses that flatten, such as the logistic, whose Newton steps are too short.
    The try stops each coordinate at zero or at its bound, and costs one evaluation of f.
    `beta` shortens a step and `gamma` is the decrease that it must achieve, as in `Backtracking`.
    """

    def refusal(self, problem: Problem, method: Method) -> str | None:
        return None if isinstance(problem.penalty, SeparablePenalty) else "needs a separable ψ"

    def take(
        self, point: Point, subproblem: Subproblem, minimize: Minimize, context: Context
    ) -> Move | None:
        move, psi = super().take(point, subproblem, minimize, context), subproblem.psi
        if move is None or move.adjustments:
            return move
        assert isinstance(psi, SeparablePenalty)
        end, d = move.end, move.candidate.d
        flattening = psi.space.dot(end.gradient - point.gradient + psi.l2 * d / 2, d)
        steepness = 1 + flattening / move.candidate.delta  # F's slope at α = 1, over that at 0.
        if steepness < TUNING.steep_slope or -move.candidate.value < TUNING.least_decrease * abs(
            end.net_value
        ):
            return move
        alpha = min(1 + TUNING.extrapolation * steepness, TUNING.longest_step)
        x = point.x + alpha * d
        x[(x * end.x <= 0) & (psi.l1 > 0)] = 0
        far = point.term.at(psi.nearest(x))
        better = far.net_value - end.net_value + psi.change(end.x, far.x) < 0
        return replace(move, end=far, step_size=alpha) if better else move


@dataclass(frozen=True)
class Minimising(Backtracking):
    """Algorithm 1, and then on to the least F along d if the step had to be shortened.

    On a piecewise quadratic loss, a shortened step ends just before the kink that spoilt the unit
    step, and the next H would miss that kink again. The least F lies just beyond it.
    Like the exact line search, it reports no adjustments, so H is not damped for a kink.
    """

    def refusal(self, problem: Problem, method: Method) -> str | None:
        return (
            None if isinstance(problem.f, LinearModel) else "needs a loss of one prediction a row"
        )

    def _along(self, line: Line) -> Move | None:
        from scipy.optimize import brentq

        move, start, far = super()._along(line), line.start, line.far
        if move is None or not move.adjustments:
            return move
        assert isinstance(start, LinearPoint)
        assert isinstance(far, LinearPoint)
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
