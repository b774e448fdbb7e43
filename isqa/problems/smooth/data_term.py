"""What every loss on a data matrix shares: the data, its centring, and the rounding of its sums."""

import copy
import math
from abc import abstractmethod
from functools import cached_property
from typing import Any, Self

import numpy as np

from isqa.linalg.data.batches import largest_in_rows
from isqa.linalg.data.matrix import Matrix
from isqa.linalg.data.vectors import squares_over, towards
from isqa.migrations.pickles import upgrade_loss
from isqa.problems.smooth.centring import Origin, origin_of
from isqa.problems.smooth.term import DualPoint, Point, SmoothTerm
from isqa.runtime.arrays import EPSILON, Array, Indices, Vector

_MOST_ROWS = 1e6  # So that a heavy row which is fitted cannot hide a light one which is not.


class DataTerm(SmoothTerm):
    """f(x) = Σ wᵢ ℓ(aᵢ′x, yᵢ), where inf ℓ = 0 once the `constant` is taken out."""

    has_dual = on_data = True
    attains_zero = True  # Or else ℓ only tends to 0, on some rows at least.
    # Whether the Hessian in the predictions joins different rows, or the outputs of one row.
    couples_rows = couples_outputs = False
    data: Matrix
    weights: Vector

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        upgrade_loss(self)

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

    def scaled(self, units: Vector) -> Self:
        """A copy in which ψ acts on x/units, with a unit for each column."""
        other = self._fresh_copy()
        other.data, own = self.data.scaled(units), np.repeat(units, math.prod(self.shape[1:]))
        other.units = own if self.units is None else own * self.units
        return other

    def reweighted(self, factors: Vector) -> Self:
        """A copy with the rows' weights times these `factors`."""
        other = self._fresh_copy()
        other.weights = self.weights * factors
        return other

    def _fresh_copy(self) -> Self:
        other = copy.copy(self)
        for name in list(vars(other)):
            if isinstance(getattr(type(self), name, None), cached_property):
                del vars(other)[name]
        return other

    def _unspread(self, data: Matrix) -> Matrix:
        if data.space.size > 1:
            raise ValueError(
                f"{type(self).__name__} cannot take a matrix that is spread over ranks"
            )
        return data

    def times(self, x: Vector) -> Array:
        """The predictions, with a row for each output if there are several."""
        return (
            self.data.times_each(x.reshape(-1, self.shape[1])) if self.shape[1:] else self.data @ x
        )

    def transposed_times(self, derivatives: Array) -> Vector:
        if self.shape[1:]:
            return self.data.transposed_times_each(derivatives).reshape(-1)
        return self.data.transposed_times(derivatives)

    @abstractmethod
    def predicted(self, predictions: Array) -> "DataPoint":
        """The loss at these predictions, whose x is not known."""

    @cached_property
    def _unknown(self) -> Vector:
        return np.broadcast_to(np.nan, math.prod(self.shape) + self.intercepts)

    def restricted(self, columns: Indices) -> Self:
        """The same loss on a copy of the increasing `columns`, without the user's units."""
        part = self._fresh_copy()
        part.data, part.shape = self.data.restricted(columns), (columns.size, *self.shape[1:])
        part.origin = part.units = None
        return part

    @cached_property
    def total_weight(self) -> float:
        return self.ranks.total(self.weights.sum())

    @cached_property
    def column_norms(self) -> Vector:
        """With the rows' weights."""
        return np.sqrt(self.data.column_squares(self.weights))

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

    def per_weight(self, derivatives: Array) -> Array:
        """A row of zero weight has zero slope, and adds nothing."""
        ratios: Array = derivatives / self._divisors
        return ratios

    @cached_property
    def _divisors(self) -> Vector:
        return np.where(self.weights > 0, self.weights, 1.0)

    def _length_of(self, derivatives: Vector) -> float:
        """Times a column's norm, it bounds the sum of their entries' products."""
        return math.sqrt(self.ranks.total(squares_over(derivatives, self._divisors)))

    def rounding_of_value(self, derivatives: Vector, x: Vector, negligible: float) -> float:
        """ε |slopes|′|X||x|, which is what the rounding of Xx can do to f, or a little more."""
        rough = EPSILON * self.ranks.norm(derivatives) * self.data.norm_bound * math.sqrt(x @ x)
        if not rough <= negligible:
            rough = EPSILON * self._length_of(derivatives) * float(self.column_norms @ np.abs(x))
        if rough <= negligible:
            return rough
        sizes = np.abs(derivatives)
        lengths = np.sqrt(self.ranks.total(sizes.sum())) * np.sqrt(self.data.column_squares(sizes))
        return EPSILON * float(lengths @ np.abs(x))

    def identity(self) -> list[Any]:
        return [type(self).__name__, self.data.shape, self.data.digest(), self.weights]


class DataPoint(Point):
    """Its arrays have an entry for each row of the data, and a row for each output if there are several."""

    term: DataTerm
    predictions: Array
    derivatives: Array  # ℓ′
    curvatures: Array  # ℓ″, or its diagonal.
    _roundings = 1.0  # That the sum of the rows' losses may suffer.

    @abstractmethod
    def derivatives_change(self, moved: Array) -> Array:
        """What this change of the predictions does to the slopes, to first order."""

    def linearised(self, base: "DataPoint", end: "DataPoint") -> Array:
        """The slopes at the `end`, from those at the `base` and this point's Hessian."""
        return np.asarray(
            base.derivatives + self.derivatives_change(end.predictions - base.predictions)
        )

    @abstractmethod
    def dual_near(self, derivatives: Array) -> "DataDual":
        """A dual point near these `derivatives`. They are moved as by the intercepts, until their sum is 0."""

    def hessian_on(self, columns: Array, places: Indices, outputs: Indices) -> Array:
        """∇²f on some coordinates, each with its place among a few dense `columns` and its output."""
        H, move = np.empty((places.size, places.size)), np.zeros(self.predictions.shape)
        for row, place, output in zip(H, places, outputs, strict=True):
            np.atleast_2d(move)[output] = columns[place]
            row[:] = (np.atleast_2d(self.derivatives_change(move)) @ columns.T)[outputs, places]
            np.atleast_2d(move)[output] = 0
        return H

    @property
    def _sizes(self) -> Vector:
        """For each row, the size that the rounding of its slopes goes by."""
        return (
            self.derivatives if self.derivatives.ndim == 1 else np.abs(self.derivatives).sum(axis=0)
        )

    @cached_property
    def _length(self) -> float:
        return self.term._length_of(self._sizes)

    def rounding_of_sums(self, worst: bool = False) -> float:
        """That of an entry of X′ℓ′, over the norm of its column.

        A sum of n terms loses about √n roundings. At `worst` they are equal, and all round one way.
        """
        rows = self.term.data.all_rows
        return (4 + math.sqrt(rows) / 4 + worst * rows / 16) * EPSILON * self._length

    def rounding_at(self, reach: float) -> float:
        """How far rounding may have moved f, where `reach` is Σ |xⱼ| times the norm of column j."""
        return EPSILON * (self._roundings * abs(self.net_value) + self._length * reach)

    def rounding(self, negligible: float) -> float:
        sizes = largest_in_rows(self.x.reshape(self.term.data.shape[1], -1))
        return EPSILON * self._roundings * abs(self.net_value) + self.term.rounding_of_value(
            self._sizes, sizes, negligible
        )


class DataDual(DualPoint):
    """A dual point near that of `point`."""

    def __init__(self, point: Any, derivatives: Array) -> None:
        self.point, self.term, self.derivatives = point, point.term, derivatives

    @cached_property
    def v(self) -> Vector:
        is_own = self.derivatives is self.point.derivatives
        gradient: Vector = (
            self.point.gradient if is_own else self.term.transposed_times(self.derivatives)
        )
        return -gradient

    @cached_property
    def imbalance(self) -> float:
        """The largest |v| in an intercept."""
        return float(np.abs(self.derivatives.sum(axis=-1)).max())

    def is_balanced(self) -> bool:
        """Whether v is 0 in any intercepts, with room for the rounding of another sum."""
        room = self.point.rounding_of_sums(worst=True) * math.sqrt(self.term.total_weight) / 4
        return not self.term.intercepts or self.imbalance <= room

    def rounding(self) -> Vector:
        norms = np.repeat(self.term.column_norms, math.prod(self.term.shape[1:]))
        return np.asarray(self.point.rounding_of_sums() * norms)

    def towards(self, other: "DataDual", share: float) -> "DataDual":
        """The point at this `share` of the way to the `other`."""
        return type(self)(self.point, towards(self.derivatives, other.derivatives, share))

    @abstractmethod
    def shifted(self, move: Array) -> "DataDual":
        """The u that goes with this `move` of the predictions, to first order."""

    def moved(self, direction: Vector) -> DualPoint:
        return self.shifted(self.term.times(direction))
