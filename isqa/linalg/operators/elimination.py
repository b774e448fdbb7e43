"""A quadratic, minimised exactly along some directions. The rest of it is far better conditioned."""

from abc import ABC, abstractmethod

import numpy as np

from isqa._types import Array, Indices, Vector
from isqa.linalg.data.matrix import Matrix
from isqa.linalg.data.storage import frozen
from isqa.linalg.operators.cores import Core, Explicit, Outer
from isqa.linalg.operators.picked import Picked
from isqa.linalg.operators.systems import definite_solver
from isqa.runtime.jit import kernel

_PRODUCTS = 30  # What setting it up may cost. It saves about as many.
_BLAS_SPEED = 10  # Its multiplications in the time of one in a product.


class Elimination(ABC):
    """Of the directions E from a core B. Column g of E is `units` on the coordinates with label g."""

    def __init__(self, labels: Indices, units: Vector, coarse: Array) -> None:
        self._labels, self._units = labels, units
        coarse[np.diag_indices_from(coarse)] *= 1 + 1e-12
        self._solve = definite_solver(coarse)  # With E′BE.

    @abstractmethod
    def product(self, v: Vector) -> Vector:
        """The Schur complement B − BE(E′BE)⁻¹E′B times v."""

    @abstractmethod
    def _coupling(self, v: Vector) -> Vector:
        """E′Bv"""

    @abstractmethod
    def _image(self, c: Vector) -> Vector:
        """BEc"""

    def reduced(self, right: Vector) -> tuple[Vector, float]:
        """The right side that goes with the Schur complement, and what E alone lowers the quadratic by."""
        along = np.asarray(np.bincount(self._labels, self._units * right), np.float64)
        c = self._solve(along)
        return right - self._image(c), float(along @ c) / 2

    def step(self, along: Vector) -> Vector:
        """Ec, where E′BEc is `along`."""
        return np.asarray(self._units * self._solve(along)[self._labels])

    def completed(self, v: Vector, right: Vector) -> Vector:
        """v, plus the best step along E from there."""
        along = np.bincount(self._labels, self._units * right) - self._coupling(v)
        return v + self.step(along)


def elimination(core: Core | None, labels: Indices, units: Vector) -> Elimination | None:
    """None if the core has no form that allows it cheaply, or is singular along the directions."""
    count = int(labels.max()) + 1
    try:
        if isinstance(core, Explicit):
            return _OfAMatrix(core.matrix, labels, units)
        if isinstance(core, Outer) and core.edges.size == 2:
            forming = count**2 * (core.weights.size + count / 3) / _BLAS_SPEED
            pays = forming <= _PRODUCTS * 2 * core.data_entries
            return _OfColumns(core, labels, units) if pays else None
    except np.linalg.LinAlgError:
        pass
    return None


class _OfAMatrix(Elimination):
    def __init__(self, matrix: Array, labels: Indices, units: Vector) -> None:
        rows = Matrix(frozen(matrix), *matrix.shape)
        self._matrix = matrix
        self._images = Picked(rows, np.arange(len(matrix)), labels, labels.max() + 1).combined(
            units
        )
        coarse = np.zeros((len(self._images),) * 2)
        _fold(self._images, labels, units, coarse)
        super().__init__(labels, units, coarse)

    def product(self, v: Vector) -> Vector:
        return np.asarray(self._matrix @ v - self._image(self._solve(self._coupling(v))))

    def _coupling(self, v: Vector) -> Vector:
        return np.asarray(self._images @ v)

    def _image(self, c: Vector) -> Vector:
        return np.asarray(c @ self._images)


@kernel
def _fold(images: Array, labels: Indices, units: Vector, out: Array) -> None:
    """out += images·E"""
    for g in range(len(images)):
        for j in range(labels.size):
            out[g, np.uint64(labels[j])] += images[g, j] * units[j]


class _OfColumns(Elimination):
    """For B = VWV′ it is a projection in the space of the rows, between the two products with V."""

    def __init__(self, core: Outer, labels: Indices, units: Vector) -> None:
        self._core, self._roots = core, np.sqrt(core.weights)
        by_label = Picked(core.vectors, core.picks, labels, int(labels.max()) + 1)
        self._rows = by_label.combined(core.signs * units) * self._roots
        super().__init__(labels, units, self._rows @ self._rows.T)

    def product(self, v: Vector) -> Vector:
        rows = self._forth(v)
        return self._back(rows - self._solve(self._rows @ rows) @ self._rows)

    def _coupling(self, v: Vector) -> Vector:
        return np.asarray(self._rows @ self._forth(v))

    def _image(self, c: Vector) -> Vector:
        return self._back(c @ self._rows)

    def _forth(self, v: Vector) -> Vector:
        return np.asarray(self._core.picked.combined(self._core.signs * v)[0] * self._roots)

    def _back(self, rows: Vector) -> Vector:
        return self._core.signs * self._core.picked.dots((rows * self._roots)[None])
