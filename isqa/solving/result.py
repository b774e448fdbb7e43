"""What a solve returns."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from isqa.method.choices import Method
from isqa.runtime.arrays import Array, Indices, Vector

if TYPE_CHECKING:
    import pandas as pd

Status = Literal["converged", "max_iter", "max_time", "stalled", "interrupted"]


class ConvergenceWarning(UserWarning):
    """A solve ended before it had proven its tolerance."""


@dataclass(frozen=True, eq=False)
class Result:
    """What a solve found: the point `x` and its `intercept`, where F has the value `objective`.

    `gap` bounds the relative error of `objective`, and `status` says why the run ended.
    `iterations` counts the outer iterations of `method`, which is the one that ran.
    `seconds` is the time of the method alone. `wall_seconds` is that of the whole call, with the proof.
    Neither counts compiling.
    """

    x: Array = field(repr=False)
    intercept: float | Vector = field(repr=False)
    objective: float
    gap: float
    status: Status
    iterations: int
    seconds: float
    method: Method = field(repr=False)
    _rows: list[dict[str, float]] = field(repr=False)
    wall_seconds: float = math.nan

    @cached_property
    def trace(self) -> pd.DataFrame:
        """Row 0 is the start, and row k the state after outer iteration k."""
        import pandas as pd

        return pd.DataFrame(self._rows)

    @cached_property
    def _entries(self) -> tuple[Indices, Vector, tuple[int, ...]]:
        """The places of the nonzero entries in the flat x, those entries, and the shape of x."""
        places = np.flatnonzero(self.x != 0)
        return places, self.x.ravel()[places], self.x.shape

    def _after(self, first: Result | None) -> Result:
        """Join this result to the run `first` that it continued, as if they were one."""
        if first is None:
            return self
        end = first._rows[-1]
        counted = [key for key in ("iteration", "seconds", "passes") if key in end]
        rows = [row | {key: row[key] + end[key] for key in counted} for row in self._rows]
        rows = [
            *first._rows[:-1],
            end | {key: rows[0][key] for key in ("objective", "gap")},
            *rows[1:],
        ]
        seconds = first.seconds + self.seconds
        return replace(self, iterations=len(rows) - 1, seconds=seconds, _rows=rows)


class SparseResult(Result):
    """A point of a path. It holds the nonzero entries of x, and forms x when that is asked for."""

    @classmethod
    def made(cls, entries: tuple[Indices, Vector, tuple[int, ...]], **others: Any) -> Result:
        sparse = object.__new__(cls)
        vars(sparse).update(others, _entries=entries)
        return sparse

    @classmethod
    def of(cls, result: Result, wall_seconds: float) -> Result:
        others = {name: value for name, value in vars(result).items() if name != "x"}
        return cls.made(result._entries, **others | {"wall_seconds": wall_seconds})

    @cached_property
    def x(self) -> Array:
        places, values, shape = self._entries
        x = np.zeros(shape)
        x.flat[places] = values
        return x
