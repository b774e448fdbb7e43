"""The data by columns, and its products with the vectors of all K problems at once."""

from itertools import pairwise
from typing import Any, cast

import numpy as np

from isqa._types import Array, Indices, Vector
from isqa.linalg.data.copies import transposed
from isqa.linalg.data.matrix import Matrix
from isqa.linalg.data.rows import ONE, THREE, TWO, Stored, column, span, value
from isqa.linalg.data.storage import frozen
from isqa.linalg.data.tally import tally
from isqa.runtime import lanes
from isqa.runtime.jit import in_kernels, inlined, kernel
from isqa.runtime.lanes import LANES, like, load, store
from isqa.runtime.threads import (
    bounds_by_work,
    each_in_parallel,
    in_parallel,
    thread_bounds,
    thread_count,
)

_CONSTANT = 1e-10  # A column whose variance is below this share of its mean square is constant.


class Columns:
    """A copy of the columns of `data` that are in use. The column `slots[j]` of it is X's column j.

    If f allows it, a column without zeros has its mean, `shifts[j]`, taken out. `scales` are then the
    columns' root mean squares, and `norms` are their norms before that, both with the rows' `weights`.
    """

    def __init__(self, data: Matrix, weights: Vector, may_shift: bool) -> None:
        (sums, squares), total = data.column_moments(weights), weights.sum()
        self.norms, means = np.sqrt(squares), sums / total
        variances = squares / total - means**2
        is_far = may_shift & (means**2 > variances / 4) & (variances > _CONSTANT * means**2)
        if data.sparse and is_far.any():
            is_far &= data.column_counts(np.ones(weights.size)) == weights.size
        self.shifts = np.where(is_far, means, 0.0)
        scales = np.sqrt(np.where(is_far, variances, squares / total))
        self.scales, self.original = np.where(scales > 0, scales, 1.0), data
        self.data = data.centred(self.shifts[: data.shape[1] - data.ones]) if is_far.any() else data
        self.used = np.empty(0, np.intp)
        self.slots = np.full(data.shape[1], -1)
        self._rounded: Stored | None = None

    @staticmethod
    def of(data: Matrix, weights: Vector, may_shift: bool) -> "Columns":
        return (SparseColumns if data.sparse else DenseColumns)(data, weights, may_shift)

    def use(self, columns: Indices) -> None:
        new = np.unique(columns[self.slots[columns] < 0])
        self.slots[new] = np.arange(self.used.size, self.used.size + new.size)
        self.used = np.append(self.used, new)

    def _copied(self, columns: Indices) -> Stored:
        width, rows = self.data.shape[1] - self.data.ones, np.arange(self.data.shape[0])
        tally.entries += self.data.entries * (1 if self.data.sparse else columns.size / width)
        return transposed(self.data.rows, width, rows, columns[columns < width], width in columns)

    def times(self, coefficients: Array) -> Array:
        """X times each row of `coefficients`, which has an entry for each column in use."""
        raise NotImplementedError

    def transposed_times(self, vectors: list[Vector], everywhere: bool = False) -> Array:
        """X′ times each vector, on the columns in use or `everywhere`."""
        raise NotImplementedError

    def dense(self, columns: Indices) -> Array:
        """A few columns that are in use, as the rows of an array."""
        raise NotImplementedError

    def rounded(self) -> tuple[Stored, Indices]:
        """The columns over their `scales` in float32, and the row of each one that is in use."""
        raise NotImplementedError

    def lengths(self) -> Indices:
        """The entries that each column in use stores."""
        raise NotImplementedError


class DenseColumns(Columns):
    """Columns are copied as they come into use, so that BLAS finds them side by side."""

    def __init__(self, data: Matrix, weights: Vector, may_shift: bool) -> None:
        super().__init__(data, weights, may_shift)
        self._room, self._copy = np.empty(data.shape[::-1]), np.empty((0, data.shape[0]))

    def use(self, columns: Indices) -> None:
        before = self.used.size
        super().use(columns)
        for first in range(before, self.used.size, step := 2**20 // self._copy.shape[1] + 16):
            new = self.used[first : first + step]
            self._room[first : first + new.size] = self._copied(new)
        self._copy, self._rounded = self._room[: self.used.size], None

    def times(self, coefficients: Array) -> Array:
        out = np.empty((len(coefficients), self._copy.shape[1]))
        self._in_parallel(lambda at: np.matmul(coefficients, self._copy[:, at], out=out[:, at]))
        return out

    def transposed_times(self, vectors: list[Vector], everywhere: bool = False) -> Array:
        stacked = np.array(vectors)
        if everywhere:
            return self.original.transposed_times_each(stacked).T
        return np.asarray(sum(self._in_parallel(lambda at: stacked[:, at] @ self._copy[:, at].T)))

    def _in_parallel(self, task: Any) -> list[Any]:
        tally.entries += self._copy.size
        bounds = thread_bounds(self._copy.shape[1], self._copy.size / 2)
        return in_parallel(lambda start, stop: task(slice(start, stop)), bounds)

    def dense(self, columns: Indices) -> Array:
        return self._copy[self.slots[columns]]

    def rounded(self) -> tuple[Stored, Indices]:
        if self._rounded is None:
            out = lanes.empty(self._copy.shape, np.float32)
            self._rounded = frozen(np.divide(self._copy, self.scales[self.used, None], out=out))
        return self._rounded, np.arange(self.used.size)

    def lengths(self) -> Indices:
        return np.full(self.used.size, self._copy.shape[1])


class SparseColumns(Columns):
    """All columns are copied at once. The vectors of up to LANES problems share each instruction."""

    def __init__(self, data: Matrix, weights: Vector, may_shift: bool) -> None:
        super().__init__(data, weights, may_shift)
        self._all = np.arange(data.shape[1])
        self._copy = cast(tuple[Array, Array, Array | None], self._copied(self._all))
        self._lengths = np.diff(self._copy[0]).astype(np.intp)

    def times(self, coefficients: Array) -> Array:
        out = np.zeros((len(coefficients), self.data.shape[0]))

        def task(batch: slice, own: Array, start: int, stop: int) -> Array:
            sums = lanes.empty((out.shape[1], *own.shape[1:]))
            sums[:] = 0
            _scatter(self._copy, self.used[start:stop], own[start:stop], sums)
            return sums

        for batch, _, sums in self._each(coefficients, self.used, task):
            out[batch] += sums.T[: len(out[batch])] if sums.ndim == 2 else sums
        return out

    def transposed_times(self, vectors: list[Vector], everywhere: bool = False) -> Array:
        columns = self._all if everywhere else self.used
        out = np.empty((len(vectors), columns.size))

        def task(batch: slice, own: Array, start: int, stop: int) -> None:
            sums = lanes.empty((stop - start, *own.shape[1:]))
            _gather(self._copy, columns[start:stop], own, sums)
            out[batch, start:stop] = sums.T[: len(out[batch])] if sums.ndim == 2 else sums

        self._each(vectors, columns, task)
        return out

    def _each(self, vectors: Any, columns: Indices, task: Any) -> list[tuple[slice, int, Any]]:
        """Threads share out the batches of vectors, and then the columns."""
        edges, found = np.append(0, self._lengths[columns].cumsum()), batches(len(vectors))
        tally.entries += int(edges[-1])
        bounds = bounds_by_work(edges, edges[-1] * (len(found) < thread_count()))
        jobs = [(batch, *ends) for batch in found for ends in pairwise(bounds)]

        def run(k: int) -> tuple[slice, int, Any]:
            batch, start, stop = jobs[k]
            own = np.array(vectors[0]) if len(vectors) == 1 else lanes.interleaved(vectors[batch])
            return batch, start, task(batch, own, start, stop)

        return each_in_parallel(run, len(jobs), int(edges[-1]) // 4 + self.data.shape[0])

    def dense(self, columns: Indices) -> Array:
        out, (pointers, rows, values) = np.zeros((columns.size, self.data.shape[0])), self._copy
        for own, j in zip(out, columns, strict=True):
            at = slice(pointers[j], pointers[j + 1])
            own[rows[at]] = 1 if values is None else values[at]
        return out

    def rounded(self) -> tuple[Stored, Indices]:
        if self._rounded is None:
            pointers, rows, values = self._copy
            factors = np.repeat(1 / self.scales, self._lengths)
            factors *= 1 if values is None else values
            self._rounded = pointers, rows, frozen(factors.astype(np.float32))
        return self._rounded, self.used

    def lengths(self) -> Indices:
        return self._lengths[self.used]


def batches(count: int) -> list[slice]:
    """As few ranges as can hold so many problems in their lanes, of about equal length."""
    parts = -(-count // LANES)
    return [slice(count * k // parts, count * (k + 1) // parts) for k in range(parts)]


def column_dot(copy: Stored, j: int, vector: Array) -> Any:
    """In a kernel, the product of a column with a `vector` or with its lanes."""
    raise NotImplementedError


@inlined
def _term(copy: Stored, j: int, at: Any, vector: Array) -> Any:
    return like(vector, value(copy, j, at)) * load(vector, column(copy, at))


@in_kernels(column_dot, reorder=False)
def _column_dot(copy: Any, j: Any, vector: Any) -> Any:
    def dot(copy: Stored, j: int, vector: Array) -> Any:
        """Four sums, so that an addition need not wait for the last one."""
        (at, stop), a = span(copy, j), like(vector, 0.0)
        b = c = d = a
        while at + THREE < stop:
            a, b = a + _term(copy, j, at, vector), b + _term(copy, j, at + ONE, vector)
            c, d = c + _term(copy, j, at + TWO, vector), d + _term(copy, j, at + THREE, vector)
            at += TWO + TWO
        for rest in range(at, stop):
            a += _term(copy, j, rest, vector)
        return (a + b) + (c + d)

    return None if hasattr(copy, "ndim") else dot


@in_kernels(column_dot)
def _dense_column_dot(copy: Any, j: Any, vector: Any) -> Any:
    def dot(copy: Array, j: int, vector: Array) -> Any:
        total, own = like(vector, 0.0), copy[j]
        for i in range(own.size):
            total += own[i] * vector[i]
        return total

    return dot if hasattr(copy, "ndim") else None


@kernel
def _gather(copy: Stored, columns: Indices, vector: Array, out: Array) -> None:
    for k in range(columns.size):
        store(out, k, column_dot(copy, columns[k], vector))


@kernel
def _scatter(copy: Stored, columns: Indices, factors: Array, out: Array) -> None:
    for k in range(columns.size):
        factor, (first, last) = load(factors, k), span(copy, columns[k])
        if not lanes.largest(lanes.absolute(factor)) == 0.0:
            for at in range(first, last):
                i = column(copy, at)
                store(out, i, load(out, i) + value(copy, columns[k], at) * factor)
