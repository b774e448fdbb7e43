"""The points of a path in a checkpoint. Only their x is used: each is proven again."""

import json
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from isqa.method.choices import Method
from isqa.method.presets import preset
from isqa.problems.problem import Problem
from isqa.runtime import checks
from isqa.runtime.files import PathLike
from isqa.solving.checkpoint import Checkpoint
from isqa.solving.identity import Identity
from isqa.solving.result import Result, SparseResult
from isqa.solving.start import first_point
from isqa.tuned.plan import plan


class SavedPoints:
    """The checkpoint of the path of `problem`. `grid` is the list of λ, or what determines it."""

    def __init__(
        self, file: PathLike, problem: Problem, method: Method | str | None, grid: Any, x0: Any
    ) -> None:
        self._problem, start = problem, first_point(problem, x0 if problem.f.data is None else None)
        self._method = plan(problem, preset(method) if isinstance(method, str) else method).method
        kind = f"path {np.asarray(grid, np.float64).tolist()}"
        self._file = Checkpoint(file, Identity(problem, self._method, 0, kind, start, None))

    def kept(self, found: Iterator[Result], earlier: list[Result]) -> Iterator[Result]:
        """Yield the points that are `found`, and save each in place of any `earlier` one."""
        points = list(earlier)
        try:
            for k, result in enumerate(found):
                points[k : k + 1] = [result]
                if self._file.due:
                    self._save(points)
                yield result
        except KeyboardInterrupt:
            if self._problem.f.ranks.size == 1:  # The other ranks may be at another point.
                self._save(points)
            raise
        self._save(points)

    def _save(self, results: list[Result]) -> None:
        state = {
            f"{k}": {
                "places": result._entries[0],
                "values": result._entries[1],
                "intercept": result.intercept,
                "rows": json.dumps(result._rows, default=float).encode(),
            }
            for k, result in enumerate(results)
        }
        if state:
            self._file.save(state)

    def load(self) -> list[Result]:
        state = self._file.load()
        try:
            return [self._result(**state[f"{k}"]) for k in range(len(state))]
        except (IndexError, KeyError, TypeError, ValueError) as error:
            raise self._file.damaged(repr(error)) from None

    def _result(self, places: Any, values: Any, intercept: Any, rows: bytes) -> Result:
        x, trace = np.zeros(self._problem._shape), json.loads(rows)
        x.flat[places] = checks.numbers("x", values)
        self._problem._start(x, intercept)
        seconds, unknown = float(trace[-1]["seconds"]), (math.nan, math.inf)
        result = Result(
            x, intercept, *unknown, "interrupted", len(trace) - 1, seconds, self._method, trace
        )
        return SparseResult.of(result, math.nan)
