"""Products of the data with several vectors at once, which read it only once."""

from typing import Any

import numpy as np

from isqa._types import Array, Vector
from isqa.linalg.data.rows import ONE, Rows, column, span, value
from isqa.runtime.jit import LANES, add_lanes, kernel, prefetch
from isqa.runtime.threads import in_parallel, thread_bounds

_BLAS_SPEED = 16  # Its multiplications in the time of one of a kernel's.
_AHEAD = np.uint64(24)  # Entries, which take as long as a read from the last cache.
_PANEL = 2**19  # Entries of float32 data that are converted for one BLAS call.


def times_each(rows: Rows, height: int, entries: int, columns: Array) -> Array:
    """(X·columns)′"""
    count = columns.shape[1]
    if isinstance(rows, np.ndarray):
        out = np.empty((count, height))

        def multiply(start: int, stop: int) -> None:
            for part in _panels(rows, start, stop):
                np.matmul(columns.T, np.asarray(rows[part], np.float64).T, out=out[:, part])

        in_parallel(multiply, thread_bounds(height, entries * count / _BLAS_SPEED))
        return out
    out, used, padded = (
        _lanes(height, count),
        np.asarray(columns.any(axis=1)),
        _lanes(*columns.shape),
    )
    padded[:, :count] = columns
    in_parallel(
        lambda start, stop: _multiply(rows, start, stop, padded, used, out),
        thread_bounds(height, entries),
    )
    return np.ascontiguousarray(out[:, :count].T)


def transposed_times_each(rows: Rows, width: int, entries: int, factors: Array) -> Array:
    """X′·factors′, with one more row for a column of ones."""
    count, height = factors.shape
    if isinstance(rows, np.ndarray):
        out = np.empty((count, width + 1))
        bounds = thread_bounds(max(height, width), entries * count / _BLAS_SPEED)

        def product(start: int, stop: int, columns: slice) -> Array:
            total: Any = 0.0
            for part in _panels(rows, start, stop):
                term = factors[:, part] @ np.asarray(rows[part, columns], np.float64)
                total = term if part.start == start else total + term
            return np.asarray(total)

        def fill(start: int, stop: int) -> None:
            out[:, start:stop] = product(0, height, slice(start, stop))

        if width > height:
            in_parallel(fill, bounds)
        else:
            out[:, :width] = sum(in_parallel(lambda a, b: product(a, b, slice(None)), bounds))
        out[:, width] = factors.sum(axis=1)
        return out.T

    def add(start: int, stop: int) -> Array:
        sums, own = _lanes(width + 1, count), _lanes(stop - start, count)
        own[:, :count] = factors[:, start:stop].T
        _add(rows, start, own, sums)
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


def _lanes(height: int, count: int) -> Array:
    """Zeros in rows of at least `count` entries, which fill whole lines of the cache."""
    length = LANES * -(-count // LANES)
    flat = np.zeros(height * length + LANES)
    skipped = -(flat.ctypes.data // flat.itemsize) % LANES
    return flat[skipped : skipped + height * length].reshape(height, length)


def _panels(rows: Array, start: int, stop: int) -> list[slice]:
    step = len(rows) if rows.dtype == np.float64 else _PANEL // rows.shape[1]
    return [slice(a, min(a + max(step, 1), stop)) for a in range(start, stop, max(step, 1))]


@kernel
def _multiply(rows: Rows, start: int, stop: int, columns: Array, used: Array, out: Array) -> None:
    length = out.shape[1]
    for i in range(start, stop):
        first, last = span(rows, i)
        for at in range(first, last):
            j = np.intp(column(rows, at))
            if used[j]:
                for k in range(0, length, LANES):
                    add_lanes(out, i * length + k, value(rows, i, at), columns, j * length + k)


@kernel
def _add(rows: Rows, start: int, factors: Array, out: Array) -> None:
    length, end = out.shape[1], span(rows, start + len(factors) - 1)[1]
    for i in range(len(factors)):
        first, last = span(rows, start + i)
        for at in range(first, last):
            j, entry = np.intp(column(rows, at)), value(rows, start + i, at)
            later = np.intp(column(rows, min(at + _AHEAD, end - ONE)))
            for k in range(0, length, LANES):
                prefetch(out, later * length + k)
                add_lanes(out, j * length + k, entry, factors, i * length + k)
