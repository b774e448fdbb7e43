"""Centring of X and y, for a model whose intercept can absorb their means.

A large mean is subtracted before any sum is formed. Otherwise a column such as a timestamp would lose
most digits of its variation to rounding.
"""

import math
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from isqa.linalg.data.matrix import Matrix
from isqa.runtime.arrays import Array, Indices, Vector

_SAMPLED_ROWS = 64  # Large means are detected on a sample of at most this many rows.
# A column is shifted if the shift is over this many times as large as every sampled deviation from it.
_LARGE_SHIFT = 16
# This factor splits a float64 into two halves whose products are exact (Dekker, 1971).
_SPLITTER = 2.0**27 + 1


class Origin(NamedTuple):
    """A record of centring: `shifts` were subtracted from the `columns` of X, and `target` from y."""

    columns: Indices
    shifts: Vector
    target: Any  # A number, or one for each response.

    def outward(self, x: Array, intercepts: Vector) -> Vector:
        """Convert intercepts on the centred data to those that predict the same on the user's data."""
        return self._shifted(intercepts, 1.0, x)

    def inward(self, x: Array, intercepts: Vector) -> Vector:
        """Convert the user's intercepts to those on the centred data. This inverts `outward`."""
        return self._shifted(intercepts, -1.0, x)

    def _shifted(self, intercepts: Vector, sign: float, x: Array) -> Vector:
        """Return intercepts + sign·(target − shifts′x), with a single rounding."""
        rows = x[self.columns].reshape(self.columns.size, intercepts.size).T
        with np.errstate(all="ignore"):
            if not rows.any():
                return np.asarray(intercepts + sign * self.target)
            products = [-sign * a * b for a in _halves(self.shifts) for b in _halves(rows)]
            terms = np.column_stack([intercepts, np.full(len(rows), sign * self.target), *products])
            in_range = np.isfinite(np.abs(terms).sum())
            return np.array([math.fsum(row) if in_range else row.sum() for row in terms])


def _halves(numbers: Array) -> tuple[Array, Array]:
    """Split each number into a high and a low half, whose sum is exactly that number."""
    high = _SPLITTER * numbers - (_SPLITTER * numbers - numbers)
    return high, numbers - high


def origin_of(data: Matrix, weights: Vector, targets: Vector | None) -> Origin | None:
    """Choose the shifts of `data` and `targets`, or return None if no mean is large.

    Each shift is an entry of the data, so a constant column becomes exactly 0.
    """
    counted = np.flatnonzero(weights) if not weights.all() else range(weights.size)
    rows = np.array(counted[:: len(counted) // _SAMPLED_ROWS + 1], np.intp)
    sample = data.sample(rows)
    columns = sample[[0]].indices if sp.issparse(sample) else np.arange(sample.shape[1])
    shifts = _shifts(sample[:, columns].toarray() if sp.issparse(sample) else sample)
    if shifts.any() and data.sparse:  # An entry that is not stored cannot be shifted.
        counts = data.column_counts(np.sign(weights))
        shifts[counts[columns] < counts[-1]] = 0
    target: Any = 0.0
    if targets is not None:
        target = _shifts(np.concatenate(data.space.each(targets[rows])))[()]
    shifted = shifts != 0
    needed = np.any(target) or shifted.any()
    return Origin(columns[shifted], shifts[shifted], target) if needed else None


def _shifts(sample: Array) -> Vector:
    """Return each column's first entry if all its other entries are near it, and otherwise 0."""
    first = np.array(sample[0], np.float64)
    spread = np.maximum(sample.max(axis=0) - first, first - sample.min(axis=0))
    return np.where(np.abs(first) > _LARGE_SHIFT * spread, first, 0.0)
