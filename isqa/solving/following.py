"""The default's way along a path: the loop on a few columns, and a proof over all of them."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import takewhile
from typing import Any, NamedTuple

import numpy as np

from isqa._types import Array, Vector
from isqa.method.choices import Method
from isqa.method.loop import Loop
from isqa.problems.problem import Problem
from isqa.runtime import deadline
from isqa.runtime.jit import clock
from isqa.solving.identity import Identity
from isqa.solving.meter import Meter
from isqa.solving.proof.audit import Claim, Finding, audited
from isqa.solving.proof.sparing import Sparing
from isqa.solving.result import Result, SparseResult
from isqa.solving.run import Budget, Run, Watch
from isqa.solving.solve import Options
from isqa.solving.start import Start, first_point
from isqa.tuned.default import path_method
from isqa.tuned.prediction import Known, predicted
from isqa.tuned.screening import Part, Screen, can_be_screened
from isqa.tuned.tuning import TUNING


def solutions(
    problem: Problem, weights: Vector, method: Method | str | None, x0: Any, settings: Options
) -> Iterator[Result]:
    watched = settings.callback or settings.measure_eta  # They need every iterate as a whole.
    if method is None and not watched and can_be_screened(problem):
        yield from Follower(problem, x0, settings, weights)
        return
    loop = None
    for weight in weights:
        x0, run = settings.solve(Problem(problem.f, weight * problem.psi), method, x0, loop)
        yield SparseResult.of(x0, x0.wall_seconds)
        loop = run.loop
        if run.interrupted or x0.status == "interrupted":
            break


class _Try(NamedTuple):
    """A run on a part, and the slopes of the dual point that proves it there, if any does."""

    result: Result
    known: Known
    slopes: Array | None


class Follower:
    """It solves a stretch of weights on a copy of the columns that are likely to matter.

    An audit on the user's data then proves the whole stretch. If a point lacked some columns, they
    are added and it is solved again. A point that resists is handed on to `solve`.
    """

    def __init__(self, problem: Problem, x0: Any, options: Options, weights: Vector) -> None:
        start = first_point(problem, x0)
        self._problem, self._options, self._screen = problem, options, Screen(problem, weights)
        self._weights, self._whole = weights, self._screen.whole
        self._trail = [self._whole.inward(Known(0.0, start.x, start.gradient))]  # The last points.
        self._retried: dict[float, Known] = {}  # Points that are to be solved again, by weight.
        self._missed: Vector | None = None
        self._loop: Loop | None = None

    def __iter__(self) -> Iterator[Result]:
        weights = self._weights
        while weights.size:
            plain = self._screen.is_a_leap(self._trail[-1], weights[0]) or deadline.passed()
            results = [self._handed_on(weights[0])] if plain else self._stretch(weights)
            for result in results:
                yield result
                weights = weights[1:]

    def _stretch(self, weights: Vector) -> Iterator[Result]:
        """The points for as many of the first `weights` as can be proven now, which may be none."""
        began, stretch = clock(), self._screen.stretch(self._trail, weights)
        part = self._screen.part_for(self._trail, stretch.min(), self._missed)
        trail, tries = [part.inward(known) for known in self._trail], []
        for weight in stretch:
            tries.append(self._run(part, weight, trail))
            trail = [*trail, tries[-1].known][-TUNING.trail :]
            if tries[-1].slopes is None:
                break
        claims = [self._claim(part, each) for each in tries if each.slopes is not None]
        findings = list(audited(self._problem, claims, self._options.tol)) if claims else []
        passed = self._accept(part, tries, findings)
        seconds = (clock() - began) / max(passed, 1)
        for (result, *_), claim, (objective, gap, _) in zip(
            tries[:passed], claims, findings, strict=False
        ):
            x, intercept = self._problem._split(claim.x)
            result._rows[-1].update(objective=objective, gap=gap)
            proven = replace(result, x=x, intercept=intercept, objective=objective, gap=gap)
            yield SparseResult.of(proven, seconds)
        if self._missed is None and passed < len(tries):
            yield self._handed_on(stretch[passed], tries[passed].result)

    def _run(self, part: Part, weight: float, trail: list[Known]) -> _Try:
        problem, options = Problem._of(part.f, part.psi.scaled(weight)), self._options
        last = self._loop if self._loop and self._loop.problem.f is part.f else None
        retried, meter = self._retried.get(weight), Meter(self._problem.f)
        with meter:
            x = (part.inward(retried) if retried else trail[-1]).x
            point = last.point if last and not retried else part.f.at(x)
            loop = self._loop = Loop(problem, path_method(problem, x), point, options.seed)
            if last and last.method is loop.method:
                loop.states, loop.H = last.states, last.H
            near = [Known(0.0, point.x, point.gradient)] if retried else trail
            loop.point = predicted(loop, near, weight)
        certificate = Sparing(problem, options.tol)
        identity = Identity(problem, loop.method, options.seed, "Sparing", loop.point, None)
        run, most = Run(loop, certificate, meter, Watch(), identity), TUNING.iterations_on_a_part
        result = run.finish(
            Budget(most if options.max_iter is None else min(most, options.max_iter))
        )
        if run.interrupted:
            raise KeyboardInterrupt
        slopes = certificate.dual.slopes if certificate.dual else None
        return _Try(result, Known(weight, loop.point.x, loop.point.gradient), slopes)

    def _claim(self, part: Part, tried: _Try) -> Claim:
        x = np.zeros(self._problem.size)
        x[self._whole.coordinates[part.coordinates]] = part.unturned(tried.known.x)
        # Compressed data has other rows than the user's.
        return Claim(tried.known.weight, x, None if self._screen.compressed else tried.slopes)

    def _accept(self, part: Part, tries: list[_Try], findings: list[Finding]) -> int:
        """How many `tries` in a row are proven on all columns. Those join the trail."""
        size, self._missed = self._whole.coordinates.size, None
        passed = len(list(takewhile(lambda each: each.gap <= self._options.tol, findings)))
        gradients = np.zeros((size, max(len(findings), 1)))  # Each is divided by its weight.
        for k, finding in enumerate(findings):
            gradients[:, k] = finding.gradient[self._whole.coordinates] / tries[k].known.weight
        if passed < len(findings):
            self._missed = self._screen.missed(part, gradients[:, passed:])

        def on_all_columns(k: int) -> Known:
            weight, own_x, own_gradient = tries[k].known
            x, gradient = np.zeros(size), weight * gradients[:, min(k, gradients.shape[1] - 1)]
            x[part.coordinates] = part.unturned(own_x)
            gradient[part.coordinates] = part.unturned(own_gradient)
            return Known(weight, x, gradient)

        newest = map(on_all_columns, range(passed)[-TUNING.trail :])
        self._trail = [*self._trail, *newest][-TUNING.trail :]
        self._retried = {k.weight: k for k in map(on_all_columns, range(passed, len(tries)))}
        return passed

    def _handed_on(self, weight: float, tried: Result | None = None) -> Result:
        problem, options = self._problem, self._options
        if tried and options.max_iter is not None:
            options = replace(options, max_iter=options.max_iter - tried.iterations)
        x = np.zeros(problem.size)
        x[self._whole.coordinates] = self._retried.get(weight, self._trail[-1]).x
        start = Start(*problem._split(x))
        # A loop on the whole problem has left its H behind.
        last = self._loop if self._loop and self._loop.problem.f is problem.f else None
        result, run = options.solve(Problem(problem.f, weight * problem.psi), None, start, last)
        if run.interrupted:
            raise KeyboardInterrupt
        self._trail = [self._whole.inward(Known(weight, run.loop.point.x, run.loop.point.gradient))]
        self._loop, self._retried, self._missed = run.loop, {}, None
        result = result._after(tried) if tried else result
        return SparseResult.of(result, result.wall_seconds)
