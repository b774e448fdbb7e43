"""A small matrix that is read very often, and so is also held by columns."""

from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from isqa._types import Array, Indices, Vector
from isqa.linalg.data import passes
from isqa.linalg.data.copies import transposed
from isqa.linalg.data.losses import PlainLoss, evaluate
from isqa.linalg.data.matrix import Matrix
from isqa.linalg.data.rows import Rows, range_add
from isqa.linalg.data.tally import tally
from isqa.runtime.jit import kernel
from isqa.runtime.threads import even_bounds, in_parallel, parts_for

_SHORT_ROWS = 48  # Dense rows up to this length are too short for the processor's vectors.
_TILE_ROWS = 2**15  # Their predictions and slopes stay in the L2 cache.
_SPEED = {
    True: 4,
    False: 12,
}  # Of a pass over tiles that stay in one core's cache, if sparse or not.
_PANEL = 2048  # Rows for one BLAS call.
_ROW_WORK = 6  # A row's loss takes as long as so many entries.


def tiled(data: Matrix) -> Matrix:
    """The same matrix, in the form whose passes are faster once it has been copied."""
    height, width = data.shape
    short = height > width and (data.sparse or width <= _SHORT_ROWS)
    return Tiled(data) if short and not isinstance(data, Tiled) else data


class Tiled(Matrix):
    """Each tile is the transpose of a range of rows. Its loops are long, and skip the zeros of x."""

    def __init__(self, data: Matrix) -> None:
        vars(self).update(vars(data))

    @cached_property
    def _tiles(self) -> tuple[list[tuple[int, int, Any]], list[int]]:
        """Each with its range of rows, and where each thread's tiles begin."""
        height, columns = self.shape[0], np.arange(self._width)
        threads = parts_for((self.entries + _ROW_WORK * height) / _SPEED[self.sparse])
        each = -(-height // (_TILE_ROWS * threads))
        edges = even_bounds(height, each * threads)
        tiles = [
            (a, b, transposed(self.rows, self._width, np.arange(a, b), columns, ones=False))
            for a, b in pairwise(edges)
        ]
        return tiles, list(range(0, len(tiles) + 1, each))

    def loss_and_gradient(self, x: Vector, loss: PlainLoss) -> tuple[float, Array, Vector]:
        (tiles, bounds), offset, plain = self._tiles, self._offset(x), tuple(loss)
        out, sums = np.empty((3, self.shape[0])), np.empty((len(tiles), self._width + 1))
        tally.entries += self.entries

        def task(first: int, last: int) -> float:
            return sum(
                _fused(*tiles[k], x, offset, plain, out, sums[k]) for k in range(first, last)
            )

        value = sum(in_parallel(task, bounds))
        return value, out, np.add.reduce(sums)[: self.shape[1]]

    def transposed_times(self, u: Vector) -> Vector:
        tiles, bounds = self._tiles
        sums = np.empty((len(tiles), self._width + 1))
        tally.entries += self.entries

        def task(first: int, last: int) -> None:
            for k in range(first, last):
                _dots(tiles[k][2], u[tiles[k][0] : tiles[k][1]], sums[k])

        in_parallel(task, bounds)
        return np.asarray(np.add.reduce(sums)[: self.shape[1]])

    def strip(self, weights: Vector, columns: Indices, skip: int = 0, rough: bool = False) -> Array:
        if self.sparse or columns.size == 1:
            return super().strip(weights, columns, skip, rough)
        out, stored = (
            np.zeros((columns.size - skip, columns.size)),
            np.minimum(columns, self._width - 1),
        )
        tally.entries += self.entries
        for start, stop, tile in self._tiles[0]:
            for first in range(start, stop, _PANEL):
                rows = slice(first, min(first + _PANEL, stop))
                panel = tile[stored, rows.start - start : rows.stop - start].astype(
                    float, copy=False
                )
                panel[columns == self._width] = 1
                out += (panel[skip:] * weights[rows]) @ panel.T
        return out


@kernel
def _dots(tile: Rows, u: Vector, sums: Vector) -> None:
    passes.multiply(tile, 0, sums.size - 1, u, 0.0, sums)
    total = 0.0
    for i in range(u.size):
        total += u[i]
    sums[-1] = total


@kernel
def _fused(
    start: int,
    stop: int,
    tile: Rows,
    x: Vector,
    offset: float,
    loss: tuple[Any, ...],
    out: Array,
    sums: Vector,
) -> float:
    kind, parameter, y, w = loss
    z, slopes, curvatures = out[0, start:stop], out[1, start:stop], out[2, start:stop]
    for i in range(z.size):
        z[i] = offset
    range_add(tile, 0, sums.size - 1, x, z)
    value = evaluate(kind, parameter, y[start:stop], w[start:stop], z, slopes, curvatures)
    _dots(tile, slopes, sums)
    return value
