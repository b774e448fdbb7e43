"""The ways to hold the main part of a curvature matrix."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations_with_replacement, pairwise
from typing import Any

import numpy as np

from isqa._types import Array, Indices, Vector
from isqa.linalg.matrix import Matrix
from isqa.linalg.storage import frozen


class Core(ABC):
    """A symmetric matrix B. Products are all that it must give; the rest can be had from them."""

    size: int

    @abstractmethod
    def __matmul__(self, v: Vector) -> Vector: ...

    def restricted(self, coordinates: Indices) -> Core:
        """B on the increasing `coordinates`."""

        def product(v: Vector) -> Vector:
            padded = np.zeros(self.size)
            padded[coordinates] = v
            return (self @ padded)[coordinates]

        return Products(product, coordinates.size)

    def block_diagonal(self, edges: Indices) -> Core:
        """B with zeros outside the blocks that lie between consecutive `edges`."""
        block = np.searchsorted(edges, np.arange(self.size), side="right")
        return Explicit(self.matrix * (block[:, None] == block))

    @cached_property
    def matrix(self) -> Array:
        return np.array([self @ unit for unit in np.eye(self.size)])

    @cached_property
    def diagonal(self) -> Vector:
        return np.diagonal(self.matrix).copy()

    def for_coordinates(self) -> tuple[Any, Indices, int]:
        """What coordinate descent reads, the edges of its blocks, and the length of their state."""
        return frozen(self.matrix), np.array([0, self.size]), self.size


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
        return self.matrix @ v

    def restricted(self, coordinates: Indices) -> Core:
        return Explicit(self.matrix.take(coordinates, axis=0).take(coordinates, axis=1))


class Outer(Core):
    """B = S V W V′ S, for signs S and weights W, without the entries that join two blocks.

    Row j of V belongs to coordinate j, so a coordinate step costs that row's entries.
    """

    def __init__(self, vectors: Matrix, signs: Vector, weights: Vector, edges: Indices) -> None:
        self.vectors, self.signs, self.weights, self.edges = vectors, signs, weights, edges
        self.size = signs.size

    def __matmul__(self, v: Vector) -> Vector:
        signed, out = self.signs * v, np.empty(self.size)
        for start, stop in pairwise(self.edges):
            block = self.vectors.row_range(start, stop)
            out[start:stop] = block @ (self.weights * block.transposed_times(signed[start:stop]))
        return self.signs * out

    def restricted(self, coordinates: Indices) -> Core:
        vectors, edges = self.vectors.take(coordinates), np.searchsorted(coordinates, self.edges)
        return Outer(vectors, self.signs[coordinates], self.weights, edges)

    def block_diagonal(self, edges: Indices) -> Core:
        blocks = Outer(self.vectors, self.signs, self.weights, np.union1d(self.edges, edges))
        blocks.diagonal = self.diagonal
        return blocks

    @cached_property
    def diagonal(self) -> Vector:
        return self.vectors.row_squares(self.weights)

    def for_coordinates(self) -> tuple[Any, Indices, int]:
        weights = None if (self.weights == 1).all() else self.weights
        return (self.vectors.rows, self.signs, weights), self.edges, self.weights.size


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
        return self.data.transposed_times(self.weights * (self.data @ padded))[self.columns]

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

    def for_coordinates(self) -> tuple[Any, Indices, int]:
        return self._by_columns.for_coordinates()

    @cached_property
    def _by_columns(self) -> Outer:
        used = np.flatnonzero(self.weights)
        vectors = self.data.transposed(used, self.columns)
        return Outer(vectors, np.ones(self.size), self.weights[used], np.array([0, self.size]))


@dataclass(eq=False)
class Softmax(Core):
    """The multinomial Hessian Σ wᵢ aᵢaᵢ′ ⊗ (diag(pᵢ) − pᵢpᵢ′). `shares` has a row for each class."""

    data: Matrix
    weights: Vector
    shares: Array

    def __post_init__(self) -> None:
        self.size = self.data.shape[1] * len(self.shares)

    def __matmul__(self, v: Vector) -> Vector:
        moved = self.shares * self.data.times_each(v.reshape(-1, len(self.shares)))
        slopes = self.weights * (moved - self.shares * moved.sum(axis=0))
        return self.data.transposed_times_each(slopes).reshape(-1)

    @cached_property
    def matrix(self) -> Array:
        classes, columns = len(self.shares), np.arange(self.data.shape[1])
        matrix = np.empty((self.size, self.size))
        for k, j in combinations_with_replacement(range(classes), 2):
            bends = self.weights * self.shares[k] * abs((k == j) - self.shares[j])
            block = self.data.gram(bends, columns) * (1 if k == j else -1)
            matrix[k::classes, j::classes] = matrix[j::classes, k::classes] = block
        return matrix

    @cached_property
    def diagonal(self) -> Vector:
        bends = self.weights * self.shares * (1 - self.shares)
        return np.column_stack([self.data.column_squares(row) for row in bends]).reshape(-1)
