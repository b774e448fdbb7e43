"""Base classes for a loss of one prediction a row: f(x) = Σ wᵢ ℓ(aᵢ′x + intercept, yᵢ).

A compiled kernel computes ℓ, ℓ′ and ℓ″. From those, the classes here build the gradient, the Hessian and
the dual points, so a new loss only subclasses `ConvexModel` or `LinearModel`. `losses.py` lists the
steps.

`per_row` always holds three vectors: the predictions z, the derivatives w·ℓ′(z) and the curvatures
w·ℓ″(z).
"""

from __future__ import annotations

from abc import abstractmethod
from functools import cached_property
from typing import Any

import numpy as np

from isqa.linalg.data.losses import PlainLoss, balanced, evaluate
from isqa.linalg.data.matrix import Matrix
from isqa.linalg.data.vectors import linearised
from isqa.linalg.operators.hessians import Normal
from isqa.linalg.operators.operator import Operator
from isqa.problems.smooth.data_term import DataDual, DataPoint, DataTerm
from isqa.problems.smooth.targets import one_per_row, row_weights
from isqa.problems.smooth.term import DualPoint, Point
from isqa.runtime import checks
from isqa.runtime.arrays import EPSILON, Array, Indices, Vector

_INTERCEPT_STEPS = 10  # The starting intercept gets at most this many Newton steps.
# No fit counts as exact if x is so large that its rounding changes f by more than this times f(0).
_RESOLVED = 1e-24
# The residuals of an exact fit may be this many times the rounding error of a prediction.
_ROUNDINGS = 16


class LinearModel(DataTerm):
    """A loss of one prediction a row. The value and the gradient together cost one pass over the data.

    A subclass sets `_kind`, and a convex one derives from `ConvexModel`.
    """

    by_rows = True
    _kind: int  # The constant in `isqa.linalg.data.losses` that selects ℓ in the kernel.
    _parameter = 0.0  # The one number that the kernel gets for ℓ, such as Huber's δ.
    _of_residuals = False  # Whether ℓ depends on a′x − y alone, so that y can be centred.

    def __init__(self, X: Any, y: Any, *, weights: Any = None, intercept: bool = False) -> None:
        self.data = Matrix.of(X, ones=bool(intercept))
        height, width = self.data.shape
        self.intercepts = int(self.data.ones)
        self.shape = (width - self.intercepts,)
        self.targets = self._encode(one_per_row("y", y, height))
        self.weights = row_weights(weights, height, self.ranks)
        self._centre(self.targets if self._of_residuals else None)

    def _encode(self, y: Array) -> Vector:
        """Check the user's `y`, and return the float targets that the kernel reads."""
        return checks.numbers("y", y)

    @property
    def plain(self) -> PlainLoss:
        """The loss as plain numbers and arrays, which the kernels take."""
        return PlainLoss(self._kind, self._parameter, self.targets, self.weights)

    def at(self, x: Vector) -> LinearPoint:
        if not x[: self.shape[0]].any():  # The usual start needs no product Xx.
            return self.lazily_at(x)
        value, per_row, gradient = self.data.loss_and_gradient(x, self.plain)
        return LinearPoint(self, x, value, per_row, gradient)

    def lazily_at(self, x: Vector) -> LinearPoint:
        per_row = np.empty((3, self.targets.size))
        per_row[0] = self.data @ x
        return LinearPoint(self, x, self.from_predictions(per_row), per_row)

    def predicted(self, predictions: Array) -> LinearPoint:
        per_row = predictions.reshape(-1), *np.empty((2, self.targets.size))
        point = LinearPoint(self, self._unknown, self.from_predictions(per_row), per_row)
        point.curvatures = self.convex_curvatures(point, 1.0)
        return point

    @cached_property
    def _derivative_bounds(self) -> tuple[Vector, Vector]:
        """The lower and upper end of the conjugate's domain, for each row."""
        far = np.full(self.targets.size, np.inf)
        return self.nearest_slopes(-far), self.nearest_slopes(far)

    def nearest_slopes(self, slopes: Vector) -> Vector:
        """Project `slopes`, a candidate for the weighted loss derivatives, onto the conjugate's domain.

        For row i, the domain is the closure of the range of wᵢ·ℓ′: Huber's is [−δwᵢ, δwᵢ]. An override
        must accept ±∞, which is how the ends are found. The default suits a conjugate that is finite
        everywhere.
        """
        return slopes

    def from_predictions(self, per_row: Any) -> float:
        """Return the net value at the predictions `per_row[0]`, and fill in the other two vectors."""
        return self.ranks.total(evaluate(*self.plain, *per_row))

    def convex_curvatures(self, point: LinearPoint, damping: float) -> Vector:
        """Return a nonnegative curvature for each row. A nonconvex loss must override this.

        `damping` is between 0 and 1. A larger one asks for a more conservative model.
        """
        return point.curvatures

    def intercept_alone(self) -> float:
        """Fit the intercept at x = 0 by Newton's method, without reading X."""
        per_row, trial = np.empty((3, self.targets.size)), 0.0
        best = lowest = np.inf
        for _ in range(_INTERCEPT_STEPS * self.intercepts):
            per_row[0] = trial
            value = self.from_predictions(per_row)
            derivative, curvature = self.ranks.sum(per_row[1:].sum(axis=1))
            if not value < lowest:
                break
            best, lowest = trial, value
            if not (curvature > 0 and derivative**2 > 1e-4 * curvature * abs(value)):
                break
            trial -= derivative / curvature
        return best if lowest < np.inf else 0.0

    def identity(self) -> list[Any]:
        return [*super().identity(), self._parameter, self.targets, self.origin]


class ConvexModel(LinearModel):
    """A `LinearModel` with a convex ℓ, whose conjugate gives a duality gap."""

    @abstractmethod
    def conjugate(self, slopes: Vector, scale: float = 1.0) -> float:
        """Return Σ (wᵢℓᵢ)*(uᵢ/scale) over this rank's rows, for the weighted loss derivatives u = `slopes`.

        Here (wℓ)*(u) = sup over z of uz − w·(ℓ(z) − inf ℓ). For least squares it is uy + u²/(2w). The
        caller ensures that u is in the domain and that `scale` ≥ 1. A row of weight 0 must add 0.
        """


class LinearPoint(DataPoint):
    """A linear model at one x, with the predictions Xx and the loss's first two derivatives at each.

    `own_gradient` is this rank's term of the gradient, if the pass over the data has computed it.
    """

    term: LinearModel

    def __init__(
        self,
        term: LinearModel,
        x: Vector,
        net_value: float,
        per_row: Any,
        own_gradient: Vector | None = None,
    ) -> None:
        self.term, self.x, self.net_value, self._own_gradient = term, x, net_value, own_gradient
        self.predictions: Vector = per_row[0]
        self.derivatives: Vector = per_row[1]
        self.curvatures: Vector = per_row[2]

    @cached_property
    def gradient(self) -> Vector:
        if self._own_gradient is None:
            return self.term.data.transposed_times(self.derivatives)
        return self.term.ranks.sum(self._own_gradient)

    def hessian(self) -> Operator:
        return self._normal(self.curvatures)

    def convex_hessian(self, damping: float) -> Operator:
        return self._normal(self.term.convex_curvatures(self, damping))

    def _normal(self, weights: Vector) -> Operator:
        """Return the operator X′·diag(weights)·X."""
        return Operator.of(Normal(self.term.data, weights, np.arange(self.x.size)), self.x.size)

    def towards(self, far: Point, alpha: float, x: Vector) -> Point | None:
        assert isinstance(far, LinearPoint)
        if self.term.ranks.largest(not np.isfinite(far.predictions).all()):
            return None
        per_row = np.empty((3, self.derivatives.size))
        per_row[0] = self.predictions + alpha * (far.predictions - self.predictions)
        return LinearPoint(self.term, x, self.term.from_predictions(per_row), per_row)

    def slope_towards(self, far: LinearPoint, alpha: float) -> float:
        """Return the derivative of f(x + α (far.x − x)) in α, without reading X."""
        moved, per_row = far.predictions - self.predictions, np.empty((3, self.derivatives.size))
        per_row[0] = self.predictions + alpha * moved
        evaluate(*self.term.plain, *per_row)
        return self.term.ranks.dot(per_row[1], moved)

    def is_exact_fit(self) -> bool:
        term = self.term
        if not term.attains_zero and self.net_value <= term.vanishing:
            return True
        if not self.net_value <= term.rounded_zero:
            return False
        lengths = np.sqrt(term.data.column_squares(np.abs(self.curvatures)))
        # These are the residuals, in the Hessian's norm, that rounding in x and in y can explain.
        of_x = EPSILON * float(lengths @ np.abs(self.x))
        of_y = EPSILON * lengths[-1] * abs(term.origin.target) if term.origin else 0.0
        resolved = of_x**2 / 2 <= _RESOLVED * term.null_value
        return resolved and self.net_value <= (_ROUNDINGS * of_x + of_y) ** 2 / 2

    def dual(self) -> DualPoint:
        return _Derivatives(self, self.derivatives)

    def dual_near(self, derivatives: Array) -> DataDual:
        inside, term = np.empty(derivatives.size), self.term
        dual = _Derivatives(self, inside)
        dual.imbalance = abs(
            balanced(
                derivatives, self.curvatures, term.intercepts, *term._derivative_bounds, inside
            )
        )
        return dual

    def hessian_on(self, columns: Array, places: Indices, outputs: Indices) -> Array:
        return np.asarray((columns[places] * self.curvatures) @ columns[places].T)

    def derivatives_change(self, moved: Array) -> Array:
        return self.curvatures * moved

    def linearised(self, base: DataPoint, end: DataPoint) -> Array:
        out = np.empty(self.derivatives.size)
        linearised(base.derivatives, self.curvatures, base.predictions, end.predictions, out)
        return out


class _Derivatives(DataDual):
    """The dual point of a `ConvexModel`, with one entry for each row."""

    def conjugate(self, scale: float) -> float:
        return float(self.term.ranks.total(self.term.conjugate(self.derivatives, scale)))

    def shifted(self, move: Array) -> DataDual:
        derivatives = self.derivatives + self.point.derivatives_change(move)
        return _Derivatives(self.point, self.term.nearest_slopes(derivatives))
