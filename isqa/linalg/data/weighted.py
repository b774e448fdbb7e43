"""A compact copy of some rows of a sparse V√W, for many passes of an inner solver."""

import numpy as np

from isqa._types import Array, Indices, Vector
from isqa.linalg.data.matrix import Matrix
from isqa.linalg.data.rows import Rows, column, look_ahead, span, stored_of, value
from isqa.linalg.data.storage import csr_rows
from isqa.linalg.data.tally import tally
from isqa.runtime.jit import kernel
from isqa.runtime.threads import bounds_by_work, in_parallel


def weighted(
    vectors: Matrix, picks: Indices, weights: Vector, light: float
) -> tuple[Matrix, Vector]:
    """The `picks` of V√W with unit length and in float32, and the lengths that they had.

    An entry is left out if its weight is below the share `light` of its row's mean. Each row is
    followed by an unused one, which holds the room that is left.
    """
    edges = np.append(0, np.cumsum(vectors.row_lengths[picks]))
    indices = np.empty(edges[-1] + 1, stored_of(vectors.rows)[1].dtype)
    values, lengths = np.empty(indices.size, np.float32), np.empty(picks.size)
    pointers, roots = np.repeat(edges, 2)[:-1].astype(np.uint64), np.sqrt(weights)
    arrays = vectors.rows, picks, roots, light, pointers, indices, values, lengths
    in_parallel(lambda a, b: _fill(a, b, *arrays), bounds_by_work(edges, edges[-1]))
    tally.entries += int(edges[-1])
    return Matrix(csr_rows(pointers, indices, values), 2 * picks.size, weights.size), lengths


@kernel
def _fill(
    start: int,
    stop: int,
    rows: Rows,
    picks: Indices,
    roots: Vector,
    light: float,
    pointers: Array,
    indices: Array,
    values: Array,
    lengths: Vector,
) -> None:
    for j in range(start, stop):
        first, last = span(rows, picks[j])
        plain = square = 0.0
        for at in range(first, last):
            look_ahead(rows, at, roots)
            plain += value(rows, picks[j], at) ** 2
            square += (value(rows, picks[j], at) * roots[column(rows, at)]) ** 2
        lengths[j] = np.sqrt(square)
        least, scale = np.sqrt(light * square / plain), 1.0 / lengths[j]
        end = pointers[2 * j]
        for at in range(first, last):
            i = column(rows, at)
            indices[end], values[end] = i, value(rows, picks[j], at) * roots[i] * scale
            end += np.uint64(roots[i] > least)
        pointers[2 * j + 1] = end
