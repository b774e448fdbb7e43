"""X′WX as an explicit matrix, on some of the columns. Rows of zero weight cost nothing."""

import numpy as np

from isqa._types import Array, Indices, Vector
from isqa.linalg.copies import places_of
from isqa.linalg.jit import kernel
from isqa.linalg.rows import ONE, Rows, column, span, value
from isqa.linalg.threads import even_bounds, in_parallel, parts_for

# Rows per BLAS call: more would leave the cache, fewer would pay for adding up the results.
_PANEL = 2048


def gram(rows: Rows, width: int, weights: Vector, columns: Indices) -> Array:
    used = np.flatnonzero(weights)
    if isinstance(rows, tuple):
        return _sparse_gram(rows, weights, used, places_of(columns, width), columns.size)
    return _dense_gram(rows, weights, used, columns)


def _dense_gram(rows: Array, weights: Vector, used: Indices, columns: Indices) -> Array:
    def task(start: int, stop: int) -> Array:
        total = np.zeros((columns.size, columns.size))
        buffer = np.empty((min(_PANEL, stop - start), columns.size))
        for first in range(start, stop, _PANEL):
            chosen = used[first : min(first + _PANEL, stop)]
            panel, signs = buffer[: chosen.size], np.sign(weights[chosen])
            _scaled_panel(rows, weights, chosen, columns, panel)
            # NumPy halves the work when it sees a matrix times its own transpose.
            total += panel.T @ (panel if signs.min() > 0 else signs[:, None] * panel)
        return total

    first, *others = in_parallel(
        task, even_bounds(used.size, parts_for(used.size * columns.size**2 / 16))
    )
    return sum(others, first)


@kernel
def _scaled_panel(
    rows: Array, weights: Vector, chosen: Indices, columns: Indices, out: Array
) -> None:
    for k in range(chosen.size):
        row, root = rows[chosen[k]], np.sqrt(abs(weights[chosen[k]]))
        for j in range(columns.size):
            out[k, j] = root * row[np.uint64(columns[j])]


def _sparse_gram(
    rows: tuple[Array, Array, Array | None],
    weights: Vector,
    used: Indices,
    places: Array,
    size: int,
) -> Array:
    def task(start: int, stop: int) -> Array:
        lower = np.zeros((size, size))
        scratch = np.empty(size + 1, np.uint32), np.empty(size + 1)
        _add_lower_triangle(rows, weights, used[start:stop], places, *scratch, lower)
        return lower

    row_length = rows[1].size / weights.size
    first, *others = in_parallel(task, even_bounds(used.size, parts_for(used.size * row_length**2)))
    total = sum(others, first)
    _mirror(total)
    return total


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
    for i in used:
        first, last = span(rows, i)
        length = np.uint64(0)
        for at in range(first, last):
            place = places[column(rows, at)]
            kept[length], values[length] = place, value(rows, i, at)
            length += np.uint64(place >= 0)
        for a in range(length):
            target, factor = lower[kept[a]], weights[i] * values[a]
            for b in range(a + ONE):
                target[kept[b]] += factor * values[b]


@kernel
def _mirror(lower: Array) -> None:
    for i in range(lower.shape[0]):
        for j in range(i):
            lower[j, i] = lower[i, j]
