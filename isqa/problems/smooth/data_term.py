"""What every loss on a data matrix shares: the data, its centring, and the rounding of its sums."""

import copy
import math
from abc import abstractmethod
from functools import cached_property
from typing import Any, Self

import numpy as np

from isqa._types import EPSILON, Array, Indices, Vector
from isqa.linalg.data.matrix import Matrix
from isqa.problems.smooth.centring import Origin, origin_of
from isqa.problems.smooth.term import DualPoint, Point, SmoothTerm

_MOST_ROWS = 1e6  # So that a heavy row which is fitted cannot hide a light one which is not.


class DataTerm(SmoothTerm):
    """f(x) = Σ wᵢ ℓ(aᵢ′x, yᵢ), where inf ℓ = 0 once the `constant` is taken out."""

    has_dual = on_data = True
    attains_zero = True  # Or else ℓ only tends to 0, on some rows at least.
    compressible = False  # Whether f depends on the data through its Gram matrix alone.
    data: Matrix
    weights: Vector

    def _centre(self, targets: Vector | None = None) -> None:
        """Take large means out of the data, and out of `targets` if only a′x − y matters."""
        self.origin = origin_of(self.data, self.weights, targets) if self.intercepts else None
        self._shift(self.origin)
        if self.origin and targets is not None:
            targets -= self.origin.target

    def _shift(self, origin: Origin | None) -> None:
        if origin and origin.columns.size:
            shifts = np.zeros(self.shape[0])
            shifts[origin.columns] = origin.shifts
            self.data = self.data.centred(shifts)

    def _scale(self, units: Vector) -> None:
        """Let ψ act on x/units, with a unit for each column. It must be done before the first use."""
        self.data, self.units = self.data.scaled(units), np.repeat(units, math.prod(self.shape[1:]))

    def _unspread(self, data: Matrix) -> Matrix:
        if data.space.size > 1:
            raise ValueError(
                f"{type(self).__name__} cannot take a matrix that is spread over ranks"
            )
        return data

    def at_each(self, xs: Array) -> list[Any]:
        """f at each row of `xs`. A loss may do that in one read of the data."""
        return list(map(self.at, xs))

    @abstractmethod
    def duals_at(self, points: list[Any], slopes: list[Array]) -> list[DualPoint]:
        """For each point, a dual point near its `slopes`. It reads the data once.

        They are moved as by a step of the intercepts, until their sum is 0.
        """

    def restricted(self, columns: Indices, groups: Indices | None) -> tuple[Self, Any]:
        """The same loss on the increasing `columns`, which are copied for many passes.

        Columns with one label in `groups` may be made orthogonal. That rotation comes too, or None.
        The part knows nothing of the user's units: its x must be mapped back to the whole first.
        """
        part, rotation = copy.copy(self), None
        part.data = self.data if columns.size == self.shape[0] else self.data.restricted(columns)
        part.shape = (columns.size, *self.shape[1:])
        if groups is not None:
            part.data, rotation = part.data.rotated(groups)
        for by_columns in ("column_norms", "column_squares", "entry_sizes", "_entry_norms"):
            vars(part).pop(by_columns, None)
        part.origin = part.units = None
        return part, rotation

    @cached_property
    def column_norms(self) -> Vector:
        """With the rows' weights."""
        return np.sqrt(self.data.column_squares(self.weights))

    @cached_property
    def column_squares(self) -> Vector:
        """Their squared lengths, where the rows' weights have the mean 1."""
        return self.column_norms**2 * (self.data.all_rows / self.ranks.total(self.weights.sum()))

    @cached_property
    def entry_sizes(self) -> Vector:
        """The root mean square of the entries that each column stores."""
        counts = self.data.column_counts(self.weights)
        return np.asarray(self.column_norms / np.sqrt(np.where(counts > 0, counts, 1)))

    @cached_property
    def vanishing(self) -> float:
        """Where ℓ only tends to 0, the value of f at which every row's ℓ is lost in rounding."""
        lightest = self.ranks.smallest(self.weights.min(where=self.weights > 0, initial=np.inf))
        return EPSILON * min(4 * self.ranks.total(self.weights.sum()), _MOST_ROWS * lightest)

    @cached_property
    def null_value(self) -> float:
        """The net value at zero."""
        return self.at(np.zeros(math.prod(self.shape) + self.intercepts)).net_value

    @property
    def rounded_zero(self) -> float:
        """A net value this small is lost in the rounding of that at zero."""
        return 4 * EPSILON * self.null_value

    def per_weight(self, slopes: Array) -> Array:
        """A row of zero weight has zero slope, and adds nothing."""
        ratios: Array = slopes / self._divisors
        return ratios

    @cached_property
    def _divisors(self) -> Vector:
        return np.where(self.weights > 0, self.weights, 1.0)

    def rounding_of_sums(self, slopes: Vector, at: Indices | slice) -> Vector:
        """Of these entries of X′·slopes. A sum of n terms loses about √n roundings."""
        roundings = 4 + math.sqrt(self.data.all_rows) / 4
        return roundings * EPSILON * self._length_of(slopes) * self._entry_norms[at]

    @cached_property
    def _entry_norms(self) -> Vector:
        """For each entry of the flat x, the norm of its column."""
        return np.repeat(self.column_norms, math.prod(self.shape[1:]))

    def _length_of(self, slopes: Vector) -> float:
        """Times a column's norm, it bounds the sum of their entries' products."""
        return math.sqrt(self.ranks.dot(slopes, self.per_weight(slopes)))

    def rounding_of_value(self, slopes: Vector, x: Vector, negligible: float) -> float:
        """ε |slopes|′|X||x|, which is what the rounding of Xx can do to f, or a little more."""
        rough = EPSILON * self.ranks.norm(slopes) * self.data.norm_bound * math.sqrt(x @ x)
        if not rough <= negligible:
            rough = EPSILON * self._length_of(slopes) * float(self.column_norms @ np.abs(x))
        if rough <= negligible:
            return rough
        sizes = np.abs(slopes)
        lengths = np.sqrt(self.ranks.total(sizes.sum())) * np.sqrt(self.data.column_squares(sizes))
        return EPSILON * float(lengths @ np.abs(x))

    def identity(self) -> list[Any]:
        return [type(self).__name__, self.data.shape, self.data.digest(), self.weights]


class DataPoint(Point):
    """Its arrays have an entry for each row of the data, and a row for each class if there are several."""

    term: DataTerm
    predictions: Array
    slopes: Array  # ℓ′
    curvatures: Array  # ℓ″, or its diagonal.

    @abstractmethod
    def slopes_change(self, moved: Array) -> Array:
        """What this change of the predictions does to the slopes, to first order."""
