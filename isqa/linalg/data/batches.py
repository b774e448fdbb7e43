"""Products of X with several vectors at once, in one pass over the data."""

from collections.abc import Iterator

import numpy as np

from isqa.linalg.data.dense_products import add_dots, add_multiples
from isqa.linalg.data.rows import ONE, Rows, column, span, stored_of, value
from isqa.linalg.data.storage import frozen
from isqa.runtime import lanes
from isqa.runtime.arrays import Array, Indices, Vector
from isqa.runtime.jit import kernel, prefetch
from isqa.runtime.lanes import LANES, load, store
from isqa.runtime.threads import in_parallel, thread_bounds

# This many dense multiplications take the time of one sparse multiplication.
_DENSE_SPEED = 16
# Data is prefetched this many entries early, which covers the latency of the last-level cache.
_AHEAD = np.uint64(24)
# This many entries are converted at a time, so that they stay in the cache.
_PANEL = 2**17
# A product that uses at most this fraction of the columns is faster on a copy of them.
_COPY_BELOW = 0.2


def times_each(rows: Rows, height: int, entries: int, columns: Array) -> Array:
    """Return (X·columns)′, where X has `height` rows and stores this many `entries`."""
    count, used = columns.shape[1], np.asarray((columns != 0).any(axis=1))
    if not isinstance(stored_of(rows), tuple):
        at = np.flatnonzero(used | (used.mean() > _COPY_BELOW))
        out, vectors = np.empty((count, height)), np.ascontiguousarray(columns[at].T)

        def multiply(start: int, stop: int) -> None:
            for part, panel in _panels(rows, start, stop, at):
                sums = np.zeros((count + 2, len(panel) + 3))
                add_dots(panel, np.arange(len(panel)), 0, at.size, vectors, sums)
                out[:, part] = sums[:-2, :-3]

        in_parallel(
            multiply, thread_bounds(height, height * at.size * (1 + count / _DENSE_SPEED) / 2)
        )
        return out
    out, padded = (
        lanes.zeros((size, lanes.padded(count, LANES))) for size in (height, len(columns))
    )
    padded[:, :count] = columns
    in_parallel(
        lambda start, stop: _multiply(
            rows, start, stop, _flat(padded), used, _flat(out), len(out.T) // LANES
        ),
        thread_bounds(height, entries),
    )
    return np.ascontiguousarray(out[:, :count].T)


def transposed_times_each(rows: Rows, width: int, entries: int, factors: Array) -> Array:
    """Return X′·factors′, where X has `width` columns and stores this many `entries`."""
    count, height = factors.shape

    def dense(start: int, stop: int) -> Array:
        sums = lanes.zeros((count + 2, lanes.padded(width)))
        for part, panel in _panels(rows, start, stop, np.arange(width)):
            own = np.ascontiguousarray(factors[:, part])
            add_multiples(panel, np.arange(len(panel)), 0, width, own, sums)
        return sums.T

    def sparse(start: int, stop: int) -> Array:
        sums, own = (
            lanes.zeros((size, lanes.padded(count, LANES))) for size in (width, stop - start)
        )
        own[:, :count] = factors[:, start:stop].T
        _add_transposed(rows, start, _flat(own), _flat(sums), len(own.T) // LANES)
        return sums

    is_sparse = isinstance(stored_of(rows), tuple)
    work = entries if is_sparse else entries * (1 + count / _DENSE_SPEED) / 2
    out, *others = in_parallel(sparse if is_sparse else dense, thread_bounds(height, work))
    for other in others:
        out += other
    return out[:width, :count]


def largest_in_rows(matrix: Array) -> Vector:
    """Return the largest magnitude in each row, or NaN if it has one. This is fast for many short rows."""
    if matrix.strides[0] < matrix.strides[1]:
        return np.asarray(np.maximum(matrix.max(axis=1), -matrix.min(axis=1)))
    out = np.empty(len(matrix))
    _largest(matrix, out)
    return out


@kernel
def _largest(matrix: Array, out: Vector) -> None:
    """Write each row's largest magnitude to `out`. Its sum detects a NaN, which `max` can drop."""
    for i in range(len(matrix)):
        largest = total = 0.0
        for entry in matrix[i]:
            largest, total = max(largest, abs(entry)), total + abs(entry)
        out[i] = largest if total >= largest else np.nan


def _panels(rows: Rows, start: int, stop: int, at: Indices) -> Iterator[tuple[slice, Array]]:
    """Yield consecutive slices of a dense X's rows, each with its entries in the increasing columns `at`."""
    if isinstance(rows, np.ndarray) and at.size == rows.shape[1]:
        yield slice(start, stop), rows[start:stop]
        return
    step = _PANEL // max(at.size, 1) + 1
    buffer = np.empty((min(step, stop - start), at.size))
    for first in range(start, stop, step):
        panel = buffer[: stop - first]
        _gather(rows, first, at, panel)
        yield slice(first, first + len(panel)), frozen(panel[:])


@kernel
def _gather(rows: Rows, first: int, at: Indices, out: Array) -> None:
    """out[i, j] = X[first + i, at[j]]"""
    for i in range(len(out)):
        for j in range(at.size):
            out[i, j] = value(rows, first + i, np.uint64(at[j]))


def _flat(array: Array) -> Array:
    return array.reshape(-1, LANES)


@kernel
def _multiply(
    rows: Rows, start: int, stop: int, columns: Array, used: Array, out: Array, length: int
) -> None:
    """Add X·columns to `out`, in the rows from `start` to `stop`. Only the `used` columns of X count.

    `columns` and `out` are flattened, so that each of their rows is `length` vectors of lanes.
    """
    for i in range(start, stop):
        first, last = span(rows, i)
        for at in range(first, last):
            j = np.intp(column(rows, at))
            for k in range(length * used[j]):
                term = value(rows, i, at) * load(columns, j * length + k)
                store(out, i * length + k, load(out, i * length + k) + term)


@kernel
def _add_transposed(rows: Rows, start: int, factors: Array, out: Array, length: int) -> None:
    """Add X′·factors to `out`, over the rows from `start` on. Both are flattened as in `_multiply`."""
    end = span(rows, start + len(factors) // length - 1)[1]
    for i in range(len(factors) // length):
        first, last = span(rows, start + i)
        for at in range(first, last):
            j, entry = np.intp(column(rows, at)), value(rows, start + i, at)
            later = np.intp(column(rows, min(at + _AHEAD, end - ONE)))
            for k in range(length):
                prefetch(out, (later * length + k) * LANES)
                term = entry * load(factors, i * length + k)
                store(out, j * length + k, load(out, j * length + k) + term)
