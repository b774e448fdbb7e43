"""How d is accepted: the paper's Algorithms 1 and 2, and the exact line search."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, replace

from isqa import _checks
from isqa.linalg import deadline
from isqa.linalg.operator import Operator
from isqa.method.choices import Context, Method, Minimize
from isqa.method.line import Line, Move
from isqa.method.subproblem import Candidate, Subproblem
from isqa.problems.linear import LinearModel, LinearPoint
from isqa.problems.problem import Problem
from isqa.problems.separable_penalty import SeparablePenalty
from isqa.problems.smooth import Point

_SMALLEST_ALPHA = 1e-300  # Beyond it, 1/α overflows.
# A longer step is tried from this steepness on, and is longer by a multiple of it.
_STEEP, _BOLDNESS, _LONGEST = 0.2, 4.0, 3.0
_RESOLVED = 1e-10  # A smaller relative decrease could not be told from rounding.


@dataclass(frozen=True)
class _SufficientDecrease:
    beta: float = 0.5
    gamma: float = 1e-4

    def __post_init__(self) -> None:
        _checks.fraction("beta", self.beta)
        _checks.fraction("gamma", self.gamma)

    def _alphas(self) -> Iterator[float]:
        """1, β, β², …"""
        alpha = 1.0
        while alpha > _SMALLEST_ALPHA:
            yield alpha
            alpha *= self.beta


@dataclass(frozen=True)
class Backtracking(_SufficientDecrease):
    """Algorithm 1: the first α in 1, β, β², … with F(x + αd) ≤ F(x) + αγΔ."""

    def take(
        self, point: Point, subproblem: Subproblem, minimize: Minimize, context: Context
    ) -> Move | None:
        candidate = minimize(subproblem)
        if not _descends(candidate):
            return None
        return self._along(Line(point, candidate))

    def _along(self, line: Line) -> Move | None:
        start, candidate = line.start, line.candidate
        for adjustments, alpha in enumerate(self._alphas()):
            if line.change(alpha) <= alpha * self.gamma * candidate.delta:
                return line.move(alpha, adjustments)
            if not start.term.space.nonzeros(line.at(alpha).x - start.x):
                break
        return None


@dataclass(frozen=True)
class Extrapolating(Backtracking):
    """Algorithm 1, and then one try beyond a unit step if F still falls steeply there.

    That pays on losses that flatten, such as the logistic, whose Newton steps are too short.
    The try stops each coordinate at zero or at its bound, and costs one evaluation of f.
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
        if steepness < _STEEP or -move.candidate.value < _RESOLVED * abs(end.net_value):
            return move
        alpha = min(1 + _BOLDNESS * steepness, _LONGEST)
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
            alpha = brentq(slope, short, long, xtol=_SMALLEST_ALPHA, disp=False) * (1 + 1e-14)
            if line.change(alpha) < lowest:
                return line.move(alpha)
        return replace(move, adjustments=0)


@dataclass(frozen=True)
class _ModifiedCurvature(_SufficientDecrease, ABC):
    """Algorithm 2: the first H at which F(x) − F(x + d) ≥ −γQ(d) ≥ 0, and then a unit step."""

    @abstractmethod
    def _curvatures(self, initial: Operator) -> Iterator[Operator]: ...

    def take(
        self, point: Point, subproblem: Subproblem, minimize: Minimize, context: Context
    ) -> Move | None:
        for adjustments, H in enumerate(self._curvatures(subproblem.H)):
            candidate = minimize(subproblem.with_curvature(H))
            if _descends(candidate):
                line = Line(point, candidate)
                if -line.change(1.0) >= -self.gamma * candidate.value:
                    return line.move(1.0, adjustments)
            if (candidate.value >= 0 and candidate.residual == 0) or deadline.passed():
                break
        return None


@dataclass(frozen=True)
class ScaleH(_ModifiedCurvature):
    """Variant 1 of Algorithm 2: try H⁰, H⁰/β, H⁰/β², …"""

    def _curvatures(self, initial: Operator) -> Iterator[Operator]:
        for alpha in self._alphas():
            yield initial.scaled(1 / alpha)


@dataclass(frozen=True)
class DampH(_ModifiedCurvature):
    """Variant 2 of Algorithm 2: try H⁰, H⁰ + I, H⁰ + I/β, … H⁰ may be indefinite."""

    def _curvatures(self, initial: Operator) -> Iterator[Operator]:
        yield initial
        for alpha in self._alphas():
            yield initial.shifted(1 / alpha)


@dataclass(frozen=True)
class ExactLineSearch:
    """The α that minimises F(x + αd) for a quadratic f, capped at the largest feasible step."""

    def refusal(self, problem: Problem, method: Method) -> str | None:
        return None if problem.f.quadratic else "needs a quadratic f"

    def take(
        self, point: Point, subproblem: Subproblem, minimize: Minimize, context: Context
    ) -> Move | None:
        candidate = minimize(subproblem)
        if not _descends(candidate):
            return None
        line, psi, d = Line(point, candidate), subproblem.psi, candidate.d
        slope, bend = psi.space.dot(point.gradient, d), point.bend_towards(line.far)
        alpha = psi.line_minimum(point.x, d, slope, bend)
        return line.move(alpha) if alpha > 0 else None


def _descends(candidate: Candidate) -> bool:
    """Whether Q(d) < 0, with no sign that Q curves downward: then d is a descent direction."""
    return -math.inf < candidate.value < 0 and candidate.delta < 0 and not candidate.curves_downward
