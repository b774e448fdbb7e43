"""How good a point is proven to be. None of this is on a run's clock."""

from __future__ import annotations

import math
from dataclasses import replace

from isqa._types import EPSILON, Vector
from isqa.linalg.operator import Operator
from isqa.method.accuracy import Exact
from isqa.method.choices import Context
from isqa.method.default import default_method
from isqa.method.line import ROUNDING
from isqa.method.loop import solve_subproblem
from isqa.method.subproblem import Subproblem
from isqa.problems.problem import Equivalent, Problem
from isqa.problems.smooth import Point

# A Newton step for the dual point is spent only on a run this long: a fast one closes its own gap.
_FIRST_REFINEMENT = 20
_REFINEMENT_SPACING = 1.3  # The next one waits for this many times as many iterations.
_REFINEMENT_ACCURACY = Exact(1e-8, cap=2000)


def relative_gap(objective: float, bound: float, first_objective: float) -> float:
    """(F − D)/min(|F|, |D|), which bounds the relative error when D has the sign of F."""
    if max(abs(objective), objective - bound) <= 4 * EPSILON * abs(first_objective):
        return 0.0  # F* is 0 to within rounding.
    if not (math.isfinite(bound) and (bound > 0 or objective < 0)):
        return math.inf
    return max(abs(objective - bound) / min(abs(objective), abs(bound)), EPSILON)


class Certificate:
    """The current x and F, and the best lower bound on F* so far."""

    def __init__(self, problem: Problem, tol: float, known_bound: float | None = None) -> None:
        self.problem, self.tol = problem, tol
        self.x: Vector
        self.objective = self.first_objective = math.nan
        self.bound = -math.inf if known_bound is None else known_bound
        self._seeks_bound = known_bound is None
        self._next_refinement: float = _FIRST_REFINEMENT

    @property
    def gap(self) -> float:
        return relative_gap(self.objective, self.bound, self.first_objective)

    def observe(self, point: Point, iteration: int) -> None:
        previous, objective = self.objective, point.value + self.problem.penalty.value(point.x)
        # The step rule measured a decrease more finely than these two sums can.
        rounded_up = 0 < objective - previous <= ROUNDING * abs(previous)
        self.x, self.objective = point.x, previous if rounded_up else objective
        if iteration == 0:
            self.first_objective = objective
        if self._seeks_bound:
            self.bound = max(self.bound, self.problem._lower_bound(point))
            slowed = previous - objective <= self.tol * abs(objective)
            if slowed and iteration >= self._next_refinement:
                self._next_refinement = _REFINEMENT_SPACING * iteration
                self.refine(point)

    def refine(self, point: Point) -> None:
        """Try the dual point of a Newton step.

        The gap of the gradient's own dual point is of first order in the distance to x*, while the
        error in F is of second order. This one's gap is about the true error.
        """
        if self.gap <= self.tol or not self._seeks_bound or self.problem._equivalent():
            return
        method = replace(default_method(self.problem), accuracy=_REFINEMENT_ACCURACY)
        H = Operator.of(method.curvature.matrix(point, Context(0, 0)), point.x.size)
        subproblem = Subproblem(point.x, point.gradient, H, self.problem.penalty)
        candidate = solve_subproblem(subproblem, method, Context(0, 0), Context(0, 0))
        if math.isfinite(candidate.value):
            self.bound = max(self.bound, self.problem._lower_bound(point, candidate.d))


class MappedCertificate(Certificate):
    """Describes the problem asked for while the loop runs on its dual: F and D trade places."""

    def __init__(
        self, problem: Problem, tol: float, known_bound: float | None, equivalent: Equivalent
    ) -> None:
        super().__init__(problem, tol, known_bound)
        self._solved, self._map_back = equivalent
        self.x = problem._start(None)
        self.objective = self.first_objective = problem.objective(self.x)

    def observe(self, point: Point, iteration: int) -> None:
        self.bound = max(self.bound, -point.value - self._solved.penalty.value(point.x))
        objective = -self._solved._lower_bound(point)
        if iteration > 0 and objective < self.objective:
            self.x, self.objective = self._map_back(point), objective
