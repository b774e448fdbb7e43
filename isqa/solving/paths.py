"""Solutions along a path, for one problem or for several that differ in their row weights."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, cast

import numpy as np

from isqa.engine.driver import Driver, can_drive
from isqa.engine.settings import tuning
from isqa.method.choices import Method
from isqa.method.loop import Loop
from isqa.problems.problem import Problem
from isqa.problems.smooth.data_term import DataTerm
from isqa.runtime import deadline
from isqa.runtime.arrays import Array, Indices, Vector
from isqa.runtime.jit import clock
from isqa.solving.meter import Meter
from isqa.solving.progress import Progress
from isqa.solving.result import Result, SparseResult, Status
from isqa.solving.run import row_of
from isqa.solving.solve import Options
from isqa.solving.start import first_point
from isqa.tuned.plan import plan

_LONGEST_STRIDE, _SPAN = 4, 0.8  # Interpolation covers at most so many steps, and this factor in λ.


class Paths:
    """The paths of K problems. The engine solves them together, and falls back to `solve` where it must.

    Problem k is `problem` with its row weights times `factors[k]`, and its columns times `units[k]`. Use it
    within the `limits` of its `options`.
    """

    def __init__(
        self,
        problem: Problem,
        method: Method | str | None,
        starts: list[Any],
        options: Options,
        factors: Array | None = None,
        units: Array | None = None,
    ) -> None:
        self._problem, self._method, self._options = problem, method, options
        self._factors, self._units = factors, units
        self._starts, self._loops = list(starts), cast(list[Loop | None], [None] * len(starts))
        self._driver, self._pending, self.called_off = None, {}, False
        if method is None and not options.measure_eta and can_drive(problem):
            self._zero, self._pending = first_point(problem, None).x, dict(enumerate(starts))
            every = np.ones((1, cast(DataTerm, problem.f).weights.size))
            self._driver = Driver(
                problem, every if factors is None else factors, units, options.seed
            )
            self._default, self._flat = plan(problem).method, np.zeros(problem.size)

    def at(self, lam: float, earlier: Result | None = None) -> list[Result]:
        """The solutions at λ = `lam`. A single problem may go on from an `earlier` result there."""
        began = clock()
        tried: list[Result | None] = [earlier] * len(self._starts)
        if self._driver and lam:
            if earlier:
                self._pending[0] = earlier
            tried = [result._after(earlier) for result in self._driven(lam, earlier)]
        for k, result in enumerate(tried):
            if result is earlier or (result and result.status == "stalled"):
                tried[k] = self._solved(k, lam, result)
        seconds = (clock() - began) / len(tried)
        self._starts = [SparseResult.of(cast(Result, result), seconds) for result in tried]
        return list(self._starts)

    def along(self, lams: Vector) -> Iterator[list[Result]]:
        """Yield the solutions at each of the falling `lams`.

        Some values are skipped at first, and then interpolated from both sides. One whose gap is too wide
        is solved after all. The stride grows while that does not happen.
        """
        driver, data, left = self._driver, self._problem.f.data, lams.tolist()
        if not (driver and driver.has_gap and data and data.entries >= tuning().interpolate_from):
            yield from map(self.at, left)
            return
        stride, last = 1.0, None
        while left:
            near = [
                lam for lam in left[: int(stride)] if last and last.lam > lam > _SPAN * last.lam
            ]
            *skipped, end = near or left[:1]
            results, now, worst = self.at(end), driver.solutions(end), 0.0
            for lam in skipped:
                found, error = self._between(last, now, lam)
                worst = max(worst, error)
                yield found if error <= 1 else self.at(lam)
            yield results
            is_easy = worst < 0.7 and max(result.iterations for result in results) < 2
            stride += 0.5 if is_easy else 0 if worst <= 1 else -1.5
            stride, last, left = min(max(stride, 1), _LONGEST_STRIDE), now, left[len(skipped) + 1 :]

    def _between(self, a: Any, b: Any, lam: float) -> tuple[list[Result], float]:
        """The interpolated solutions, and their largest gap over the tolerance."""
        x, values, gaps = cast(Driver, self._driver).between(a, b, lam)
        rows = [
            [row_of(0, {"seconds": 0.0}, F, gap, 0, None)]
            for F, gap in zip(values, gaps, strict=True)
        ]
        return list(self._results(x, rows, ["converged"] * len(x))), np.nan_to_num(
            gaps.max() / self._options.tol, nan=np.inf
        )

    def _driven(self, lam: float, earlier: Result | None) -> Iterator[Result]:
        """Run the engine at this λ within the budget. A problem that it leaves unproven is "stalled"."""
        driver, options = cast(Driver, self._driver), _after(self._options, earlier)
        meter, rows = Meter(self._problem.f), [list[dict[str, float]]() for _ in driver.all]
        with meter:
            driver.start({k: self._flat_start(x0, lam) for k, x0 in self._pending.items()}, lam)
        self._pending = {}
        self._record(driver.all, rows, meter)
        iterations, status = driver.iterations(lam, options.tol), cast(Status | None, None)
        while not (status or (driver.errors <= options.tol).all()):
            if len(max(rows, key=len)) - 1 == options.max_iter or deadline.passed():
                status = "max_time" if deadline.passed() else "max_iter"
                break
            with meter:
                problems = next(iterations, None)
            if problems is None:
                break
            self._record(problems, rows, meter)
            if options.callback and options.callback(
                self._progress(*self._results(driver.x, rows, ["stalled"]))
            ):
                status, self.called_off = "interrupted", True
        proven = (driver.errors <= options.tol).tolist()
        return self._results(
            driver.x, rows, ["converged" if own else status or "stalled" for own in proven]
        )

    def _flat_start(self, x0: Any, lam: float) -> Vector:
        """The start as a flat x. A user's start may be so poor that zero is taken instead."""
        if self._factors is not None and isinstance(x0, Result):
            return self._problem._start(x0.x, x0.intercept)
        return self._zero if x0 is None else first_point(self._problem._at(lam), x0).x

    def _record(self, problems: Indices, rows: list[list[dict[str, float]]], meter: Meter) -> None:
        driver = cast(Driver, self._driver)
        counts = [np.count_nonzero(x != 0) for x in driver.x[:, driver.screening.intercepts :]]
        for k in problems.tolist():
            gap = float(driver.errors[k]) if driver.has_gap else math.nan
            row = row_of(
                len(rows[k]),
                meter.spent,
                driver.points[k].value + float(driver.penalties[k]),
                gap,
                counts[k],
                None,
            )
            if rows[k]:
                row |= {"step_size": float(driver.step_sizes[k]), "working_set": driver.x.shape[1]}
                row["inner_iterations"] = int(driver.sweeps[k])
            rows[k].append(row)

    def _results(
        self, xs: Array, rows: list[list[dict[str, float]]], statuses: list[Status]
    ) -> Iterator[Result]:
        """The engine's rows of x as results, in the user's coordinates."""
        driver, f = cast(Driver, self._driver), self._problem.f
        screening = driver.screening
        places = screening.coordinates[screening.increasing]
        every = screening.uncentred(driver.all, xs).take(screening.increasing, axis=1)
        for values, own, status in zip(every, rows, statuses, strict=True):
            self._flat[places] = values  # The working set only grows, so nothing else is nonzero.
            x, intercept = self._problem._split(self._flat)
            chosen = places[np.flatnonzero(values[: values.size - f.intercepts] != 0)]
            yield SparseResult.made(
                (chosen, x.take(chosen), x.shape),
                intercept=np.copy(intercept) if np.ndim(intercept) else intercept,
                status=status,
                iterations=len(own) - 1,
                method=self._default,
                _rows=own,
                wall_seconds=math.nan,
                **{name: own[-1][name] for name in ("objective", "gap", "seconds")},
            )

    @staticmethod
    def _progress(seen: Result) -> Progress:
        current = seen.iterations, seen.seconds, seen.objective, seen.gap
        return Progress(*current, seen.x, seen.intercept)

    def _solved(self, k: int, lam: float, tried: Result | None) -> Result:
        """The fallback: `solve` problem k, from what was `tried` at this λ or else from its last solution."""
        problem, start, loop = self._problem._at(lam), tried or self._starts[k], self._loops[k]
        if self._method is None and problem.f is not self._problem.f:
            start, loop = tried, None  # It brings a better start of its own.
        elif self._factors is not None:
            f = loop.problem.f if loop else cast(DataTerm, problem.f).reweighted(self._factors[k])
            f = f if loop or self._units is None else cast(DataTerm, f).scaled(self._units[k])
            problem = Problem(f, problem.psi)
        goes_on = loop and not (tried or self._driver) and loop.problem.f is problem.f
        options = _after(self._options, tried)
        result, run = options.solve(problem, self._method, start, loop if goes_on else None)
        if run.interrupted:
            raise KeyboardInterrupt
        self._loops[k], self.called_off = run.loop, run.called_off
        if self._driver:
            self._pending[k] = result
        return result._after(tried)


def _after(options: Options, first: Result | None) -> Options:
    """The options of a run that continues `first`, with what is left of the budget."""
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
