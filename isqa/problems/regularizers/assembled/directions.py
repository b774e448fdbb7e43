"""The flat directions of ψ: orthonormal directions along which it is constant, such as an intercept."""

from typing import Any

import numpy as np

from isqa.linalg.operators.operator import Operator
from isqa.runtime.arrays import Array, Indices, Vector


class Directions:
    """Orthonormal directions, stored as the `columns` of a sparse matrix N with no negative entry."""

    def __init__(self, columns: Any) -> None:
        self._columns, self.count = columns, int(columns.shape[1])

    def along(self, v: Vector) -> Vector:
        """Return N′v."""
        return np.asarray(self._columns.T @ v)

    def combined(self, c: Vector) -> Vector:
        """Return Nc."""
        return np.asarray(self._columns @ c)

    def scales(self, diagonal: Vector) -> Vector:
        """Return the diagonal of N′·diag(diagonal)·N."""
        return np.asarray(self._columns.power(2).T @ diagonal)

    def curvature(self, H: Operator) -> Array:
        """Return N′HN as a dense matrix."""
        if self._columns.nnz > self.count:
            return np.array([self.along(H @ column.toarray()) for column in self._columns.T])
        order = np.argsort(np.argsort(self._columns.indices))
        axes = Axes(np.sort(self._columns.indices).astype(np.intp), H.shift.size)
        return axes.curvature(H)[np.ix_(order, order)]


class Axes(Directions):
    """Directions that are coordinate axes: the sorted `coordinates` of a vector with `size` entries."""

    def __init__(self, coordinates: Indices, size: int) -> None:
        self._coordinates, self._size, self.count = coordinates, size, coordinates.size

    def along(self, v: Vector) -> Vector:
        return v[self._coordinates]

    def scales(self, diagonal: Vector) -> Vector:
        return self.along(diagonal)

    def combined(self, c: Vector) -> Vector:
        v = np.zeros(self._size)
        v[self._coordinates] = c
        return v

    def curvature(self, H: Operator) -> Array:
        return H.strip(self._coordinates)
