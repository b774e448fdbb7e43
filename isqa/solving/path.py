"""`isqa.path`: solutions of f + λψ for a falling sequence of λ."""

import math
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import zip_longest
from typing import Any

import numpy as np
import scipy.sparse as sp

from isqa.method.choices import Method
from isqa.problems.problem import Problem
from isqa.runtime import checks
from isqa.runtime.arrays import Array, Vector
from isqa.runtime.files import PathLike
from isqa.solving.null_model import null_model
from isqa.solving.paths import Paths
from isqa.solving.result import ConvergenceWarning, Result
from isqa.solving.saved_points import SavedPoints
from isqa.solving.solve import Options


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
    checkpoint: PathLike | None = None,
    **options: Any,
) -> Path:
    """Solve f + λψ of `problem` for each λ in `weights`, each from the solutions before it.

    Without `weights`, `count` values fall geometrically from the least λ at which the solution is
    zero to `ratio` times that. `options` go to every `solve`, but `max_time` bounds the whole path.
    `method` is as in `solve`, and `x0` is the start of the first solve.
    Ctrl-C or the callback ends it early, and it then has the points so far.
    With `checkpoint`, they are saved in that file as it goes, and a later call resumes from them.
    """
    grid, results = np.empty(0), list[Result]()
    try:
        settings, problem = Options(**options), _checked(problem, x0)
        with settings.limits(problem), np.errstate(all="ignore"):
            grid, start = _grid(problem, weights, count, ratio, x0, settings)
            asked = (count, ratio) if weights is None else grid
            saved = SavedPoints(checkpoint, problem, method, asked, x0) if checkpoint else None
            earlier = saved.load() if saved else []
            found = _points(Paths(problem, method, [start], settings), grid, earlier)
            for result in saved.kept(found, earlier) if saved else found:
                results.append(result)  # One by one, so that Ctrl-C finds the points so far.
    except KeyboardInterrupt:
        if problem.f.ranks.size > 1:  # The other ranks may be at another point.
            raise
        message = f"the path was interrupted after {len(results)} points"
        warnings.warn(message, ConvergenceWarning, stacklevel=2)
    return Path(grid[: len(results)], results)


def _points(paths: Paths, weights: Vector, earlier: list[Result]) -> Iterator[Result]:
    for lam, tried in zip_longest(weights.tolist(), earlier):
        if not paths.called_off:
            yield from paths.at(lam, tried)


def _grid(
    problem: Problem, weights: Any, count: int, ratio: float, x0: Any, settings: Options
) -> tuple[Vector, Any]:
    """The values of λ, and the start for the first."""
    if weights is None:
        count, ratio = checks.count("count", count), checks.fraction("ratio", ratio)
        largest, x0 = null_model(problem, x0, settings)
        if not largest:
            raise ValueError("no λ makes this ψ give a zero solution, or all do: pass `weights`")
        weights = largest * np.geomspace(1, ratio, count)
    grid = checks.nonnegative("weights", weights)
    if grid.ndim != 1:
        raise ValueError(f"weights must be a list of numbers, but has shape {grid.shape}")
    return grid, x0


def _checked(problem: Problem, x0: Any) -> Problem:
    if not isinstance(problem, Problem):
        raise TypeError(f"problem must be an isqa.Problem, not {type(problem).__name__}")
    if problem._equivalent():
        raise ValueError(
            "the dual has no path, since its ψ is a constraint: take that of the primal"
        )
    return problem._shaped_like(x0.x if isinstance(x0, Result) else x0)
