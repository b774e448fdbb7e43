"""Products with selected rows of a matrix V, each of which belongs to one of several classes."""

import numpy as np

from isqa.linalg.data.matrix import Matrix
from isqa.linalg.data.rows import Rows, column, row_add, row_dot, span, value
from isqa.linalg.data.tally import tally
from isqa.runtime.arrays import Array, Indices, Vector
from isqa.runtime.jit import kernel
from isqa.runtime.threads import bounds_by_work, in_parallel

# This many dense entries are read in the time of one sparse entry.
_DENSE_SPEED = 8


class Picked:
    """Coordinate j has row picks[j] of V = `vectors`, and belongs to class classes[j] of `count` classes."""

    def __init__(self, vectors: Matrix, picks: Indices, classes: Indices, count: int) -> None:
        self._parts, self._shape = (vectors.rows, picks, classes), (count, vectors.shape[1])
        lengths = np.append(0, np.cumsum(vectors.row_lengths[picks]))
        self.entries = int(lengths[-1])
        self._bounds = bounds_by_work(
            lengths, self.entries / (2 if vectors.sparse else _DENSE_SPEED)
        )

    def combined(self, v: Vector) -> Array:
        """Return an array whose row k is Σ v[j]·V[picks[j]] over the coordinates j of class k."""

        def task(start: int, stop: int) -> Array:
            sums = np.zeros(self._shape)
            _combine(*self._parts, start, stop, v, sums)
            return sums

        tally.entries += self.entries
        first, *others = in_parallel(task, self._bounds)
        for other in others:
            first += other
        return first

    def dots(self, vectors: Array) -> Vector:
        """Return V[picks[j]]·vectors[classes[j]] for each coordinate j."""
        out = np.empty(self._bounds[-1])
        in_parallel(lambda a, b: _dots(*self._parts, a, b, vectors, out), self._bounds)
        return out

    def squares(self, weights: Array) -> Vector:
        """Return V[picks[j]]²·weights[classes[j]] for each coordinate j, with entrywise squares."""
        out = np.empty(self._bounds[-1])
        in_parallel(lambda a, b: _squares(*self._parts, a, b, weights, out), self._bounds)
        return out


@kernel
def _combine(
    rows: Rows, picks: Indices, classes: Indices, start: int, stop: int, v: Vector, sums: Array
) -> None:
    """sums[classes[j]] += v[j]·rows[picks[j]], for start ≤ j < stop."""
    for j in range(start, stop):
        if v[j] != 0.0:
            row_add(rows, picks[j], v[j], sums[classes[j]], True)


@kernel
def _dots(
    rows: Rows, picks: Indices, classes: Indices, start: int, stop: int, vectors: Array, out: Vector
) -> None:
    """out[j] = rows[picks[j]]·vectors[classes[j]], for start ≤ j < stop."""
    for j in range(stop - 1, start - 1, -1):  # Go backwards: the last rows are still in the cache.
        out[j] = row_dot(rows, picks[j], vectors[classes[j]])


@kernel
def _squares(
    rows: Rows, picks: Indices, classes: Indices, start: int, stop: int, weights: Array, out: Vector
) -> None:
    """out[j] = Σᵢ weights[classes[j], i]·rows[picks[j], i]², for start ≤ j < stop."""
    for j in range(start, stop):
        total, own, (first, last) = 0.0, weights[classes[j]], span(rows, picks[j])
        for at in range(first, last):
            total += own[column(rows, at)] * value(rows, picks[j], at) ** 2
        out[j] = total
