"""A Hessian that serves several iterations, in whichever form costs less."""

from functools import cached_property

import numpy as np

from isqa._types import Array, Indices, Vector
from isqa.linalg.data.gram import Known, submatrix
from isqa.linalg.data.matrix import Matrix
from isqa.linalg.operators.cores import Core, Explicit, Outer
from isqa.linalg.operators.hessians import Normal
from isqa.tuned.costs import columns_to_copy, gram_pays


class Reusable(Normal):
    """X′WX for several iterations. A restriction takes the cheaper of two forms, and is kept.

    One is a Gram matrix, which grows by the columns that are asked for; the other a copy of columns.
    A sparse copy is in float32 unless it must be `exact`. It leaves out the rows whose weight is below
    the share `light` of a column's mean.
    """

    exact, light = False, 0.0

    def __init__(self, data: Matrix, weights: Vector, rough: bool) -> None:
        super().__init__(data, weights, np.arange(data.shape[1]))
        self.rough = rough
        self._gram: Known | None = None
        self._copy: tuple[Indices, Outer] | None = None
        self._last: tuple[Indices, Core] | None = None

    def inherit(self, old: Core | None) -> None:
        """Take over the copy of an earlier Hessian, if both have weight on every row."""
        if isinstance(old, Reusable) and old._copy and self.data.space.size == 1:
            columns, copy = old._copy
            if copy.weights.size == self.weights.size:
                self._copy = columns, Outer(copy.vectors, copy.signs, self.weights, copy.edges)

    def __matmul__(self, v: Vector) -> Vector:
        if self._gram and self._gram[0].size == self.size:
            return Explicit(self._gram[1]) @ v
        return super().__matmul__(v)

    @cached_property
    def matrix(self) -> Array:
        return self.restricted(self.columns).matrix

    def restricted(self, coordinates: Indices) -> Core:
        if not (self._last and np.array_equal(coordinates, self._last[0])):
            self._last = None  # Its memory is free for the new one.
            self._last = coordinates, self._formed(coordinates)
        return self._last[1]

    def _formed(self, coordinates: Indices) -> Core:
        if self._gram and (places := _places(coordinates, self._gram[0])) is not None:
            whole = places.size == self._gram[0].size
            return Explicit(self._gram[1] if whole else submatrix(self._gram[1], places))
        if self._copy and (places := _places(coordinates, self._copy[0])) is not None:
            if self.data.sparse and not self.exact:
                return self._copy[1].compact(places, self.light)
            return self._copy[1].restricted(places)
        rows = self.data.space.nonzeros(self.weights != 0)
        if gram_pays(self.data, rows, coordinates):
            columns = np.union1d(self._gram[0], coordinates) if self._gram else coordinates
            # On all columns, it spares later products their pass.
            columns = columns_to_copy(self.data, columns)
            if not gram_pays(self.data, rows, columns):
                columns, self._gram = coordinates, None
            self._gram = columns, self.data.gram(self.weights, columns, self._gram, self.rough)
        else:
            self._copy = None
            columns = columns_to_copy(self.data, coordinates)
            self._copy = columns, Normal(self.data, self.weights, columns).copied(self.rough)
        return self._formed(coordinates)


def _places(wanted: Indices, held: Indices) -> Indices | None:
    places = np.searchsorted(held, wanted)
    return places if places[-1] < held.size and (held[places] == wanted).all() else None
