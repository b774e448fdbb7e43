"""The Hessians of linear models. Nothing is formed until it is read."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations_with_replacement
from typing import Any

import numpy as np

from isqa._types import Array, Indices, Vector
from isqa.linalg.data.matrix import Matrix
from isqa.linalg.operators.cores import STORED_ENTRY, Core, Outer


@dataclass(eq=False)
class Normal(Core):
    """B = X′WX on some columns: the Hessian of a linear model. Nothing is formed until it is read."""

    data: Matrix
    weights: Vector
    columns: Indices

    def __post_init__(self) -> None:
        self.size = self.columns.size

    def __matmul__(self, v: Vector) -> Vector:
        padded = np.zeros(self.data.shape[1])
        padded[self.columns] = v
        return self.data.normal_product(self.weights, padded)[self.columns]

    def restricted(self, coordinates: Indices) -> Core:
        return replace(self, columns=self.columns[coordinates])

    def block_diagonal(self, edges: Indices) -> Core:
        return self._by_columns.block_diagonal(edges)

    @cached_property
    def matrix(self) -> Array:
        return self.data.gram(self.weights, self.columns)

    @cached_property
    def diagonal(self) -> Vector:
        return self.data.column_squares(self.weights)[self.columns]

    @property
    def rank(self) -> int:
        return self.data.all_rows

    @property
    def data_entries(self) -> float:
        return self._by_columns.data_entries

    def for_coordinates(self) -> tuple[Any, Indices, int]:
        return self._by_columns.for_coordinates()

    @cached_property
    def _by_columns(self) -> Outer:
        used = np.flatnonzero(self.weights != 0)
        vectors = self.data.transposed(used, self.columns)
        weights = np.concatenate(self.data.space.each(self.weights[used]))
        return Outer(vectors, np.ones(self.size), weights, np.array([0, self.size]))


@dataclass(eq=False)
class Softmax(Core):
    """The multinomial Hessian Σ wᵢ aᵢaᵢ′ ⊗ (diag(pᵢ) − pᵢpᵢ′), on some `coordinates`.

    `shares` holds p, with a row for each class, and `others` holds 1 − p.
    """

    data: Matrix
    weights: Vector
    shares: Array
    others: Array
    coordinates: Indices

    def __post_init__(self) -> None:
        self.size = self.coordinates.size
        self._columns, self._classes = np.divmod(self.coordinates, len(self.shares))

    def __matmul__(self, v: Vector) -> Vector:
        padded = np.zeros((self.data.shape[1], len(self.shares)))
        padded[self._columns, self._classes] = v
        moved = self.shares * self.data.times_each(padded)
        slopes = self.weights * (moved - self.shares * moved.sum(axis=0))
        return self.data.transposed_times_each(slopes)[self._columns, self._classes]

    def restricted(self, coordinates: Indices) -> Core:
        part = replace(self, coordinates=self.coordinates[coordinates])
        part.diagonal = self.diagonal[coordinates]
        return part

    @cached_property
    def matrix(self) -> Array:
        matrix = np.empty((self.size, self.size))
        for k, j in combinations_with_replacement(np.unique(self._classes), 2):
            first, second = np.flatnonzero(self._classes == k), np.flatnonzero(self._classes == j)
            both = np.concatenate([self._columns[first], self._columns[second]])
            columns, places = np.unique(both, return_inverse=True)
            curvatures = (
                self.weights * self.shares[k] * (self.others[k] if k == j else self.shares[j])
            )
            block = self.data.gram(curvatures, columns)[np.ix_(*np.split(places, [first.size]))]
            matrix[np.ix_(first, second)] = block if k == j else -block
            matrix[np.ix_(second, first)] = matrix[np.ix_(first, second)].T
        return matrix

    @cached_property
    def diagonal(self) -> Vector:
        squares = [
            self.data.column_squares(row) for row in self.weights * self.shares * self.others
        ]
        return np.array(squares)[self._classes, self._columns]

    @property
    def entries(self) -> float:
        return STORED_ENTRY * self.data_entries

    @property
    def data_entries(self) -> float:
        return float(self.data.column_shares[self._columns].sum()) * self.weights.size

    def for_coordinates(self) -> tuple[Any, Indices, int]:
        """A step costs its column's entries. The state is each score's change, and their mean."""
        vectors, picks = self._by_columns
        core = vectors.rows, picks, self._classes, self.shares, self.weights
        return core, np.array([0, self.size]), self.shares.size + self.weights.size

    @cached_property
    def _by_columns(self) -> tuple[Matrix, Indices]:
        columns, picks = np.unique(self._columns, return_inverse=True)
        return self.data.transposed(np.arange(self.weights.size), columns), picks
