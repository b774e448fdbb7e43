"""The data by columns, and its products with the vectors of all K problems at once."""

from collections.abc import Callable
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from isqa.linalg.data.copies import transposed
from isqa.linalg.data.dense_products import add_dots, add_multiples
from isqa.linalg.data.matrix import Matrix
from isqa.linalg.data.rows import Rows, Stored, column, span, value
from isqa.linalg.data.storage import frozen
from isqa.linalg.data.tally import tally
from isqa.linalg.descent.forms import column_dot
from isqa.runtime import lanes
from isqa.runtime.arrays import Array, Indices, Vector
from isqa.runtime.jit import kernel
from isqa.runtime.lanes import LANES, load, store
from isqa.runtime.threads import (
    bounds_by_work,
    each_in_parallel,
    in_parallel,
    thread_bounds,
    thread_count,
)

_TILE = 64
_CONSTANT = 1e-10  # A column whose variance is below this share of its mean square is constant.


class Columns:
    """A copy of the columns of `data` that are in use. Column j of X is its column `slots[j]`.

    Vectors have the `height` of the copy, which adds rows of zeros to fill a cache line. H is formed on
    centred columns if f allows it: a column without zeros has its mean, `shifts[j]`, taken out. `scales`
    are the root mean squares after that, and `norms` are the norms before it.
    """

    def __init__(self, data: Matrix, weights: Vector, may_shift: bool) -> None:
        (sums, squares), total = data.column_moments(weights), weights.sum()
        self.data, self.norms, means = data, np.sqrt(squares), sums / total
        variances = squares / total - means**2
        is_far = may_shift & (means**2 > variances / 4) & (variances > _CONSTANT * means**2)
        if data.sparse and is_far.any():
            is_far &= data.column_counts(np.ones(weights.size)) == weights.size
        self.shifts = np.where(is_far, means, 0.0)
        scales = np.sqrt(np.where(is_far, variances, squares / total))
        self.scales, self._width = np.where(scales > 0, scales, 1.0), data.shape[1] - data.ones
        self.centred = data.centred(self.shifts[: self._width]) if is_far.any() else data
        self.height = lanes.padded(data.shape[0])
        self.used, self.slots = np.empty(0, np.intp), np.full(data.shape[1], -1)

    @staticmethod
    def of(data: Matrix, weights: Vector, may_shift: bool) -> "Columns":
        return (SparseColumns if data.sparse else DenseColumns)(data, weights, may_shift)

    def use(self, columns: Indices) -> None:
        """Add those of these distinct `columns` that are new."""
        new = columns[self.slots[columns] < 0]
        self.slots[new] = np.arange(self.used.size, self.used.size + new.size)
        self.used = np.append(self.used, new)

    def times(self, coefficients: Array) -> Array:
        """X times each row of `coefficients`, which has an entry for each column in use."""
        raise NotImplementedError

    def transposed_times(self, vectors: Array, everywhere: bool = False) -> Array:
        """X′ times each row of `vectors`, on the columns in use or `everywhere`."""
        raise NotImplementedError

    def dense(self, columns: Indices) -> Array:
        """A few columns that are in use, as the rows of an array."""
        raise NotImplementedError

    def rounded(self) -> tuple[Stored, Indices]:
        """The centred columns over their `scales` in float32, and the row of each one that is in use."""
        raise NotImplementedError

    def lengths(self) -> Indices:
        """The entries that each column in use stores."""
        raise NotImplementedError


class DenseColumns(Columns):
    """Columns are copied as they come into use."""

    def __init__(self, data: Matrix, weights: Vector, may_shift: bool) -> None:
        super().__init__(data, weights, may_shift)
        self._copy = np.empty((0, self.height), getattr(data.rows, "dtype", np.float64))
        self._rounded, self._count_rounded = np.empty((0, self.height), np.float32), 0

    def use(self, columns: Indices) -> None:
        """Once a fifth are in use, all are copied, so that the check need not read X too."""
        before, rows = self.used.size, self.data.shape[0]
        super().use(columns)
        super().use(np.arange(self.slots.size * (5 * self.used.size > self.slots.size)))
        if (new := self.used[before:]).size:
            self._copy = self._with_room(self._copy, before)
            (out := self._copy[before : self.used.size])[:, rows:] = 0
            tally.entries += new.size * rows
            self._in_parallel(lambda a, b: _copy_columns(self.data.rows, a, min(b, rows), new, out))

    def _with_room(self, array: Array, filled: int) -> Array:
        if len(array) >= self.used.size:
            return array
        size = max(min(2 * self.used.size, self.slots.size // 5), self.used.size)
        (larger := lanes.empty((size, self.height), array.dtype))[:filled] = array[:filled]
        return larger

    def times(self, coefficients: Array) -> Array:
        picks = np.flatnonzero(coefficients.any(axis=0))
        factors, out = (
            coefficients.take(picks, 1),
            lanes.empty((len(coefficients) + 2, self.height)),
        )

        def multiply(start: int, stop: int) -> None:
            out[:, start:stop] = 0
            add_multiples(frozen(self._copy), picks, start, stop, factors, out)

        tally.entries += picks.size * self.height
        self._in_parallel(multiply)
        return out[:-2]

    def transposed_times(self, vectors: Array, everywhere: bool = False) -> Array:
        if everywhere and self.used.size < self.slots.size:
            return self.data.transposed_times_each(vectors[:, : self.data.shape[0]]).T

        def multiply(start: int, stop: int) -> Array:
            out = np.zeros((len(vectors) + 2, stop - start + 3))
            add_dots(frozen(self._copy), picks[start:stop], 0, self.height, vectors, out)
            return out[:-2, :-3]

        picks = self.slots if everywhere else np.arange(self.used.size)
        tally.entries += (work := picks.size * self.height)
        return np.hstack(in_parallel(multiply, thread_bounds(picks.size, work)))

    def _in_parallel(self, task: Callable[[int, int], None]) -> None:
        bounds = thread_bounds(self.height // LANES, self.used.size * self.height)
        in_parallel(task, [LANES * edge for edge in bounds])

    def dense(self, columns: Indices) -> Array:
        return np.asarray(self._copy[self.slots[columns], : self.data.shape[0]], float)

    def rounded(self) -> tuple[Stored, Indices]:
        new = slice(self._count_rounded, self.used.size)
        self._rounded, self._count_rounded = self._with_room(self._rounded, new.start), new.stop
        used = self.used[new]
        _standardize(
            frozen(self._copy[new]),
            self.shifts[used],
            self.scales[used],
            self._rounded[new].ravel(),
            self.height,
        )
        return frozen(self._rounded), np.arange(self.used.size)

    def lengths(self) -> Indices:
        return np.full(self.used.size, self.height)


class SparseColumns(Columns):
    """All columns are copied at once. The vectors of up to LANES problems share each instruction."""

    def __init__(self, data: Matrix, weights: Vector, may_shift: bool) -> None:
        super().__init__(data, weights, may_shift)
        self._all, rows = np.arange(data.shape[1]), np.arange(data.shape[0])
        self._copy: Any = transposed(
            data.rows, self._width, rows, self._all[: self._width], data.ones
        )
        self._lengths = np.diff(self._copy[0]).astype(np.intp)
        tally.entries += data.entries

    def times(self, coefficients: Array) -> Array:
        jobs, work = self._jobs(len(coefficients), self.used)
        out = np.empty((jobs[-1][0] + 1, len(coefficients), self.height))

        def multiply(index: int) -> None:
            part, batch, at = jobs[index]
            factors = _in_lanes(coefficients[batch, at], len(coefficients))
            _scatter(
                self._copy,
                self.used[at],
                factors,
                sums := lanes.zeros((self.height, *factors.shape[1:])),
            )
            lanes.separate(sums.reshape(len(sums), -1), out[part, batch], 0)

        each_in_parallel(multiply, len(jobs), work)
        return np.asarray(out[0] if len(out) == 1 else out.sum(axis=0))

    def transposed_times(self, vectors: Array, everywhere: bool = False) -> Array:
        columns = self._all if everywhere else self.used
        out, (jobs, work) = (
            np.empty((len(vectors), columns.size)),
            self._jobs(len(vectors), columns),
        )

        def multiply(index: int) -> None:
            _, batch, at = jobs[index]
            own = _in_lanes(vectors[batch], len(vectors))
            _gather(
                self._copy,
                columns[at],
                own,
                sums := lanes.empty((at.stop - at.start, *own.shape[1:])),
            )
            lanes.separate(sums[:, None] if sums.ndim == 1 else sums, out[batch], at.start)

        each_in_parallel(multiply, len(jobs), work)
        return out

    def _jobs(self, count: int, columns: Indices) -> tuple[list[tuple[int, slice, slice]], int]:
        """Threads share out the batches of vectors. If there are too few, the columns are cut into parts."""
        lengths, found, bounds = self._lengths[columns], batches(count), [0, columns.size]
        tally.entries += (entries := int(lengths.sum()))
        if len(found) < thread_count():
            bounds = bounds_by_work(np.append(0, lengths.cumsum()), entries)
        parts = enumerate(slice(*ends) for ends in pairwise(bounds))
        return [
            (part, batch, at) for part, at in parts for batch in found
        ], entries // 4 + self.height

    def dense(self, columns: Indices) -> Array:
        out, (pointers, rows, values) = np.zeros((columns.size, self.data.shape[0])), self._copy
        for own, j in zip(out, columns, strict=True):
            at = slice(pointers[j], pointers[j + 1])
            own[rows[at]] = 1 if values is None else values[at]
        return out

    def rounded(self) -> tuple[Stored, Indices]:
        return self._rounded, self.used

    @cached_property
    def _rounded(self) -> Stored:
        pointers, rows, _ = self._copy
        _standardize(
            self._copy, self.shifts, self.scales, out := np.empty(rows.size, np.float32), 0
        )
        return pointers, rows, frozen(out)

    def lengths(self) -> Indices:
        return self._lengths[self.used]


def _in_lanes(rows: Array, count: int) -> Array:
    return np.ascontiguousarray(rows[0]) if count == 1 else lanes.interleaved(rows)


def batches(count: int) -> list[slice]:
    """As few ranges as can hold so many problems in their lanes, of about equal length."""
    parts = -(-count // LANES)
    return [slice(count * k // parts, count * (k + 1) // parts) for k in range(parts)]


@kernel
def _copy_columns(rows: Rows, start: int, stop: int, columns: Indices, out: Array) -> None:
    """A few rows at a time, so that each write fills whole cache lines. The last column may be of ones."""
    for first in range(start, stop, _TILE):
        for k in range(columns.size):
            j = np.uint64(columns[k])
            for i in range(first, min(first + _TILE, stop)):
                out[k, i] = value(rows, i, j) if j < span(rows, i)[1] else 1.0


@kernel
def _standardize(copy: Stored, shifts: Vector, scales: Vector, out: Array, step: int) -> None:
    """Write (X − shifts)/scales into `out`. There, a dense column begins `step` entries after the last."""
    for j in range(shifts.size):
        first, last = span(copy, j)
        for at in range(first, last):
            out[np.uint64(j * step) + at] = (value(copy, j, at) - shifts[j]) / scales[j]


@kernel
def _gather(copy: Stored, columns: Indices, vector: Array, out: Array) -> None:
    """out = X[:, columns]′·vector, in every lane."""
    for k in range(columns.size):
        store(out, k, column_dot(copy, columns[k], vector))


@kernel
def _scatter(copy: Stored, columns: Indices, factors: Array, out: Array) -> None:
    """out += X[:, columns]·factors, in every lane."""
    for k in range(columns.size):
        factor, j = load(factors, k), columns[k]
        first, last = span(copy, j)
        if lanes.largest(lanes.absolute(factor)) != 0.0:
            for at in range(first, last):
                i = column(copy, at)
                store(out, i, load(out, i) + value(copy, j, at) * factor)
