"""Representations of the core B, which is the main term of a curvature matrix H. See `Operator`."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from isqa.linalg.data.gram import submatrix
from isqa.linalg.data.matrix import Matrix
from isqa.linalg.data.storage import frozen
from isqa.linalg.operators import steps
from isqa.linalg.operators.picked import Picked
from isqa.runtime.arrays import Array, Indices, Vector
from isqa.runtime.threads import in_parallel, thread_bounds

# A coordinate step reads and writes through each entry of a data column. One such entry costs as much as
# this many entries of a dense matrix.
STORED_ENTRY = 10


class Core(ABC):
    """A symmetric matrix B. A subclass must define the product, from which the rest is derived by default."""

    size: int
    # This is true if B is held as columns of the data, so that a product costs as much as a sweep.
    by_columns = False

    @abstractmethod
    def __matmul__(self, v: Vector) -> Vector: ...

    def restricted(self, coordinates: Indices) -> Core:
        """Return the principal submatrix of B on the increasing `coordinates`."""

        def product(v: Vector) -> Vector:
            padded = np.zeros(self.size)
            padded[coordinates] = v
            return (self @ padded)[coordinates]

        return Products(product, coordinates.size)

    def strip(self, coordinates: Indices, skip: int, in_float32: bool) -> Array:
        """Return B[coordinates[skip:], coordinates] as an array.

        `coordinates` must increase if `skip` is 0. `in_float32` permits float32 arithmetic.
        """
        increasing = np.sort(coordinates)
        places = np.searchsorted(increasing, coordinates)
        return self.restricted(increasing).matrix[np.ix_(places[skip:], places)]

    def block_diagonal(self, edges: Indices) -> Core:
        """Return B with zeros outside the diagonal blocks that lie between consecutive `edges`."""
        block = np.searchsorted(edges, np.arange(self.size), side="right")
        return Explicit(self.matrix * (block[:, None] == block))

    @cached_property
    def matrix(self) -> Array:
        return np.array([self @ unit for unit in np.eye(self.size)])

    @cached_property
    def diagonal(self) -> Vector:
        return np.diagonal(self.matrix).copy()

    @property
    def rank(self) -> int:
        """An upper bound on the rank of B."""
        return self.size

    @property
    def entries(self) -> float:
        """The cost of a sweep over all coordinates, in entries of a dense matrix."""
        return self.size**2

    @property
    def data_entries(self) -> float:
        """The number of entries of the data, or of a copy of it, that a sweep over all coordinates reads."""
        return 0

    def for_coordinates(self) -> tuple[Any, Indices, int]:
        """Return B as a form from `steps.py`, the edges of its blocks, and the length of a block's state."""
        return steps.Dense(frozen(self.matrix)), np.array([0, self.size]), self.size


@dataclass(eq=False)
class Products(Core):
    """B known only through a function v ↦ Bv."""

    product: Callable[[Vector], Vector]
    size: int

    def __matmul__(self, v: Vector) -> Vector:
        return self.product(v)


class Explicit(Core):
    """B as an array, so that inner iterations never touch the data."""

    def __init__(self, matrix: Array) -> None:
        self.matrix = np.ascontiguousarray(matrix)
        self.size = len(matrix)

    def __matmul__(self, v: Vector) -> Vector:
        bounds = thread_bounds(self.size, self.size**2 / 8)
        return np.concatenate(in_parallel(lambda a, b: self.matrix[a:b] @ v, bounds))

    def restricted(self, coordinates: Indices) -> Core:
        return Explicit(submatrix(self.matrix, coordinates))


class Outer(Core):
    """B = S V W V′ S with S = diag(`signs`) and W = diag(`weights`), but zero between different blocks.

    Coordinate j has row picks[j] of V = `vectors`, so a coordinate step reads only that row. The blocks
    lie between consecutive `edges`.
    """

    by_columns = True

    def __init__(
        self,
        vectors: Matrix,
        signs: Vector,
        weights: Vector,
        edges: Indices,
        picks: Indices | None = None,
    ) -> None:
        self.vectors, self.signs, self.weights, self.edges = vectors, signs, weights, edges
        self.size = signs.size
        self.picks = np.arange(self.size) if picks is None else picks

    @cached_property
    def picked(self) -> Picked:
        return Picked(self.vectors, self.picks, np.zeros(self.size, np.intp), 1)

    def __matmul__(self, v: Vector) -> Vector:
        if self.edges.size == 2 and not self.vectors.ones:
            sums = self.picked.combined(self.signs * v)
            sums *= self.weights
            return self.signs * self.picked.dots(sums)
        signed, out = np.zeros(self.vectors.shape[0]), np.empty(self.vectors.shape[0])
        signed[self.picks] = self.signs * v
        for start, stop in pairwise(np.unique(self.edges)):
            rows = slice(self.picks[start], self.picks[stop - 1] + 1)
            block = self.vectors.row_range(rows.start, rows.stop)
            out[rows] = block @ (self.weights * block.transposed_times(signed[rows]))
        return self.signs * out[self.picks]

    def restricted(self, coordinates: Indices) -> Core:
        edges = np.searchsorted(coordinates, self.edges)
        part = Outer(
            self.vectors, self.signs[coordinates], self.weights, edges, self.picks[coordinates]
        )
        if "diagonal" in vars(self):
            part.diagonal = self.diagonal[coordinates]
        return part

    def block_diagonal(self, edges: Indices) -> Core:
        blocks = Outer(
            self.vectors, self.signs, self.weights, np.union1d(self.edges, edges), self.picks
        )
        blocks.diagonal = self.diagonal
        return blocks

    @cached_property
    def diagonal(self) -> Vector:
        if self.vectors.ones:
            return self.vectors.row_squares(self.weights)[self.picks]
        return self.picked.squares(self.weights[None])

    @cached_property
    def matrix(self) -> Array:
        rows = self.vectors.transposed(self.picks, np.arange(self.weights.size))
        matrix = rows.gram(self.weights, np.arange(self.size))
        matrix *= self.signs
        matrix *= self.signs[:, None]
        for start, stop in pairwise(self.edges):
            matrix[start:stop, :start] = matrix[start:stop, stop:] = 0
        return matrix

    @property
    def entries(self) -> float:
        return STORED_ENTRY * self.data_entries

    @cached_property
    def data_entries(self) -> float:
        return float(self.vectors.row_lengths[self.picks].sum())

    def for_coordinates(self) -> tuple[Any, Indices, int]:
        kind = steps.Columns if (self.weights == 1).all() else steps.WeightedColumns
        core = kind(self.vectors.rows, self.signs, self.weights, self.picks)
        return core, self.edges, self.weights.size
