"""The Gram matrices X′BX of the K problems on the working set, and what it costs to form them."""

import copy
from typing import Any

import numpy as np

from isqa.engine.screening import Screening
from isqa.engine.settings import COSTS, tuning
from isqa.linalg.operators.hessians import Normal
from isqa.problems.smooth.data_term import DataPoint, DataTerm
from isqa.runtime import lanes
from isqa.runtime.arrays import Array, Indices
from isqa.runtime.threads import each_in_parallel

_CACHED = 2**20  # With more entries than this in all, the matrices are held in float32.
_ROWS_TO_SHARE = 20  # With so many rows for each column, Cox's problems share one matrix.
_MIXED = 2**14  # Entries of each matrix that are summed over the blocks at a time.


class Grams:
    """Problem k's H is `multiples[k]` times `matrices[k]`, where coordinate a has the row `slots[a]`.

    Its B is taken at `points[k]`. The columns are centred and scaled, as in `Columns`.
    """

    def __init__(self, f: DataTerm, factors: Array, screening: Screening) -> None:
        self._f, self._factors, self._screening = f, factors, screening
        self.matrices: list[Array] = []
        lengths = f.data.row_lengths + 1.0
        self._unevenness = float(np.mean(lengths**2) / lengths.mean() ** 2)
        self._folds = None if f.couples_rows else _folds_of(factors)

    @property
    def size(self) -> int:
        """The matrices' order on this working set. Responses do not interact, so they share one matrix."""
        screening = self._screening
        return screening.coordinates.size if self._f.couples_outputs else screening.in_use.size

    def cost(self, entries: float) -> float:
        """The nanoseconds that forming them takes, or ∞ if they would need too much memory.

        The working set's columns have so many `entries`.
        """
        f, size, rows = self._f, self.size, self._screening.rows
        count = 1 if self._is_shared() else len(self._factors)
        if 4 * count * size**2 > max(
            tuning().memory_share * 8 * f.data.entries, tuning().memory_floor
        ):
            return np.inf
        row = size**2 * COSTS.dense_pair + size
        if f.data.sparse:
            length = entries / rows * size / self._screening.coordinates.size
            row = (
                length**2 * self._unevenness * COSTS.sparse_pair
                + f.data.entries / rows * COSTS.scattered
            )
        if f.couples_rows:
            row = 3 * row + size * COSTS.row
        return rows * row * (1 if self._folds else count) + count * (
            COSTS.call + 5 * size**2 + rows * COSTS.row / 2
        )

    def _is_shared(self) -> bool:
        """Whether one matrix serves all problems. Cox's B is no sum over rows, so each is costly."""
        return self._f.couples_rows and _ROWS_TO_SHARE * self.size < self._screening.rows

    def form(self, centres: list[DataPoint]) -> None:
        """Form the matrices, with B at the `centres`."""
        screening, size, count = self._screening, self.size, len(centres)
        own = screening.coordinates if self._f.couples_outputs else screening.in_data
        self._places, self.slots = np.unique(own, return_inverse=True)
        self.matrices, self.points, self.multiples = [], list(centres), np.ones(count)
        self._kind = (
            np.float32 if max(count, screening.rows / 256) * size**2 > _CACHED else np.float64
        )
        if self._is_shared():
            whole = int(np.count_nonzero(self._factors, axis=1).argmax())
            self.matrices = list(self._at([centres[whole]], 1)) * count
            self.multiples = np.array([point.curvatures.sum() for point in centres])
            self.multiples /= self.multiples[whole]
        elif not self._folds or screening.rows * size**2 * COSTS.dense_pair < COSTS.call:
            self.matrices = list(self._at(centres, count))
        else:
            # With the curvatures of the fit to all rows, each block of rows is read once for all folds.
            blocks, shares, whole = self._folds
            common, terms = centres[whole].predictions, [point.term for point in centres]
            terms += [self._f.reweighted(1.0 * (blocks == b)) for b in range(shares.shape[1])]
            points = each_in_parallel(lambda k: terms[k].predicted(common), len(terms), common.size)
            matrices = self._at(points[count:], max(shares.shape))
            flat, shares = matrices.reshape(len(matrices), -1), shares.astype(self._kind)
            for at in range(0, flat.shape[1], _MIXED):
                flat[:count, at : at + _MIXED] = shares @ flat[: shares.shape[1], at : at + _MIXED]
            self.matrices, self.points = list(matrices[:count]), points[:count]

    def _at(self, points: list[DataPoint], room: int) -> Array:
        """The matrix at each point, in an array with `room` for so many."""
        f, columns, size = self._f, self._screening.columns, self.size
        out = lanes.empty((room, size, lanes.padded(size)), self._kind)
        scales = (
            1 / columns.scales[self._places // (self._screening.width if f.couples_outputs else 1)]
        )

        def fill(k: int) -> None:
            data, point = columns.centred, copy.copy(points[k])
            core: Any = Normal(data, np.atleast_2d(point.curvatures)[0], np.arange(data.shape[1]))
            if f.couples_outputs or f.couples_rows:
                point.term = copy.copy(point.term)
                point.term.data = data
                core = point.hessian().core
            matrix = core.strip(self._places, 0, self._kind == np.float32)
            matrix *= scales
            np.multiply(matrix, scales[:, None], out[k, :, :size])
            out[k, :, size:] = 0

        each_in_parallel(fill, len(points), self._screening.rows * size // 100 * (len(points) > 1))
        return out


def _folds_of(factors: Array) -> tuple[Indices, Array, int] | None:
    """Cut the rows into blocks that have one factor in each problem, as the folds of cross-validation do.

    Return each row's block, each problem's factors on the blocks, and a problem that has all rows. Return
    None if there are twice as many blocks as problems, or more.
    """
    whole = np.flatnonzero((factors > 0).all(axis=1))
    keys = np.einsum("k,ki->i", np.random.default_rng(0).random(len(factors)), factors)
    _, firsts, blocks = np.unique(keys, return_index=True, return_inverse=True)
    shares = factors[:, firsts]
    is_few = len(factors) > 1 and firsts.size < 2 * len(factors)
    return (blocks, shares, whole[0]) if whole.size and is_few else None
