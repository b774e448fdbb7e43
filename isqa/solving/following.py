"""The default's way along a path: the loop on a few columns, and a proof over all of them."""

import math
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice, takewhile, zip_longest
from typing import Any

import numpy as np

from isqa._types import Vector
from isqa.method.choices import Method
from isqa.method.loop import Loop
from isqa.problems.duality import bound_from
from isqa.problems.problem import Problem
from isqa.runtime import deadline
from isqa.runtime.jit import clock
from isqa.solving.progress import Progress
from isqa.solving.proof.audit import Claim, Entries, Finding, audited
from isqa.solving.proof.certificate import relative_gap
from isqa.solving.result import Result, SparseResult, Status
from isqa.solving.solve import Options
from isqa.solving.start import Start, first_point
from isqa.solving.walking import Walk, Walker
from isqa.tuned.prediction import TRAIL
from isqa.tuned.screening import Known, Screen, can_be_screened

_AUDITS = 4  # A point that fails so many is handed on.
_DIGITS = 1e-9  # Of F. A bound on rounding is some hundred times the real error.


def solutions(
    problem: Problem,
    weights: Vector,
    method: Method | str | None,
    x0: Any,
    settings: Options,
    earlier: Sequence[Result] = (),
) -> Iterator[Result]:
    """The first ones go on from any `earlier` results. The callback or Ctrl-C may end them early."""
    if method is None and can_be_screened(problem):
        yield from Follower(problem, x0, settings, weights, earlier)
        return
    loop: Loop | None = None
    lassos: Iterator[Result] = iter(())
    if problem.penalty.has_majorant:
        quietly = replace(settings, callback=None, measure_eta=False, quiet=True)
        lassos = solutions(problem._relaxed(), weights, None, x0, quietly)
    for weight, tried in zip_longest(weights, earlier):
        posed, start = problem._at(weight), tried or x0
        if (lasso := next(lassos, None)) and not tried:
            start = _better(posed, lasso, x0)
        if method is None and posed.f is not problem.f:  # It brings a better start of its own.
            start = tried
        goes_on = loop and start is x0 and loop.problem.f is posed.f
        x0, run = _after(settings, tried).solve(posed, method, start, loop if goes_on else None)
        yield SparseResult.of(x0._after(tried), x0.wall_seconds)
        loop = run.loop
        if run.interrupted or run.called_off:
            break


def _better(problem: Problem, lasso: Result, last: Any) -> Any:
    """A nonconvex point begins at the lasso's solution, unless the `last` point has a lower F."""
    known = [lasso] if getattr(last, "status", None) is None else [lasso, last]
    return min(known, key=lambda each: problem.objective(each.x, each.intercept))


class Follower:
    """It solves a stretch of weights on a copy of the columns that are likely to matter.

    An audit on the user's data then proves the whole stretch. A point that fails it goes on, with
    any columns that it lacked. One that resists is handed on to `solve`.
    """

    def __init__(
        self,
        problem: Problem,
        x0: Any,
        options: Options,
        weights: Vector,
        earlier: Sequence[Result],
    ) -> None:
        start = first_point(problem, x0)
        self._problem, self._options, self._screen = problem, options, Screen(problem, weights)
        self._weights, self._pending = weights, deque(map(Walk, weights.tolist()))
        self._trail = [_at_rest(0.0, start.x, start.gradient)]
        self._walker: Walker | None = None
        self._loop: Loop | None = None  # Of the last point that was handed on.
        self._called_off = False
        for walk, result in zip(self._pending, earlier, strict=False):
            x = _entries_of(problem._flatten("x", result.x, result.intercept))
            del vars(result)["x"]  # It was formed on demand, and all of them would take much room.
            walk.rows, walk.iterates, walk.has_arrived = result._rows, [x], True

    def __iter__(self) -> Iterator[Result]:
        while self._pending and not self._called_off:
            walk = self._pending[0]
            if self._is_proven(walk):
                self._trail = [*self._trail[1 - TRAIL :], walk]
                result = self._shown(walk, "converged")
            elif self._resists(walk):
                result = self._handed_on(walk)
                result = SparseResult.of(result, result.wall_seconds)
            else:
                self._stretch()
                continue
            self._pending.popleft()
            yield result

    def _is_proven(self, walk: Walk) -> bool:
        return walk.finding is not None and walk.finding.gap <= self._options.tol

    def _resists(self, walk: Walk) -> bool:
        if walk.rows:
            return not walk.has_arrived or walk.audits >= _AUDITS or deadline.passed()
        return self._screen.is_a_leap(_known(self._trail[-1]), walk.weight) or deadline.passed()

    def _stretch(self) -> None:
        """Begin the next walks, or go on with those that have failed their audit."""
        began, first = clock(), self._pending[0]
        count = self._screen.stretch(_known(self._trail[-1]), self._weights[-len(self._pending) :])
        alike = takewhile(
            lambda walk: (
                (bool(walk.rows), bool(walk.audits)) == (bool(first.rows), bool(first.audits))
            ),
            islice(self._pending, count),
        )
        walks = [walk for walk in alike if not self._is_proven(walk)]
        if first.audits or not first.rows:  # One from a checkpoint is audited as it is.
            self._walk(walks)
        if arrived := [walk for walk in walks if walk.has_arrived]:
            for walk, finding in zip(arrived, self._audited(arrived), strict=True):
                walk.finding, walk.audits = finding, walk.audits + 1
        seconds = (clock() - began) / len(walks)
        for walk in walks:
            walk.wall_seconds += seconds

    def _audited(self, walks: list[Walk]) -> list[Finding]:
        """A Gram matrix stands in for the data only where it has lost hardly a digit that counts."""
        problem, tol = self._problem, self._options.tol
        claims = [Claim(walk.weight, walk.iterates[-1], walk.slopes, walk.point) for walk in walks]
        if self._screen.compressed:
            if self._walker and not self._walker.has_free_columns:
                findings = audited(Problem._of(self._screen.f, problem.penalty), claims, tol)
                if all(
                    each.rounding < min(tol / 100, _DIGITS) * each.objective for each in findings
                ):
                    return findings
            claims = [claim._replace(slopes=None) for claim in claims]  # Those are for other rows.
        return audited(problem, claims, tol)

    def _walk(self, walks: list[Walk]) -> None:
        trail, failed = map(_known, self._trail), [_known(walk) for walk in walks if walk.audits]
        part = self._screen.part_for(list(trail), min(walk.weight for walk in walks), failed)
        if not (self._walker and self._walker.part is part):
            self._walker = Walker(self._problem, part, self._options)
        self._walker.walk(walks, self._trail)
        for walk in walks:
            if self._walker.has_free_columns and walk.slopes is not None:
                # The slopes must be orthogonal to those, which costs less to arrange on the part.
                point, psi = self._walker.point_of(walk), part.psi.scaled(walk.weight)
                dual = bound_from(point, psi, *part.f.duals_at([point], [walk.slopes])).dual
                walk.slopes = dual.slopes if dual else walk.slopes

    def _shown(self, walk: Walk, status: Status) -> Result:
        """The callback sees the iterates only now, when their gaps are known."""
        problem, rows, callback = self._problem, walk.rows, self._options.callback
        if (finding := walk.finding) and status == "converged":
            bound = finding.objective - finding.excess
            for row in rows[:-1]:
                row["gap"] = relative_gap(row["objective"], abs(row["objective"] - bound))
            rows[-1].update(objective=finding.objective, gap=finding.gap)
        first = len(rows) - len(walk.iterates)  # A checkpoint has the last iterate only.
        for k in range(first + 1, len(rows) if callback else 0):
            standing = rows[k]["seconds"], rows[k]["objective"], rows[k]["gap"]
            seen = problem._split(walk.iterates[k - first].filled(problem.size))
            if callback and callback(Progress(k, *standing, *seen)):
                self._called_off, rows = True, rows[: k + 1]
                break
        last, entries = rows[-1], walk.iterates[len(rows) - 1 - first]
        x, intercept = problem._split(entries.filled(problem.size))
        places = entries.places[: entries.places.searchsorted(x.size)]
        places = places.compress(x.ravel().take(places) != 0)
        return SparseResult.made(
            (places, x.ravel().take(places), x.shape),
            intercept=intercept,
            objective=last["objective"],
            gap=last["gap"],
            status=status if len(rows) == len(walk.rows) else "interrupted",
            iterations=len(rows) - 1,
            seconds=last["seconds"],
            method=walk.method,
            _rows=rows,
            wall_seconds=walk.wall_seconds,
        )

    def _handed_on(self, walk: Walk) -> Result:
        problem, options = self._problem, self._options
        tried = self._shown(walk, "interrupted") if walk.rows else None
        if tried and self._called_off:
            return tried
        start = (walk if tried else self._trail[-1]).iterates[-1].filled(problem.size)
        # A loop that ended at this start has left its H behind.
        last = self._loop if self._loop and np.array_equal(self._loop.point.x, start) else None
        posed = problem._at(walk.weight)
        result, run = _after(options, tried).solve(posed, None, Start(*problem._split(start)), last)
        if run.interrupted:
            raise KeyboardInterrupt
        self._trail = [_at_rest(walk.weight, run.loop.point.x, run.loop.point.gradient)]
        self._loop, self._called_off = run.loop, run.called_off
        return result._after(tried)


def _at_rest(weight: float, x: Vector, gradient: Vector) -> Walk:
    """A point on the trail that was reached in another way."""
    finding = Finding(math.nan, math.inf, math.inf, -gradient)
    return Walk(weight, [_entries_of(x)], finding=finding)


def _entries_of(x: Vector) -> Entries:
    return Entries(places := np.flatnonzero(x), x[places])


def _known(walk: Walk) -> Known:
    assert walk.finding
    return Known(walk.weight, walk.iterates[-1].nonzero(), walk.finding.pulls)


def _after(options: Options, first: Result | None) -> Options:
    """For a run that goes on from `first`, and counts from there."""
    if first is None:
        return options
    callback, done = options.callback, first.iterations

    def counted_on(seen: Progress) -> bool | None:
        assert callback
        return callback(
            replace(seen, iteration=done + seen.iteration, seconds=first.seconds + seen.seconds)
        )

    left = None if options.max_iter is None else max(options.max_iter - done, 0)
    return replace(options, max_iter=left, callback=callback and counted_on)
