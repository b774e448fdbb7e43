"""Products of the data with several vectors at once, which read it only once."""

from collections.abc import Iterator

import numpy as np

from isqa._types import Array, Indices, Vector
from isqa.linalg.data.rows import ONE, Rows, column, span, stored_of, value
from isqa.runtime.jit import kernel, prefetch
from isqa.runtime.lanes import LANES, load, store
from isqa.runtime.threads import in_parallel, thread_bounds

_BLAS_SPEED = 16  # Its multiplications in the time of one of a kernel's.
_AHEAD = np.uint64(24)  # Entries, which take as long as a read from the last cache.
_PANEL = 2**17  # Entries that are converted for one BLAS call, and stay in the cache.
_LEAST_PANEL = 128  # Columns of one.
_FEW = 0.2  # Below this share of the columns, a product is faster on a copy of them.


def times_each(rows: Rows, height: int, entries: int, columns: Array) -> Array:
    """(X·columns)′"""
    count, used = columns.shape[1], np.asarray((columns != 0).any(axis=1))
    if not isinstance(stored_of(rows), tuple):
        at = np.flatnonzero(used | (used.mean() > _FEW))
        out, factors = np.empty((count, height)), np.ascontiguousarray(columns[at].T)

        def multiply(start: int, stop: int) -> None:
            for part, panel in _panels(rows, start, stop, at):
                np.matmul(factors, panel.T, out=out[:, part])

        in_parallel(
            multiply, thread_bounds(height, height * at.size * (1 + count / _BLAS_SPEED) / 2)
        )
        return out
    out, padded = _lanes(height, count), _lanes(*columns.shape)
    padded[:, :count] = columns
    in_parallel(
        lambda start, stop: _multiply(
            rows, start, stop, _flat(padded), used, _flat(out), len(out.T) // LANES
        ),
        thread_bounds(height, entries),
    )
    return np.ascontiguousarray(out[:, :count].T)


def transposed_times_each(rows: Rows, width: int, entries: int, factors: Array) -> Array:
    """X′·factors′, with one more row for a column of ones."""
    count, height = factors.shape
    if not isinstance(stored_of(rows), tuple):
        out = np.empty((count, width + 1))
        bounds = thread_bounds(max(height, width), entries * count / _BLAS_SPEED)

        def product(start: int, stop: int, at: Indices) -> Array:
            terms = (factors[:, part] @ panel for part, panel in _panels(rows, start, stop, at))
            return np.asarray(sum(terms, next(terms, 0.0)))

        def fill(start: int, stop: int) -> None:
            for first in range(start, stop, step := max(_PANEL // height, _LEAST_PANEL)):
                last = min(first + step, stop)
                for part, panel in _panels(rows, 0, height, np.arange(first, last)):
                    if part.start:
                        out[:, first:last] += factors[:, part] @ panel
                    else:
                        np.matmul(factors[:, part], panel, out=out[:, first:last])

        if width > height:
            in_parallel(fill, bounds)
        else:
            out[:, :width] = sum(in_parallel(lambda a, b: product(a, b, np.arange(width)), bounds))
        out[:, width] = factors.sum(axis=1)
        return out.T

    def add(start: int, stop: int) -> Array:
        sums, own = _lanes(width + 1, count), _lanes(stop - start, count)
        own[:, :count] = factors[:, start:stop].T
        _add(rows, start, _flat(own), _flat(sums), len(own.T) // LANES)
        return sums

    out, *others = in_parallel(add, thread_bounds(height, entries))
    for other in others:
        out += other
    out[width, :count] = factors.sum(axis=1)
    return out[:, :count]


def largest_in_rows(matrix: Array) -> Vector:
    """The largest magnitude in each of many short rows, or NaN."""
    if matrix.strides[0] < matrix.strides[1]:
        return np.asarray(np.maximum(matrix.max(axis=1), -matrix.min(axis=1)))
    out = np.empty(len(matrix))
    _largest(matrix, out)
    return out


@kernel
def _largest(matrix: Array, out: Vector) -> None:
    for i in range(len(matrix)):
        largest = total = 0.0
        for entry in matrix[i]:
            largest, total = max(largest, abs(entry)), total + abs(entry)
        out[i] = largest if total >= largest else np.nan


@kernel
def raise_to(largest: Vector, v: Vector, factor: float) -> None:
    """largest = max(largest, factor·|v|), where NaN counts as ∞."""
    for j in range(v.size):
        size = factor * abs(v[j])
        largest[j] = max(largest[j], size if size < np.inf else np.inf)


def _lanes(height: int, count: int) -> Array:
    """Zeros in rows of at least `count` entries, which fill whole lines of the cache."""
    length = LANES * -(-count // LANES)
    flat = np.zeros(height * length + LANES)
    skipped = -(flat.ctypes.data // flat.itemsize) % LANES
    return flat[skipped : skipped + height * length].reshape(height, length)


def _panels(rows: Rows, start: int, stop: int, at: Indices) -> Iterator[tuple[slice, Array]]:
    """Ranges of dense rows, each with its entries in the increasing columns `at`, for BLAS."""
    in_a_row = at.size and at[-1] - at[0] + 1 == at.size
    if in_a_row and isinstance(rows, np.ndarray) and rows.dtype == np.float64:
        yield slice(start, stop), rows[start:stop, at[0] : at[-1] + 1]
        return
    step = _PANEL // max(at.size, 1) + 1
    buffer = np.empty((min(step, stop - start), at.size))
    for first in range(start, stop, step):
        panel = buffer[: stop - first]
        _gather(rows, first, at, panel)
        yield slice(first, first + len(panel)), panel


@kernel
def _gather(rows: Rows, first: int, at: Indices, out: Array) -> None:
    for i in range(len(out)):
        for j in range(at.size):
            out[i, j] = value(rows, first + i, np.uint64(at[j]))


def _flat(array: Array) -> Array:
    return array.reshape(-1, LANES)


@kernel
def _multiply(
    rows: Rows, start: int, stop: int, columns: Array, used: Array, out: Array, length: int
) -> None:
    for i in range(start, stop):
        first, last = span(rows, i)
        for at in range(first, last):
            j = np.intp(column(rows, at))
            for k in range(length * used[j]):
                term = value(rows, i, at) * load(columns, j * length + k)
                store(out, i * length + k, load(out, i * length + k) + term)


@kernel
def _add(rows: Rows, start: int, factors: Array, out: Array, length: int) -> None:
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
