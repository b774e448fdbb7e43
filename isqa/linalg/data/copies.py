"""Copies of selected rows and columns of the data: in the same layout, transposed, or in float32."""

from typing import Any

import numpy as np

from isqa.linalg.data.rows import ONE, Rows, Stored, column, prefetch_entry, span, stored_of, value
from isqa.linalg.data.storage import csr_rows, frozen, index_type
from isqa.runtime.arrays import Array, Indices, Vector
from isqa.runtime.jit import kernel
from isqa.runtime.threads import in_parallel, thread_bounds

# This many dense rows are transposed together, so that each write fills whole cache lines.
_TILE = 16


def places_of(columns: Indices, width: int) -> Array:
    """Return the position in `columns` of each of the `width` columns, or −1 if it is absent."""
    places = np.full(width, -1, np.int32)
    places[columns] = np.arange(columns.size)
    return places


def transposed(
    rows: Rows, width: int, used: Indices, columns: Indices, ones: bool, in_float32: bool = False
) -> Stored:
    """Return X[used, columns]′, with a last row of ones if `ones`. `in_float32` applies only to a dense X."""
    if isinstance(stored_of(rows), tuple):
        return _sparse_transposed(rows, used, places_of(columns, width), columns.size, ones)
    out = np.empty(
        (columns.size + ones, used.size), np.float32 if in_float32 else _type_of_entries(rows)
    )
    out[columns.size :] = 1
    in_parallel(
        lambda start, stop: _copy_tiles(rows, used, start, stop, columns, out),
        thread_bounds(used.size, out.size),
    )
    return frozen(out)


def _type_of_entries(rows: Rows) -> Any:
    """Return the dtype for a copy's values, or None if all are 1 and so need not be stored."""
    if stored_of(rows) is not rows:
        return np.float64
    values: Any = rows[2] if isinstance(rows, tuple) else rows
    return None if values is None else values.dtype


@kernel
def _copy_tiles(
    rows: Rows, used: Indices, start: int, stop: int, columns: Indices, out: Array
) -> None:
    """out[j, k] = X[used[k], columns[j]], for start ≤ k < stop."""
    for first in range(start, stop, _TILE):
        for j in range(columns.size):
            for k in range(first, min(first + _TILE, stop)):
                out[j, k] = value(rows, used[k], np.uint64(columns[j]))


def _sparse_transposed(rows: Rows, used: Indices, places: Array, size: int, ones: bool) -> Stored:
    """Transpose by a counting sort on the column. Each thread fills its own segment of every column."""
    stored, kind = stored_of(rows), _type_of_entries(rows)
    bounds = thread_bounds(used.size, stored[1].size * used.size / stored[0].size)

    def count(start: int, stop: int) -> Array:
        counts = np.zeros(places.size, np.uint64)
        _count_columns(rows, used[start:stop], counts)
        return counts[places >= 0]

    counts = np.array(in_parallel(count, bounds))
    lengths = [np.zeros(1, np.uint64), counts.sum(axis=0), np.full(int(ones), used.size, np.uint64)]
    pointers = np.cumsum(np.concatenate(lengths))
    cursors = dict(zip(bounds, pointers[:size] + np.cumsum(counts, axis=0) - counts, strict=False))
    indices = np.empty(pointers[-1], index_type(used.size))
    values = None if kind is None else np.empty(pointers[-1], kind)
    in_parallel(
        lambda a, b: _scatter(rows, used, a, b, places, cursors[a], indices, values), bounds
    )
    if ones:
        indices[pointers[size] :] = np.arange(used.size)
        if values is not None:
            values[pointers[size] :] = 1
    return csr_rows(pointers, indices, values)


@kernel
def _count_columns(rows: Rows, used: Indices, counts: Array) -> None:
    """Add the number of entries that each column stores in the `used` rows to `counts`."""
    for i in used:
        first, last = span(rows, i)
        for at in range(first, last):
            prefetch_entry(rows, at, counts)
            counts[column(rows, at)] += ONE


@kernel
def _scatter(
    rows: Rows,
    used: Indices,
    start: int,
    stop: int,
    places: Array,
    cursors: Array,
    indices: Array,
    values: Array | None,
) -> None:
    """Write the rows used[start:stop] into the transpose's `indices` and `values`.

    `cursors` holds the next free position of each selected column, and is advanced.
    """
    for k in range(start, stop):
        first, last = span(rows, used[k])
        for at in range(first, last):
            prefetch_entry(rows, at, places)
            place = places[column(rows, at)]
            if place >= 0:
                indices[cursors[place]] = k
                if values is not None:
                    values[cursors[place]] = value(rows, used[k], at)
                cursors[place] += ONE


@kernel
def fill_scaled(rows: Rows, weights: Vector, chosen: Indices, scales: Vector, out: Array) -> None:
    """Write the `chosen` rows of √W X diag(scales) to `out`, for a dense X."""
    for k in range(chosen.size):
        i, root = chosen[k], np.sqrt(weights[chosen[k]])
        out[k, -1] = root * scales[-1]  # This is overwritten unless X has a column of ones.
        for j in range(span(rows, i)[1]):
            out[k, j] = root * value(rows, i, j) * scales[j]


def restricted(rows: Stored, width: int, columns: Indices) -> Stored:
    """Return a copy of X[:, columns], for increasing `columns`."""
    if not isinstance(rows, tuple):
        out = np.empty((len(rows), columns.size), rows.dtype)
        in_parallel(
            lambda a, b: rows[a:b].take(columns, axis=1, out=out[a:b], mode="clip"),
            thread_bounds(len(rows), out.size),
        )
        return frozen(out)
    places, pointers = places_of(columns, width), np.zeros(rows[0].size, np.uint64)
    bounds = thread_bounds(pointers.size - 1, rows[1].size * bool(columns.size))
    if columns.size:
        in_parallel(lambda a, b: _count_kept(rows, a, b, places, pointers[1:]), bounds)
    pointers = np.cumsum(pointers)
    # The indices keep their type, so that no kernel is compiled again.
    indices = np.empty(pointers[-1], rows[1].dtype)
    values = None if rows[2] is None else np.empty(pointers[-1], rows[2].dtype)
    in_parallel(lambda a, b: _copy_kept(rows, a, b, places, pointers, indices, values), bounds)
    return csr_rows(pointers, indices, values)


@kernel
def _count_kept(rows: Rows, start: int, stop: int, places: Array, counts: Array) -> None:
    """Write to counts[i] the number of row i's entries in the selected columns, those with places ≥ 0."""
    for i in range(start, stop):
        (first, last), count = span(rows, i), 0
        for at in range(first, last):
            prefetch_entry(rows, at, places)
            count += places[column(rows, at)] >= 0
        counts[i] = count


@kernel
def _copy_kept(
    rows: Rows,
    start: int,
    stop: int,
    places: Array,
    pointers: Array,
    indices: Array,
    values: Array | None,
) -> None:
    """Write the rows' entries in the selected columns to `indices` and `values`, at the new `pointers`.

    To avoid a branch, every entry is written, but the cursor advances only past a selected one.
    """
    for i in range(start, stop):
        at, end, last = span(rows, i)[0], pointers[i], pointers[i + 1]
        while end < last:
            prefetch_entry(rows, at, places)
            indices[end] = place = places[column(rows, at)]
            if values is not None:
                values[end] = value(rows, i, at)
            at, end = at + ONE, end + np.uint64(place >= 0)
