"""Least squares on many rows, as the same function on about as many rows as it has columns."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from isqa._types import EPSILON, Vector
from isqa.linalg.data.matrix import Matrix
from isqa.linalg.operators.systems import semidefinite_root
from isqa.problems.smooth.losses import LeastSquares


class Compressed(LeastSquares):
    """Its rows and targets have the weighted sums and Gram matrix of those of `loss`."""

    def __init__(self, loss: Any) -> None:
        data, weights, width = loss.data, loss.weights, loss.shape[0]
        # The order is the columns, the targets, and any column of ones.
        gram, order = data.gram(weights, np.arange(data.shape[1])), np.arange(data.shape[1])
        cross, square = data.transposed_times(weights * loss.targets), weights @ loss.targets**2
        order = np.insert(order, width, data.shape[1])
        gram = np.block([[gram, cross[:, None]], [cross, square]])[np.ix_(order, order)]
        # A sum of n terms loses about √n roundings, and a factorisation one for each column.
        self._slack: float = EPSILON * (4 + math.sqrt(data.all_rows) / 4 + 4 * width)
        self._lengths = np.sqrt(gram.diagonal())
        if loss.intercepts:
            total, mean = gram[-1, -1], gram[-1, :-1] / gram[-1, -1]
            root = semidefinite_root(
                gram[:-1, :-1] - total * np.outer(mean, mean), self._lengths[:-1]
            )
            # A Householder reflection spreads the root over one more row, so that its sums are 0.
            count, sums = len(root) + 1, root.sum(axis=0)
            spread = np.vstack([root - sums / (count + math.sqrt(count)), -sums / math.sqrt(count)])
            rows, weight = mean + math.sqrt(count / total) * spread, total / count
        else:
            rows, weight = semidefinite_root(gram, self._lengths), 1.0
        self.data = Matrix.of(rows[:, :-1], ones=data.ones)
        self.targets, self.weights = rows[:, -1].copy(), np.full(len(rows), weight)
        self.shape, self.intercepts, self.origin = loss.shape, loss.intercepts, loss.origin
        self.units = loss.units
        self._target_length = float(self._lengths[width])

    def rounding_of_value(self, slopes: Vector, x: Vector, negligible: float) -> float:
        """With what the Gram matrix has lost."""
        reach = float(self.column_norms @ np.abs(x)) + self._target_length
        return super().rounding_of_value(slopes, x, negligible) + self._slack * reach**2
