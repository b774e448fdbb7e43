"""`isqa.path`: solutions of f + λψ for a falling sequence of λ."""

import math
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import scipy.sparse as sp

from isqa import _checks
from isqa._types import Array, Vector
from isqa.method.choices import Method
from isqa.problems.problem import Problem
from isqa.solving.following import Follower
from isqa.solving.result import ConvergenceWarning, Result, SparseResult
from isqa.solving.solve import Options
from isqa.tuned.screening import can_be_screened

_NULL_MODEL_TOL = 1e-10
_NULL_MODEL_FITS = 3  # The default takes a step in each, and λ needs more digits than F does.
_HEADROOM = 2.0  # The model without penalised entries is fitted at this multiple of the guess at λ.
_MARGIN = 1e-7  # On λ. Rounding in F hides an error of 1e-8 in that model, and so in λ.


class NoThresholdError(ValueError):
    """There is no weight at which the solution turns nonzero."""


@dataclass(frozen=True, eq=False)
class Path:
    """`results[k]` solves f + weights[k]·ψ."""

    weights: Vector
    results: list[Result] = field(repr=False)

    @property
    def x(self) -> Array:
        """The solutions, one a row."""
        shape = self.results[0]._entries[2] if self.results else ()
        return np.asarray(self.sparse_x.toarray().reshape(len(self.results), *shape))

    @property
    def sparse_x(self) -> Any:
        """The same as a SciPy CSR array, which is how they are stored. Each row is a flat x."""
        entries = [result._entries for result in self.results]
        if not entries:
            return sp.csr_array((0, 1))
        places, values, shapes = zip(*entries, strict=True)
        edges = np.cumsum([0, *map(len, places)])
        rows = np.concatenate(values), np.concatenate(places), edges
        return sp.csr_array(rows, (len(entries), math.prod(shapes[0])))

    @property
    def intercept(self) -> Array:
        return np.array([result.intercept for result in self.results])


def path(
    problem: Problem,
    weights: Any = None,
    *,
    count: int = 100,
    ratio: float = 1e-3,
    method: Method | str | None = None,
    x0: Any = None,
    **options: Any,
) -> Path:
    """Solve f + λψ of `problem` for each λ in `weights`, each from the solutions before it.

    Without `weights`, `count` values fall geometrically from the least λ at which the solution is
    zero to `ratio` times that. `options` go to every `solve`, but `max_time` bounds the whole path.
    `method` is as in `solve`, and `x0` is the start of the first solve.
    Ctrl-C ends it early, and it then has the points so far.
    """
    grid, results = np.empty(0), list[Result]()
    try:
        settings, problem = Options(**options), _checked(problem, x0)
        with settings.limits(problem), np.errstate(all="ignore"):
            if weights is None:
                count, ratio = _checks.count("count", count), _checks.fraction("ratio", ratio)
                largest, x0 = _null_model(problem, x0, settings)
                weights = largest * np.geomspace(1, ratio, count)
            grid = _checks.nonnegative("weights", weights)
            if grid.ndim != 1:
                raise ValueError(f"weights must be a list of numbers, but has shape {grid.shape}")
            for result in _solutions(problem, grid, method, x0, settings):
                results.append(result)  # One by one, so that Ctrl-C finds the points so far.
    except KeyboardInterrupt:
        if problem.f.ranks.size > 1:  # The other ranks may be at another point.
            raise
        message = f"the path was interrupted after {len(results)} points"
        warnings.warn(message, ConvergenceWarning, stacklevel=2)
    return Path(grid[: len(results)], results)


def _solutions(
    problem: Problem, weights: Vector, method: Method | str | None, x0: Any, settings: Options
) -> Iterator[Result]:
    watched = settings.callback or settings.measure_eta  # They need every iterate as a whole.
    if method is None and not watched and can_be_screened(problem):
        yield from Follower(problem, x0, settings, weights)
        return
    loop = None
    for weight in weights:
        x0, run = settings.solve(Problem(problem.f, weight * problem.psi), method, x0, loop)
        yield SparseResult.of(x0, x0.x, x0.x.shape, None, x0.wall_seconds)
        loop = run.loop
        if run.interrupted or x0.status == "interrupted":
            break


def _checked(problem: Problem, x0: Any) -> Problem:
    if not isinstance(problem, Problem):
        raise TypeError(f"problem must be an isqa.Problem, not {type(problem).__name__}")
    if problem._equivalent():
        raise ValueError(
            "the dual has no path, since its ψ is a constraint: take that of the primal"
        )
    return problem._shaped_like(x0.x if isinstance(x0, Result) else x0)


def _null_model(problem: Problem, x0: Any, settings: Options) -> tuple[float, Result]:
    """The least λ that keeps the penalised entries at zero, and the fit of the others."""

    def threshold(x: Vector) -> float:
        return problem.penalty.dual_norm(-problem.f.at(x).gradient)

    zero = problem._start(None)
    guess = threshold(zero)
    if not guess > 0:
        raise NoThresholdError(
            "no weight makes this ψ give a zero solution, or all do: pass `weights`"
        )
    start = None if problem.f.data else problem._split(zero)[0]
    fitting = Options(
        _NULL_MODEL_TOL, None, settings.max_time, threads=settings.threads, began=settings.began
    )
    while True:
        weight = _HEADROOM * guess
        *_, null = _solutions(problem, np.full(_NULL_MODEL_FITS, weight), None, start, fitting)
        if null.status == "interrupted":
            raise KeyboardInterrupt
        guess = threshold(problem._flatten("x", null.x, null.intercept))
        # Unless ψ is at its limit, it held every entry at zero.
        if guess < 0.99 * weight or null.status == "max_time":
            return guess * (1 + _MARGIN), null
