"""The Hessian of a linear model whose loss is not a sum over rows, such as Cox's."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from isqa.linalg.data.matrix import Matrix
from isqa.linalg.operators.cores import Core
from isqa.linalg.operators.hessians import Normal
from isqa.runtime.arrays import Array, Indices, Vector
from isqa.runtime.threads import each_in_parallel

# The matrix is formed up to this many coordinates. Beyond that, a sweep over their columns costs less.
_FORMED_UP_TO = 1000
# About this many entries of X are made dense at a time.
_BATCH = 2**19
# This fraction of diag(X′WX) is added to the diagonal. It exceeds the rounding error of a difference that
# should be 0.
_RIDGE = 1e-13


@dataclass(eq=False)
class Coupled(Core):
    """X′BX on some `columns`, where `times` multiplies each row of an array by the loss's Hessian B.

    B ⪯ W = diag(`weights`), so coordinate descent on many columns can use the upper bound X′WX instead.
    """

    data: Matrix
    weights: Vector
    columns: Indices
    times: Callable[[Array], Array]

    def __post_init__(self) -> None:
        self.size, self.by_columns = self.columns.size, self.columns.size > _FORMED_UP_TO
        self._above = Normal(self.data, self.weights, self.columns)

    @cached_property
    def _part(self) -> Matrix:
        return self.data if self.size == self.data.shape[1] else self.data.restricted(self.columns)

    def __matmul__(self, v: Vector) -> Vector:
        return self._part.transposed_times(self.times(self._part @ v))

    def restricted(self, coordinates: Indices) -> Core:
        return replace(self, columns=self.columns[coordinates])

    def strip(self, coordinates: Indices, skip: int, in_float32: bool) -> Array:
        increasing, width = np.sort(self.columns[coordinates]), self.data.shape[1]
        # If most columns are needed, using all of them avoids a copy.
        increasing = np.arange(width) if 2 * increasing.size > width else increasing
        places = increasing.searchsorted(self.columns[coordinates])
        part, rows = replace(self, columns=increasing)._part, np.arange(self.weights.size)
        out, new = np.empty((places.size - skip, places.size)), places[skip:]
        batches = np.array_split(
            new.argsort(), min(new.size * rows.size // _BATCH + 1, new.size or 1)
        )

        def fill(k: int) -> None:
            copy = part.transposed(rows, new[at := batches[k]])
            block: Any = copy.sample(np.arange(at.size)).toarray() if copy.sparse else copy.rows
            out[at] = part.transposed_times_each(self.times(block))[places].T
            out[at, skip + at] += _RIDGE * copy.row_squares(self.weights)

        each_in_parallel(fill, len(batches), _BATCH * (len(batches) > 1))
        return out

    @cached_property
    def matrix(self) -> Array:
        return self.strip(np.arange(self.size), 0, in_float32=False)

    @cached_property
    def diagonal(self) -> Vector:
        return self._above.diagonal if self.by_columns else np.diagonal(self.matrix).copy()

    @property
    def rank(self) -> int:
        return self.weights.size

    def for_coordinates(self) -> tuple[Any, Indices, int]:
        return self._above.for_coordinates() if self.by_columns else super().for_coordinates()
