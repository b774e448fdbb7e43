"""How good a point is proven to be. None of this is on a run's clock."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from isqa._types import EPSILON, Vector
from isqa.method.line import ROUNDING
from isqa.method.reference import newton_step, sweeps_the_data
from isqa.method.subproblem import Candidate
from isqa.problems.problem import Equivalent, Problem
from isqa.problems.smooth import Point

# A Newton step for the dual point is spent only if so many iterations shrank the gap by less than this,
# or by less than the third number if the step may take hundreds of passes over the data.
_WINDOW, _BRISK, _SLUGGISH = 10, 30, 3
_WORTHWHILE = 3  # A bound that costs a pass over the data should shrink the gap so many times.
_REFINEMENT_SPACING = 1.3  # The next one waits for this many times as many iterations.


def relative_gap(objective: float, bound: float, first_objective: float) -> float:
    """(F − D)/min(|F|, |D|), which bounds the relative error when D has the sign of F."""
    if max(abs(objective), objective - bound) <= 4 * EPSILON * abs(first_objective):
        return 0.0  # F* is 0 to within rounding.
    if not (math.isfinite(bound) and (bound > 0 or objective < 0)) or objective == 0:
        return math.inf
    return max(abs(objective - bound) / min(abs(objective), abs(bound)), EPSILON)


class Certificate(ABC):
    """The current x and F, and the `error` that must fall to `tol`."""

    x: Vector
    objective = first_objective = gap = math.nan

    def __init__(self, problem: Problem, tol: float) -> None:
        self.problem, self.tol = problem, tol

    @property
    @abstractmethod
    def error(self) -> float: ...

    @property
    def merit(self) -> float:
        """The value that the loop lowers."""
        return self.objective

    def observe(self, point: Point, iteration: int, split: Any) -> None:
        previous, objective = self.objective, point.value + self.problem.penalty.value(point.x)
        # The step rule measured a decrease more finely than these two sums can.
        rounded_up = 0 < objective - previous <= ROUNDING * abs(previous)
        self.x, self.objective = point.x, previous if rounded_up else objective
        if iteration == 0:
            self.first_objective = objective

    @abstractmethod
    def conclude(self, point: Point, stalled: bool) -> None:
        """Make a last effort, for a run that is ending unproven."""


class Stationarity(Certificate):
    """Without a dual bound: the stationarity residual, relative to that at the start."""

    residual = scale = math.nan

    @property
    def error(self) -> float:
        return self.residual / self.scale if self.residual else 0.0

    def observe(self, point: Point, iteration: int, split: Any) -> None:
        super().observe(point, iteration, split)
        self.residual = self.problem.penalty.stationarity(point.x, point.gradient, split)
        if iteration == 0:
            self.scale = self.residual

    def conclude(self, point: Point, stalled: bool) -> None:
        if stalled:  # A start next to a solution leaves no room for a relative fall.
            self.scale = max(self.scale, 1.0)


class Bounded(Certificate):
    """The gap to a lower `bound` on F*: one that is known beforehand, or one that a subclass finds."""

    def __init__(self, problem: Problem, tol: float, bound: float = -math.inf) -> None:
        super().__init__(problem, tol)
        self.bound = bound

    @property
    def error(self) -> float:
        return relative_gap(self.objective, self.bound, self.first_objective)

    @property
    def gap(self) -> float:  # type: ignore[override]
        return self.error

    def conclude(self, point: Point, stalled: bool) -> None:
        """A known bound cannot be improved."""


class DualityGap(Bounded):
    """Keeps the best dual bound so far."""

    def __init__(self, problem: Problem, tol: float) -> None:
        super().__init__(problem, tol)
        self._next_refinement: float = _WINDOW
        self._gaps = np.empty(0)
        self._split: Any = None

    def observe(self, point: Point, iteration: int, split: Any) -> None:
        previous, self._split = self.objective, split
        super().observe(point, iteration, split)
        if iteration == 0:
            self.bound = self.problem._plain_bound(point)
        useful = max(self.gap / _WORTHWHILE, 2 * self.tol, EPSILON)
        wanted = self.objective - abs(self.objective) / (1 + 1 / useful)
        # Now and then any gain counts, or slow progress would look like none.
        self._improve(point, -math.inf if iteration and not iteration % _WINDOW else wanted)
        slowed = previous - self.objective <= self.tol * abs(self.objective)
        self._gaps = np.append(self._gaps, self.gap)[-_WINDOW:]
        if slowed and iteration >= self._next_refinement and self._lagging(point):
            self._next_refinement = _REFINEMENT_SPACING * iteration
            self._refine(point, stalled=False)

    def conclude(self, point: Point, stalled: bool) -> None:
        if self.gap > self.tol:
            self._improve(point, -math.inf)
        if stalled:
            self._refine(point, stalled)

    def _lagging(self, point: Point) -> bool:
        if self._gaps[-1] < self._gaps[0] / _BRISK:
            return False
        return self._gaps[-1] >= self._gaps[0] / _SLUGGISH or not sweeps_the_data(point)

    def _improve(self, point: Point, wanted: float) -> None:
        self.bound = max(self.bound, self.problem._lower_bound(point, None, self._split, wanted))

    def _refine(self, point: Point, stalled: bool) -> None:
        """Try the dual point of a Newton step.

        The gap of the gradient's own dual point is of first order in the distance to x*, while the
        error in F is of second order. This one's gap is about the true error.
        """

        def try_out(step: Candidate) -> bool:
            if math.isfinite(step.value):
                self.bound = max(self.bound, self.problem._lower_bound(point, step.d, step.split))
            out_of_reach = not stalled and -step.value > self.tol * abs(self.objective)
            return self.gap <= self.tol or out_of_reach

        if self.gap > self.tol and not self.problem._equivalent():
            step = newton_step(self.problem, point, try_out)
            if self.gap > self.tol:
                try_out(step)


class Mapped(Bounded):
    """Describes the problem asked for while the loop runs on its dual: F and D trade places."""

    def __init__(self, problem: Problem, tol: float, bound: float, equivalent: Equivalent) -> None:
        super().__init__(problem, tol, bound)
        self._solved, self._map_back = equivalent
        self.x = problem._start(None)
        self.objective = self.first_objective = problem.objective(self.x)

    @property
    def merit(self) -> float:
        return self._solved_objective

    def observe(self, point: Point, iteration: int, split: Any) -> None:
        self._solved_objective = point.value + self._solved.penalty.value(point.x)
        self.bound = max(self.bound, -self._solved_objective)
        objective = -self._solved._lower_bound(point)
        if iteration > 0 and objective < self.objective:
            self.x, self.objective = self._map_back(point), objective
