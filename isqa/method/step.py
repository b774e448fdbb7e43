"""How d is accepted: the paper's Algorithms 1 and 2, and the exact line search."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass

from isqa.linalg.operators.operator import Operator
from isqa.method.choices import Context, Method, Minimize
from isqa.method.line import Line, Move
from isqa.method.subproblem import Candidate, Subproblem
from isqa.problems.problem import Problem
from isqa.problems.smooth.term import Point
from isqa.runtime import checks, deadline

SMALLEST_ALPHA = 1e-300  # Beyond it, 1/α overflows.


@dataclass(frozen=True)
class _SufficientDecrease:
    beta: float = 0.5
    gamma: float = 1e-4

    def __post_init__(self) -> None:
        checks.fraction("beta", self.beta)
        checks.fraction("gamma", self.gamma)

    def _alphas(self, shortest: float = SMALLEST_ALPHA) -> Iterator[float]:
        """1, β, β², …"""
        alpha = 1.0
        while alpha > shortest:
            yield alpha
            alpha *= self.beta


@dataclass(frozen=True)
class Backtracking(_SufficientDecrease):
    """Algorithm 1: the first α in 1, β, β², … with F(x + αd) ≤ F(x) + αγΔ.

    β is `beta`, which shortens the step. γ is `gamma`, the share of Δ that a step must achieve.
    """

    def take(
        self, point: Point, subproblem: Subproblem, minimize: Minimize, context: Context
    ) -> Move | None:
        candidate = minimize(subproblem)
        if not _descends(candidate):
            return None
        return self._along(Line(point, candidate))

    def _accepts(self, change: float, alpha: float, delta: float) -> bool:
        return change <= alpha * self.gamma * delta

    def _along(self, line: Line) -> Move | None:
        start, candidate = line.start, line.candidate
        for adjustments, alpha in enumerate(self._alphas()):
            if self._accepts(line.change(alpha), alpha, candidate.delta):
                return line.move(alpha, adjustments)
            if not start.term.space.nonzeros(line.at(alpha).x - start.x):
                break
        return None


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
    """Variant 1 of Algorithm 2: try H⁰, H⁰/β, H⁰/β², … until F(x + d) ≤ F(x) + γQ(d).

    H⁰ is the curvature's matrix, β is `beta`, and γ is `gamma`.
    """

    def _curvatures(self, initial: Operator) -> Iterator[Operator]:
        for alpha in self._alphas():
            yield initial.scaled(1 / alpha)


@dataclass(frozen=True)
class DampH(_ModifiedCurvature):
    """Variant 2 of Algorithm 2: try H⁰, H⁰ + I, H⁰ + I/β, … until F(x + d) ≤ F(x) + γQ(d).

    H⁰ is the curvature's matrix, which may be indefinite. β is `beta`, and γ is `gamma`.
    """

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
        slope, curvature = psi.space.dot(point.gradient, d), point.curvature_towards(line.far)
        alpha = psi.line_minimum(point.x, d, slope, curvature)
        return line.move(alpha) if alpha > 0 else None


def _descends(candidate: Candidate) -> bool:
    """Whether Q(d) < 0, with no sign that Q curves downward: then d is a descent direction."""
    return -math.inf < candidate.value < 0 and candidate.delta < 0 and not candidate.curves_downward
