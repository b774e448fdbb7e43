"""Certificates: each follows a run, and says when its relative error is proven to be at most `tol`."""

import math
from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from isqa.engine.gap import allowance, gap_of, relative_gap
from isqa.engine.settings import tuning
from isqa.method.line import ROUNDING
from isqa.method.subproblem import Candidate
from isqa.problems.duality import Guess, refined_bound
from isqa.problems.problem import Equivalent, Problem
from isqa.problems.smooth.term import Point
from isqa.runtime import deadline
from isqa.runtime.arrays import EPSILON, Vector
from isqa.solving.proof.newton_step import barrier_guesses, newton_step, sweeps_the_data
from isqa.tuned.default import needs_barriers

_WINDOW = 10  # The gap's progress is measured over so many iterations.
# A Newton step for the dual point is tried if the gap shrank by less than the first factor in that time.
# If the step may take hundreds of passes over the data, the second factor applies.
_BRISK, _SLUGGISH = 30, 3
_WORTHWHILE = 3  # A bound that costs a pass over the data should shrink the gap so many times.
_REFINEMENT_SPACING = 1.3  # The next Newton step waits until the run is longer by this factor.
_NEWTON_STEPS = 4  # On a quadratic f, one solves it and the others correct its rounding.
_CHEAP_BARRIER = 300  # Variables up to which a barrier method is tried before the run has stalled.
_TINY_PSI = 1e-6  # Below this share of F, ψ is ignored in a costlier bound.
_NEGLIGIBLE = 1e-3  # Rounding below this share of the tolerance needs no closer estimate.


def rounding_at(point: Point, net_value: float, allowed: float) -> float:
    """The allowance for rounding at this point. It is estimated closely only if it is near `allowed`."""
    return allowance(point.rounding(_NEGLIGIBLE * allowed), net_value)


class Certificate(ABC):
    """The current x and F, and the `error` that must fall to `tol`."""

    x: Vector
    net_value = gap = math.nan  # F without the constant of f.
    met = False  # Set only once every check has been passed.

    def __init__(self, problem: Problem, tol: float) -> None:
        self.problem, self.tol = problem, tol

    @property
    @abstractmethod
    def error(self) -> float: ...

    @property
    def objective(self) -> float:
        return self.net_value + self.problem.f.constant

    @property
    def merit(self) -> float:
        """The value that the loop lowers."""
        return self.net_value

    @property
    def _allowed(self) -> float:
        """The difference between F and a bound that `tol` allows."""
        return self.tol * min(abs(self.net_value), abs(self.objective))

    @abstractmethod
    def observe(self, point: Point, iteration: int, candidate: Candidate | None) -> None:
        """Judge the point that `candidate` has led to."""

    @abstractmethod
    def conclude(self, point: Point, stalled: bool) -> None:
        """Make a last effort to prove the `point`, for a run that is ending unproven."""

    def _take(self, point: Point) -> None:
        """Adopt this point as the current x, and compute F there."""
        previous, value = self.net_value, point.net_value + self.problem.penalty.value(point.x)
        # The step rule measured a decrease more finely than these two sums can.
        rounded_up = 0 < value - previous <= ROUNDING * abs(previous)
        self._understated = value - previous if rounded_up else 0.0
        value = math.inf if math.isnan(value) else value
        self.x, self.net_value = point.x, previous if rounded_up else value


class Bounded(Certificate):
    """The gap to a lower `bound` on F*: one that is known beforehand, or one that a subclass finds."""

    def __init__(self, problem: Problem, tol: float, bound: float = -math.inf) -> None:
        super().__init__(problem, tol)
        self.bound = bound - problem.f.constant
        self.rounding = 0.0  # By which F and the bound may be off.

    @property
    def error(self) -> float:
        return relative_gap(
            self.objective,
            abs(self.net_value - self.bound) + self.rounding,
            self.problem.f.least_size,
        )

    @property
    def gap(self) -> float:  # type: ignore[override]
        return self.error

    def observe(self, point: Point, iteration: int, candidate: Candidate | None) -> None:
        self._take(point)
        self.met = self.error <= self.tol

    def conclude(self, point: Point, stalled: bool) -> None:
        """A known bound cannot be improved."""


class DualityGap(Bounded):
    """The gap between F and the best dual bound D(u) so far.

    The usual u is the loss derivative at x, scaled to be feasible. If that closes the gap too slowly, the
    dual point of a Newton step is tried.
    """

    def __init__(self, problem: Problem, tol: float) -> None:
        super().__init__(problem, tol)
        self.bound = self._least_penalty = problem._plain_bound()
        self._next_refinement: float = _WINDOW
        self._gaps = np.empty(0)
        self._split: Any = None
        self._exact_fit, self._may_ignore_psi = False, True

    @property
    def error(self) -> float:
        if self._exact_fit:
            return 0.0
        return gap_of(
            self.problem.f, self.net_value, abs(self.net_value - self.bound) + self.rounding
        )

    def observe(self, point: Point, iteration: int, candidate: Candidate | None) -> None:
        previous, self._split = self.net_value, candidate.split if candidate else None
        self._take(point)
        useful = max(self.gap / _WORTHWHILE, 2 * self.tol, EPSILON)
        wanted = self.net_value - abs(self.net_value) / (1 + 1 / useful)
        # Now and then any gain counts, or slow progress would look like none.
        self._improve(point, -math.inf if iteration and not iteration % _WINDOW else wanted)
        slowed = previous - self.net_value <= self.tol * abs(self.net_value)
        self._gaps = np.append(self._gaps, self.gap)[-_WINDOW:]
        if slowed and self._may_ignore_psi and self.gap > self.tol:
            self._ignore_psi(point, min(self.tol, _TINY_PSI))
        if slowed and iteration >= self._next_refinement and self._lagging(point):
            self._next_refinement = _REFINEMENT_SPACING * iteration
            self._refine(point, stalled=False)
        if self.gap <= self.tol:
            self._confirm(point)

    def conclude(self, point: Point, stalled: bool) -> None:
        point = self._confirm(point)
        if not self.met:
            self._improve(point, -math.inf)
            if stalled and self._may_ignore_psi:
                self._ignore_psi(point, self.tol)
            if stalled:
                self._refine(point, stalled)
            self.met = self.gap <= self.tol

    def _take(self, point: Point) -> None:
        super()._take(point)
        self.rounding = 0.0
        self._exact_fit = (
            self._least_penalty == 0
            and point.is_exact_fit()
            and not self.problem.penalty.value(point.x)
        )

    def _confirm(self, point: Point) -> Point:
        """Judge F at the very x that is returned, and count its rounding into the gap."""
        exact_fit = self._exact_fit and point.inherited is None
        point = self.problem._as_returned(point)
        self._take(point)
        if exact_fit:  # Only the intercept has been rounded since.
            self._exact_fit |= self.net_value <= point.term.rounded_zero
        self.rounding = self._understated + rounding_at(point, self.net_value, self._allowed)
        self.met = self.gap <= self.tol
        return point

    def _lagging(self, point: Point) -> bool:
        """Whether the gap shrinks so slowly that a Newton step is worth its cost."""
        if self._gaps[-1] < self._gaps[0] / _BRISK:
            return False
        return self._gaps[-1] >= self._gaps[0] / _SLUGGISH or not sweeps_the_data(point)

    def _improve(self, point: Point, wanted: float) -> None:
        """Raise the bound by the usual dual point. Costly variants are skipped unless they reach `wanted`."""
        if math.isfinite(self.net_value) and not self._exact_fit:
            self.bound = max(self.bound, self.problem._lower_bound(point, self._split, wanted))

    def _ignore_psi(self, point: Point, share: float) -> None:
        """If ψ adds less than this `share` of F, try min f + min ψ as the bound, once."""
        if (
            point.term.on_data
            and 0 < self.problem.penalty.value(point.x) <= share * self.net_value / 2
        ):
            self._may_ignore_psi = False
            self.bound = max(
                self.bound, Problem(self.problem.f)._lower_bound(point) + self._least_penalty
            )

    def _refine(self, point: Point, stalled: bool) -> None:
        """Try the dual point of a Newton step.

        The gap of the gradient's own dual point is of first order in the distance to x*, while the
        error in F is of second order. This one's gap is about the true error.
        """
        problem, allowed = self.problem, self._allowed
        hopeless = self.gap <= self.tol or not math.isfinite(self.net_value) or deadline.passed()
        if hopeless or not point.term.on_data:
            return

        def proves(guess: Guess) -> bool:
            self.bound = max(self.bound, refined_bound(point, problem.penalty, guess))
            return self.gap <= self.tol

        def ends(step: Candidate) -> bool:
            proven = math.isfinite(step.value) and proves(Guess(step.point, step.split))
            return proven or (not stalled and -step.value > allowed)

        step = newton_step(problem, point, point.hessian(), ends)
        affordable = problem.size <= (tuning().explicit_up_to if stalled else _CHEAP_BARRIER)
        affordable = affordable or needs_barriers(problem)
        if self.gap > self.tol and not ends(step) and affordable and self.rounding < allowed:
            any(map(proves, barrier_guesses(problem, point, allowed)))


class Mapped(Bounded):
    """The certificate of a problem that is solved through its dual, so that F and D trade places."""

    def __init__(
        self, problem: Problem, tol: float, bound: float, equivalent: Equivalent, start: Point
    ) -> None:
        super().__init__(problem, tol, bound)
        self._equivalent, self._known, self._best = equivalent, bound, start
        self._next_refinement: float = 2 * _WINDOW
        self._take(start)

    @property
    def merit(self) -> float:
        return self._solved_objective

    def observe(self, point: Point, iteration: int, candidate: Candidate | None) -> None:
        self._update_bound(point)
        if iteration > 0:
            self._consider(self._equivalent.map_back(point))
        if due := iteration >= self._next_refinement:
            self._next_refinement = 2 * iteration
        if due or self.gap <= self.tol:
            self.conclude(point, stalled=due)

    def conclude(self, point: Point, stalled: bool) -> None:
        self._update_bound(self._equivalent.problem._as_returned(point))
        if self._known == -math.inf:
            if (
                stalled
                and self.problem.size <= tuning().explicit_up_to
                and self.problem.f.space.size == 1
            ):
                self._refine()
            self.rounding = rounding_at(self._best, self.net_value, self._allowed)
        self.met = self.gap <= self.tol

    def _update_bound(self, point: Point) -> None:
        self._solved_objective = point.net_value + self._equivalent.problem.penalty.value(point.x)
        self.bound, self.rounding = max(self._known, -self._solved_objective), 0.0

    def _consider(self, point: Point) -> None:
        if point.net_value < self.net_value:
            self._best = point
            self._take(point)

    def _refine(self) -> None:
        """Take Newton steps on the problem asked for.

        On separable data at a large C, each α is a margin's distance from 1, which rounding hides.
        """
        point = self._best if self.net_value < 0 else self.problem.f.at(self.problem._start(None))
        for _ in range(_NEWTON_STEPS):
            if self.gap <= self.tol or deadline.passed():
                return
            point = point.term.at(newton_step(self.problem, point, point.hessian()).point)
            self._consider(point)
            self.bound = max(self.bound, self.problem._lower_bound(point))
