"""Base classes for a loss on a data matrix, with its centring, scaling and rounding estimates.

Here f(x) = ℓ(z) for the predictions z = Xx. X is `data`, whose last column is all ones if there are
intercepts. The loss derivatives are ∇ℓ(z), and they include the rows' weights, so ∇f = X′∇ℓ(z).

For a loss of one prediction a row, `linear.py` implements all of this: follow `losses.py`. A loss with
several outputs, or with rows that interact, needs three classes. `responses.py` is the shortest example.

1. A `DataTerm` sets `data`, `weights`, `shape` and `intercepts`, and calls `_centre`. It implements `at`
   and `predicted`, and adds its targets to `identity`.
2. A `DataPoint` sets `term`, `x`, `net_value`, `predictions`, `derivatives` and `curvatures`. It
   implements `gradient`, `hessian`, `derivatives_change`, `dual` and `dual_near`.
3. A `DataDual` implements `conjugate` and `shifted`.
"""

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

# The threshold for an exact fit is at most ε times this multiple of the smallest row weight, so that
# a heavy row that is fitted cannot hide a light one that is not.
_MOST_WEIGHT_RATIO = 1e6


class DataTerm(SmoothTerm):
    """A loss on a data matrix, typically f(x) = Σ wᵢ ℓ(aᵢ′x, yᵢ) over the rows aᵢ with `weights` wᵢ.

    The infimum of the loss over the predictions must be 0 once `constant` is subtracted.
    """

    has_dual = on_data = True
    # Whether ℓ attains its infimum on every row. The logistic loss, for one, only tends to it.
    attains_zero = True
    # Whether ∇²ℓ couples different rows (Cox), or the outputs of one row (multinomial).
    couples_rows = couples_outputs = False
    data: Matrix
    weights: Vector

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        upgrade_loss(self)

    def _centre(self, targets: Vector | None = None) -> None:
        """Subtract large means from the data's columns, if there is an intercept to absorb them.

        Pass `targets` only if ℓ depends on a′x − y alone. They are then centred too, in place.
        """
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
        """Return a copy with column j multiplied by `units[j]`, so that ψ acts on x/units."""
        other = self._fresh_copy()
        other.data, own = self.data.scaled(units), np.repeat(units, math.prod(self.shape[1:]))
        other.units = own if self.units is None else own * self.units
        return other

    def reweighted(self, factors: Vector) -> Self:
        """Return a copy with the rows' weights multiplied by `factors`."""
        other = self._fresh_copy()
        other.weights = self.weights * factors
        return other

    def _fresh_copy(self) -> Self:
        """Return a shallow copy without the cached properties."""
        other = copy.copy(self)
        for name in list(vars(other)):
            if isinstance(getattr(type(self), name, None), cached_property):
                del vars(other)[name]
        return other

    def _unspread(self, data: Matrix) -> Matrix:
        """Return `data`, or raise ValueError if its rows are distributed over MPI ranks."""
        if data.space.size > 1:
            raise ValueError(
                f"{type(self).__name__} cannot take a matrix that is spread over ranks"
            )
        return data

    def times(self, x: Vector) -> Array:
        """Return the predictions Xx, with a row for each output if there are several."""
        return (
            self.data.times_each(x.reshape(-1, self.shape[1])) if self.shape[1:] else self.data @ x
        )

    def transposed_times(self, derivatives: Array) -> Vector:
        """Return X′·`derivatives` as a flat vector."""
        if self.shape[1:]:
            return self.data.transposed_times_each(derivatives).reshape(-1)
        return self.data.transposed_times(derivatives)

    @abstractmethod
    def predicted(self, predictions: Array) -> "DataPoint":
        """Evaluate the loss at given `predictions`. The point's x is unknown, and is filled with NaN."""

    @cached_property
    def _unknown(self) -> Vector:
        return np.broadcast_to(np.nan, math.prod(self.shape) + self.intercepts)

    def restricted(self, columns: Indices) -> Self:
        """Return the loss on a copy of the sorted `columns`, without `origin` and `units`."""
        other = self._fresh_copy()
        other.data, other.shape = self.data.restricted(columns), (columns.size, *self.shape[1:])
        other.origin = other.units = None
        return other

    @cached_property
    def total_weight(self) -> float:
        return self.ranks.total(self.weights.sum())

    @cached_property
    def column_norms(self) -> Vector:
        """The weighted norm √(Σᵢ wᵢ Xᵢⱼ²) of each column j."""
        return np.sqrt(self.data.column_squares(self.weights))

    @cached_property
    def entry_sizes(self) -> Vector:
        """The weighted root mean square of the stored entries of each column."""
        counts = self.data.column_counts(self.weights)
        return np.asarray(self.column_norms / np.sqrt(np.where(counts > 0, counts, 1)))

    @cached_property
    def vanishing(self) -> float:
        """The net value below which the fit counts as exact, for a loss that only tends to 0."""
        lightest = self.ranks.smallest(self.weights.min(where=self.weights > 0, initial=np.inf))
        return EPSILON * min(
            4 * self.ranks.total(self.weights.sum()), _MOST_WEIGHT_RATIO * lightest
        )

    @cached_property
    def null_value(self) -> float:
        """The net value where the flat vector is 0."""
        return self.at(np.zeros(math.prod(self.shape) + self.intercepts)).net_value

    @property
    def rounded_zero(self) -> float:
        """The net value below which f is smaller than the rounding error of `null_value`."""
        return 4 * EPSILON * self.null_value

    def per_weight(self, derivatives: Array) -> Array:
        """Divide the loss derivatives by the rows' weights. A row of weight 0 keeps its derivative 0."""
        ratios: Array = derivatives / self._divisors
        return ratios

    @cached_property
    def _divisors(self) -> Vector:
        return np.where(self.weights > 0, self.weights, 1.0)

    def _length_of(self, derivatives: Vector) -> float:
        """Return √(Σ uᵢ²/wᵢ) for u = `derivatives`. Times column j's norm, it bounds Σᵢ |uᵢ Xᵢⱼ|."""
        return math.sqrt(self.ranks.total(squares_over(derivatives, self._divisors)))

    def rounding_of_value(self, derivatives: Vector, x: Vector, negligible: float) -> float:
        """Bound ε |derivatives|′|X||x|, the error in f that comes from rounding in Xx.

        Up to three bounds are tried, the cheapest first, until one is at most `negligible`.
        """
        bound = EPSILON * self.ranks.norm(derivatives) * self.data.norm_bound * math.sqrt(x @ x)
        if not bound <= negligible:
            bound = EPSILON * self._length_of(derivatives) * float(self.column_norms @ np.abs(x))
        if bound <= negligible:
            return bound
        sizes = np.abs(derivatives)
        lengths = np.sqrt(self.ranks.total(sizes.sum())) * np.sqrt(self.data.column_squares(sizes))
        return EPSILON * float(lengths @ np.abs(x))

    def identity(self) -> list[Any]:
        return [type(self).__name__, self.data.shape, self.data.digest(), self.weights]


class DataPoint(Point):
    """A loss on a data matrix, evaluated at one set of predictions.

    Its arrays have an entry for each row of the data. With several outputs, their shape is (outputs,
    rows).
    """

    term: DataTerm
    predictions: Array
    derivatives: Array  # The loss derivatives ∇ℓ in the predictions, including the rows' weights.
    curvatures: Array  # The diagonal of ∇²ℓ, or a diagonal that bounds ∇²ℓ from above.

    @property
    def _roundings(self) -> float:
        """The relative rounding error of `net_value` in multiples of ε. It is a sum over the rows."""
        return 1 + math.sqrt(self.term.data.all_rows) / 4

    @abstractmethod
    def derivatives_change(self, moved: Array) -> Array:
        """Return ∇²ℓ·`moved`, the first-order change in the derivatives when the predictions move."""

    def linearised(self, base: "DataPoint", end: "DataPoint") -> Array:
        """Predict the loss derivatives at `end` from those at `base`, using this point's Hessian."""
        return np.asarray(
            base.derivatives + self.derivatives_change(end.predictions - base.predictions)
        )

    @abstractmethod
    def dual_near(self, derivatives: Array) -> "DataDual":
        """Return a dual point in the domain of ℓ*, near the dual candidate `derivatives`.

        With intercepts, the candidate is first corrected as by a step in them, to make its sum 0.
        """

    def hessian_on(self, columns: Array, places: Indices, outputs: Indices) -> Array:
        """Return ∇²f on a few coordinates, as a dense matrix.

        Coordinate k belongs to the data column `columns[places[k]]` and to the output `outputs[k]`.
        """
        H, move = np.empty((places.size, places.size)), np.zeros(self.predictions.shape)
        for row, place, output in zip(H, places, outputs, strict=True):
            np.atleast_2d(move)[output] = columns[place]
            row[:] = (np.atleast_2d(self.derivatives_change(move)) @ columns.T)[outputs, places]
            np.atleast_2d(move)[output] = 0
        return H

    @property
    def _sizes(self) -> Vector:
        """For each row, the magnitude to which the rounding error of its derivatives is proportional."""
        return (
            self.derivatives if self.derivatives.ndim == 1 else np.abs(self.derivatives).sum(axis=0)
        )

    @cached_property
    def _length(self) -> float:
        return self.term._length_of(self._sizes)

    def rounding_of_sums(self, worst: bool = False) -> float:
        """Estimate the rounding error of an entry of X′∇ℓ, divided by the norm of its column.

        The error of a sum of n terms typically grows as √n. With `worst` it grows as n, as it does when
        the terms are equal and all round the same way.
        """
        rows = self.term.data.all_rows
        return (4 + math.sqrt(rows) / 4 + worst * rows / 16) * EPSILON * self._length

    def rounding_at(self, reach: float) -> float:
        """Estimate the rounding error of f, given `reach` = Σ |xⱼ|·(the norm of column j)."""
        return EPSILON * (self._roundings * abs(self.net_value) + self._length * reach)

    def rounding(self, negligible: float) -> float:
        sizes = largest_in_rows(self.x.reshape(self.term.data.shape[1], -1))
        return EPSILON * self._roundings * abs(self.net_value) + self.term.rounding_of_value(
            self._sizes, sizes, negligible
        )


class DataDual(DualPoint):
    """A dual point u = `derivatives`, which is usually near the loss derivatives at `point`."""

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
        """The largest |v| over the intercepts. Dual feasibility needs it to be 0."""
        return float(np.abs(self.derivatives.sum(axis=-1)).max())

    def is_balanced(self) -> bool:
        """Return whether v is 0 in the intercepts, if any, to within the rounding error of a sum."""
        room = self.point.rounding_of_sums(worst=True) * math.sqrt(self.term.total_weight) / 4
        return not self.term.intercepts or self.imbalance <= room

    def rounding(self) -> Vector:
        norms = np.repeat(self.term.column_norms, math.prod(self.term.shape[1:]))
        return np.asarray(self.point.rounding_of_sums() * norms)

    def towards(self, other: "DataDual", share: float) -> "DataDual":
        """Return the convex combination (1 − share)·self + share·other."""
        return type(self)(self.point, towards(self.derivatives, other.derivatives, share))

    @abstractmethod
    def shifted(self, move: Array) -> "DataDual":
        """Return the dual point u + ∇²ℓ·`move` for a move of the predictions, kept in the domain of ℓ*."""

    def moved(self, direction: Vector) -> DualPoint:
        return self.shifted(self.term.times(direction))
