"""The Hessians of linear models, as cores. Their entries are computed only on demand."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from isqa.linalg.data.matrix import Matrix
from isqa.linalg.operators import steps
from isqa.linalg.operators.cores import STORED_ENTRY, Core, Outer
from isqa.linalg.operators.picked import Picked
from isqa.runtime.arrays import Array, Indices, Vector

# On less than this fraction of all coordinates, a product reads a copy of their columns instead of X.
_COPY_BELOW = 0.7


@dataclass(eq=False)
class Normal(Core):
    """B = X′WX on some `columns`, with W = diag(`weights`): the Hessian of a linear model."""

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
        if "_by_columns" in vars(self):  # The copy reads only the columns that are asked for.
            return self._by_columns.restricted(coordinates)
        return replace(self, columns=self.columns[coordinates])

    def strip(self, coordinates: Indices, skip: int, in_float32: bool) -> Array:
        return self.data.strip(self.weights, self.columns[coordinates], skip, in_float32)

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
        return self.copied()

    def copied(self) -> Outer:
        """Return B as an `Outer` core, on a transposed copy of the columns without the rows of weight 0."""
        used = np.flatnonzero(self.weights != 0)
        vectors = self.data.transposed(used, self.columns)
        weights = np.concatenate(self.data.space.each(self.weights[used]))
        return Outer(vectors, np.ones(self.size), weights, np.array([0, self.size]))


@dataclass(eq=False)
class Softmax(Core):
    """The multinomial Hessian Σ wᵢ aᵢaᵢ′ ⊗ (diag(pᵢ) − pᵢpᵢ′) on some `coordinates`, for the rows aᵢ of X.

    `shares` holds the probabilities p, with a row for each class, and `others` holds 1 − p.
    """

    data: Matrix
    weights: Vector
    shares: Array
    others: Array
    coordinates: Indices
    by_columns = True

    def __post_init__(self) -> None:
        self.size = self.coordinates.size

    @cached_property
    def _columns(self) -> Indices:
        return self.coordinates // len(self.shares)

    @cached_property
    def _classes(self) -> Indices:
        return self.coordinates % len(self.shares)

    def __matmul__(self, v: Vector) -> Vector:
        if self.size < _COPY_BELOW * self.data.shape[1] * len(self.shares):
            return self._picked.dots(self._loss_hessian_times(self._picked.combined(v)))
        padded = np.zeros((self.data.shape[1], len(self.shares)))
        padded[self._columns, self._classes] = v
        derivatives = self._loss_hessian_times(self.data.times_each(padded))
        return self.data.transposed_times_each(derivatives)[self._columns, self._classes]

    def _loss_hessian_times(self, scores: Array) -> Array:
        """Return w(diag(p) − pp′) times each row's change of `scores`, which are overwritten."""
        scores -= np.einsum("ki,ki->i", self.shares, scores)
        scores *= self._weighted_shares
        return scores

    def restricted(self, coordinates: Indices) -> Core:
        part = replace(self, coordinates=self.coordinates[coordinates])
        vars(part)["_weighted_shares"] = self._weighted_shares
        if "_by_columns" in vars(self):
            vectors, picks = self._by_columns
            vars(part).update(_by_columns=(vectors, picks[coordinates]))
        if "diagonal" in vars(self):
            part.diagonal = self.diagonal[coordinates]
        return part

    def strip(self, coordinates: Indices, skip: int, in_float32: bool) -> Array:
        """Between classes the entries are −Z′WZ, where Z has each column of X times its class's p.

        Within a class they are formed from p(1 − p), since p − p² would suffer cancellation.
        """
        columns, classes = np.divmod(self.coordinates[coordinates], len(self.shares))
        data = self.data
        if data.sparse:  # Each class takes a pass, so copy the needed columns first.
            stored = np.unique(columns[columns < data.shape[1] - data.ones])
            data, columns = data.restricted(stored), np.searchsorted(stored, columns)
        out = data.scaled_gram(self.weights, columns, self.shares, classes, skip, in_float32)
        np.negative(out, out=out)
        for k in np.unique(classes[skip:]):
            own = np.flatnonzero(classes == k)
            old = int(np.count_nonzero(own < skip))
            own = own if old else own[np.argsort(columns[own])]
            weights = self._weighted_shares[k] * self.others[k]
            out[np.ix_(own[old:] - skip, own)] = data.strip(weights, columns[own], old, in_float32)
        return out

    @cached_property
    def matrix(self) -> Array:
        return self.strip(np.arange(self.size), 0, in_float32=False)

    @cached_property
    def diagonal(self) -> Vector:
        return self._picked.squares(self._weighted_shares * self.others)

    @cached_property
    def _weighted_shares(self) -> Array:
        return np.asarray(self.weights * self.shares)

    @cached_property
    def _picked(self) -> Picked:
        return Picked(*self._by_columns, self._classes, len(self.shares))

    @property
    def entries(self) -> float:
        return STORED_ENTRY * self.data_entries

    @property
    def data_entries(self) -> float:
        return float(self.data.column_densities[self._columns].sum()) * self.weights.size

    def for_coordinates(self) -> tuple[Any, Indices, int]:
        """A step reads one column of X. The state is the change of each score, and their mean under p."""
        vectors, picks = self._by_columns
        core = steps.Classes(vectors.rows, picks, self._classes, self.shares, self.weights)
        return core, np.array([0, self.size]), self.shares.size + self.weights.size

    @cached_property
    def _by_columns(self) -> tuple[Matrix, Indices]:
        columns, picks = np.unique(self._columns, return_inverse=True)
        return self.data.transposed(np.arange(self.weights.size), columns), picks


class Repeated(Softmax):
    """X′WX for each of several independent responses. `shares` and `others` are all 1."""

    def _loss_hessian_times(self, scores: Array) -> Array:
        return scores * self.weights

    def strip(self, coordinates: Indices, skip: int, in_float32: bool) -> Array:
        columns, picks = np.unique(self._columns[coordinates], return_inverse=True)
        gram, responses = (
            self.data.strip(self.weights, columns, 0, in_float32),
            self._classes[coordinates],
        )
        return np.asarray(gram[np.ix_(picks[skip:], picks)] * (responses[skip:, None] == responses))

    def for_coordinates(self) -> tuple[Any, Indices, int]:
        core, edges, size = super().for_coordinates()
        return steps.Responses(*core), edges, size
