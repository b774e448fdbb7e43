"""The Gram matrix X′WX on selected columns, as an explicit array. Rows of zero weight are skipped."""

from collections.abc import Callable
from typing import Any

import numpy as np

from isqa.linalg.data.copies import places_of
from isqa.linalg.data.rows import (
    FOUR,
    ONE,
    THREE,
    TWO,
    Rows,
    column,
    prefetch_entry,
    span,
    stored_of,
    value,
)
from isqa.linalg.data.storage import frozen
from isqa.runtime.arrays import Array, Indices, Vector
from isqa.runtime.jit import inlined, kernel
from isqa.runtime.threads import in_parallel, thread_bounds

# Each BLAS call takes this many rows. More would not fit in the cache, and fewer would spend more time on
# adding up the results.
_PANEL = 2048
# A float32 result is recomputed in float64 if a diagonal entry is above this, or below its inverse.
_FLOAT32_RANGE = 1e25

Known = tuple[Indices, Array]  # A known submatrix: increasing columns, and X′WX on them.


def gram(
    rows_from: Callable[[Indices, int], Array], columns: Indices, known: Known | None
) -> Array:
    """Return X′WX on `columns`, reusing the `known` submatrix if it covers at least half of them.

    `rows_from(columns, skip)` computes the rows from `skip` on, as `strip` does.
    """
    if known is None or known[0].size < columns.size / 2:
        return rows_from(columns, 0)
    old, size = known[0], known[0].size
    order = np.concatenate([old, np.setdiff1d(columns, old, assume_unique=True)])
    last = rows_from(order, size)
    return submatrix(np.block([[known[1], last[:, :size].T], [last]]), np.argsort(order))


def strip(
    rows: Rows,
    width: int,
    weights: Vector,
    used: Indices,
    columns: Indices,
    skip: int,
    in_float32: bool,
) -> Array:
    """Return (X′WX)[columns[skip:], columns], summed over the `used` rows. Column `width` is all ones."""
    if isinstance(stored_of(rows), tuple):
        return _sparse_strip(rows, weights, used, places_of(columns, width + 1), columns.size, skip)
    return dense_strip(rows, weights, used, columns, skip, in_float32)


def submatrix(matrix: Array, chosen: Indices) -> Array:
    """Return a copy of the principal submatrix on the indices `chosen`."""
    out = np.empty((chosen.size, chosen.size))
    in_parallel(
        lambda start, stop: _gather(frozen(matrix), chosen[start:stop], chosen, out[start:stop]),
        thread_bounds(chosen.size, out.size),
    )
    return out


@kernel
def _gather(matrix: Array, rows: Indices, columns: Indices, out: Array) -> None:
    """out[i, j] = matrix[rows[i], columns[j]]"""
    for i in range(rows.size):
        row = matrix[rows[i]]
        for j in range(columns.size):
            out[i, j] = row[np.uint64(columns[j])]


def dense_strip(
    rows: Rows,
    weights: Vector,
    used: Indices,
    columns: Indices,
    skip: int,
    in_float32: bool,
    scaled: tuple[Array, Indices] | None = None,
) -> Array:
    """Compute `strip` for a dense X, by BLAS on panels of rows.

    If `scaled` is (scales, which), entry (i, j) of X[:, columns] is first multiplied by scales[i,
    which[j]].
    """
    scales, which = scaled or (None, None)

    def task(start: int, stop: int) -> Array:
        dtype = np.float32 if in_float32 else np.float64
        total, term = np.zeros((2, columns.size - skip, columns.size), dtype)
        buffer = np.empty((min(_PANEL, stop - start), columns.size), dtype)
        for first in range(start, stop, _PANEL):
            chosen = used[first : min(first + _PANEL, stop)]
            panel, signs = buffer[: chosen.size], np.sign(weights[chosen])
            _scaled_panel(rows, weights, chosen, columns, scales, which, panel)
            # NumPy halves the work when it sees a matrix times its own transpose.
            right = panel if signs.min() > 0 else signs[:, None] * panel
            with np.errstate(all="ignore"):
                np.matmul(panel[:, skip:].T, right, out=total if first == start else term)
                if first > start:
                    total += term
        return np.asarray(total)

    work = used.size * columns.size * (1 + (columns.size - skip) / 64) / 2
    parts = in_parallel(task, thread_bounds(used.size, work))
    out = np.empty(parts[0].shape)
    in_parallel(lambda a, b: _add_up(parts, a, b, out), thread_bounds(len(out), out.size / 4))
    if not in_float32:
        return out
    squares = np.abs(np.diagonal(out, skip))
    if not (squares.max() < _FLOAT32_RANGE and squares.min() > 1 / _FLOAT32_RANGE):
        # A column of zeros is exact in any precision.
        out_of_range = columns[skip:][
            ~((squares < _FLOAT32_RANGE) & (squares > 1 / _FLOAT32_RANGE))
        ]
        stored = isinstance(rows, np.ndarray) and out_of_range.max() < rows.shape[1]
        if not stored or np.asarray(rows)[np.ix_(used, out_of_range)].any():
            return dense_strip(rows, weights, used, columns, skip, False, scaled)
    return out


def _add_up(parts: list[Array], start: int, stop: int, out: Array) -> None:
    out[start:stop] = parts[0][start:stop]
    for part in parts[1:]:
        out[start:stop] += part[start:stop]


@kernel
def _scaled_panel(
    rows: Rows,
    weights: Vector,
    chosen: Indices,
    columns: Indices,
    scales: Array | None,
    which: Any,
    out: Array,
) -> None:
    """Write (√|W| X)[chosen, columns] to `out`, times any `scales` as in `dense_strip`."""
    for k in range(chosen.size):
        i, root = chosen[k], np.sqrt(abs(weights[chosen[k]]))
        width = span(rows, i)[1]
        for j in range(columns.size):
            at = np.uint64(columns[j])
            entry = root * value(rows, i, at) if at < width else root
            if scales is not None:
                entry *= scales[i, np.uint64(which[j])]
            out[k, j] = entry


def _sparse_strip(
    rows: Rows, weights: Vector, used: Indices, places: Array, size: int, skip: int
) -> Array:
    def task(start: int, stop: int) -> Array:
        out = np.zeros((size - skip, size))
        scratch = np.empty(size + 1, np.uint32), np.empty(size + 1)
        add = _add_last_rows if skip else _add_lower_triangle
        add(rows, weights, used[start:stop], places, *scratch, out)
        return out

    row_length = stored_of(rows)[1].size / max(weights.size, 1)
    first, *others = in_parallel(task, thread_bounds(used.size, used.size * row_length**2))
    if skip:
        return np.asarray(sum(others, first))
    for other in others:
        _add_lower(other, first)
    _mirror(first)
    return first


@inlined
def _select_entries(rows: Rows, i: int, places: Array, kept: Array, values: Vector) -> Any:
    """Write the positions and values of row i's selected entries to `kept` and `values`. Return how many.

    `places` has each column's position in the Gram matrix, or −1. Its last entry is for the column of
    ones.
    """
    first, last = span(rows, i)
    length = np.uint64(0)
    for at in range(first, last):
        prefetch_entry(rows, at, places)
        place = places[column(rows, at)]
        kept[length], values[length] = place, value(rows, i, at)
        length += np.uint64(place >= 0)
    kept[length], values[length] = places[-1], 1.0
    return length + np.uint64(places[-1] >= 0)


@kernel
def _add_last_rows(
    rows: Rows,
    weights: Vector,
    used: Indices,
    places: Array,
    kept: Array,
    values: Vector,
    out: Array,
) -> None:
    """Add the last len(out) rows of X′WX, over the `used` rows, to `out`. `kept` and `values` are scratch."""
    skip = out.shape[1] - out.shape[0]
    for i in used:
        length = _select_entries(rows, i, places, kept, values)
        for a in range(length):
            if kept[a] >= skip:
                row, factor = out[kept[a] - skip], weights[i] * values[a]
                for b in range(length):
                    row[kept[b]] += factor * values[b]


@kernel
def _add_lower_triangle(
    rows: Rows,
    weights: Vector,
    used: Indices,
    places: Array,
    kept: Array,
    values: Vector,
    lower: Array,
) -> None:
    """Add the lower triangle of X′WX, over the `used` rows, to `lower`. `kept` and `values` are scratch."""
    for i in used:
        length = _select_entries(rows, i, places, kept, values)
        weight, odd = weights[i], length & THREE
        for a in range(odd):
            for b in range(a + ONE):
                lower[kept[a], kept[b]] += weight * values[a] * values[b]
        # Updating four rows at a time saves loads and mispredicted loop ends. It also writes some
        # entries above the diagonal, which are ignored.
        for a in range(odd, length, FOUR):
            first, p = lower[kept[a]], weight * values[a]
            second, q = lower[kept[a + ONE]], weight * values[a + ONE]
            third, r = lower[kept[a + TWO]], weight * values[a + TWO]
            fourth, s = lower[kept[a + THREE]], weight * values[a + THREE]
            for b in range(a + FOUR):
                place, entry = kept[b], values[b]
                first[place] += p * entry
                second[place] += q * entry
                third[place] += r * entry
                fourth[place] += s * entry


@kernel
def _add_lower(lower: Array, total: Array) -> None:
    """Add the lower triangle of `lower` to that of `total`."""
    for i in range(lower.shape[0]):
        for j in range(i + 1):
            total[i, j] += lower[i, j]


@kernel
def _mirror(lower: Array) -> None:
    """Copy the lower triangle to the upper one, in place."""
    for i in range(lower.shape[0]):
        for j in range(i):
            lower[j, i] = lower[i, j]
