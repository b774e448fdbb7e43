"""The loss of Cox's proportional hazards model.

The scores are z = Xx, and B is the Hessian of the loss in z. B is never formed: a product with it takes
linear time.
"""

from __future__ import annotations

import copy
from functools import cached_property, reduce
from typing import Any, Self

import numpy as np

from isqa.linalg.data.matrix import Matrix
from isqa.linalg.operators.coupled import Coupled
from isqa.linalg.operators.operator import Operator
from isqa.problems.smooth.centring import origin_of
from isqa.problems.smooth.data_term import DataDual, DataPoint, DataTerm
from isqa.problems.smooth.survival import Survival
from isqa.problems.smooth.targets import row_weights
from isqa.problems.smooth.term import DualPoint
from isqa.runtime.arrays import EPSILON, Array, Vector


class Cox(DataTerm):
    """Minus the logarithm of Cox's partial likelihood, in which a row a of `X` has the risk exp(a′x).

    A row ends at its `time`, by an `event` if that is true, and else censored. It is at risk at t if
    `start` < t ≤ time. Only rows with the same label in `strata` are compared.
    `weights` are the rows' case weights. `ties` is "efron" or "breslow".
    """

    attains_zero, couples_rows = False, True
    _has_constant = True

    def __init__(
        self,
        X: Any,
        time: Any,
        event: Any,
        start: Any = None,
        strata: Any = None,
        weights: Any = None,
        ties: str = "efron",
    ) -> None:
        self.data = self._unspread(Matrix.of(X))
        self.shape, weights = self.data.shape[1:], row_weights(weights, self.data.shape[0])
        self._given: tuple[Any, ...] = time, event, start, strata, weights, ties
        self._weigh(1.0)
        # The loss is invariant to a common shift of the scores, so centring need not be undone.
        self._shift(origin_of(Matrix.of(self.data, ones=True), self.weights, None))

    def at(self, x: Vector) -> Risks:
        return Risks(self, x, self.data @ x)

    def _weigh(self, factors: Any) -> None:
        """Rebuild the risk sets, with the original case weights multiplied by `factors`."""
        *times, weights, ties = self._given
        self._given = *times, weights * factors, ties
        self._survival = Survival(*self._given)
        self.weights, self.constant = (
            self._survival.weights,
            self._survival.least * self._has_constant,
        )

    def reweighted(self, factors: Vector) -> Self:
        other = self._fresh_copy()
        other._weigh(factors)
        return other

    def predicted(self, predictions: Array) -> Risks:
        return Risks(self, self._unknown, predictions.reshape(-1))

    def identity(self) -> list[Any]:
        return [*super().identity(), *self._survival.ranges, self._survival.fractions]


class CoxDeviance(Cox):
    """The Cox loss without its constant, which depends on the scale of the weights."""

    _has_constant = False


class Risks(DataPoint):
    """The Cox loss at one vector of scores.

    `curvatures` holds each row's expected number of events, and diag(curvatures) ⪰ B.
    """

    term: Cox

    @np.errstate(all="ignore")
    def __init__(self, term: Cox, x: Vector, scores: Vector) -> None:
        self.term, self.x, self.predictions, survival = term, x, scores, term._survival
        self._bands = survival.bands(scores)
        self.net_value = survival.deviance(scores, self._bands)
        self._expected = [b.risks * survival.exposed(b.inverses) for b in self._bands]
        self.curvatures = reduce(np.add, self._expected or [np.zeros(scores.size)])
        self.derivatives = self.curvatures - survival.deaths

    @cached_property
    def gradient(self) -> Vector:
        return self.term.data.transposed_times(self.derivatives)

    def derivatives_change(self, moved: Array) -> Array:
        """Return B times `moved`, or times each of its rows."""
        rows, survival = np.array(moved, float, copy=None, order="C", ndmin=2), self.term._survival
        total = np.zeros(rows.shape)
        for band, expected in zip(self._bands, self._expected, strict=True):
            terms = survival.of_term, survival.fractions, band.inverses, band.counts
            total += survival.ranges.covariances(terms, band.risks, expected, rows)
        return total.reshape(moved.shape)

    def score_residuals(self, columns: Array) -> Array:
        """Return each row's contribution to the gradient along each of `columns` (Lin and Wei, 1989).

        The loss derivatives alone do not give this, since a row also belongs to the risk sets of others.
        """
        survival, residuals = self.term._survival, self.derivatives_change(columns)
        times, dead = survival.of_term, survival.ranges.dies
        for column, own in zip(columns, residuals, strict=True):
            means = np.zeros(times.size)
            for band in self._bands:
                living, dying = survival.ranges.sums(band.risks * column)[:, times]
                means += (living + survival.fractions * dying) * band.inverses
            at_death = (np.bincount(times, means) / np.bincount(times))[survival.ranges.stops[dead]]
            own[dead] -= survival.deaths[dead] * (column[dead] - at_death)
        return residuals

    def dual_near(self, derivatives: Array) -> DataDual:
        """Return this point's own dual point, ignoring the candidate `derivatives`.

        Using the candidate would need a solve with B, which costs more than it gains.
        """
        return _CoxDual(self, np.zeros(derivatives.size))

    def hessian(self) -> Operator:
        core = Coupled(
            self.term.data, self.curvatures, np.arange(self.x.size), self.derivatives_change
        )
        return Operator.of(core, self.x.size)

    @property
    def _roundings(self) -> float:
        return float(4 + self.derivatives.size**0.5)

    @property
    def _sizes(self) -> Vector:
        """Expected plus observed events. A loss derivative is their difference, and may be far smaller."""
        return np.asarray(self.curvatures + self.term._survival.deaths)

    def is_exact_fit(self) -> bool:
        return self.net_value <= self.term.vanishing

    def dual(self) -> DualPoint:
        return _CoxDual(self, np.zeros(self.derivatives.size))


class _CoxDual(DataDual):
    """The dual point u = ∇ℓ + Bδ, for a `move` δ of the scores z.

    Each term of ℓ has a distribution p over its rows, and u corresponds to q = p·(1 + δ − p′δ). So ℓ*(u) is
    at most u′z − ℓ + Σ KL(q‖p). That sum is at most δ′Bδ, and about half of it for a short move.
    """

    def __init__(self, point: Risks, move: Vector) -> None:
        counted, self.move = point.term.weights > 0, move
        scores, excess = np.where(counted, point.predictions, 0), 0.0
        super().__init__(point, point.derivatives)
        if move.any():
            self.move = np.clip(move - np.mean(move, where=counted), -0.5, 0.5) * counted
            change = point.derivatives_change(self.move)
            self.derivatives = point.derivatives + change
            excess = change @ self.move / max(2 * (1 - np.ptp(self.move)), 1)
        self._conjugate = self.derivatives @ scores - point.net_value + excess
        self._conjugate += 4 * EPSILON * (point._sizes @ np.abs(scores))

    def conjugate(self, scale: float) -> float:
        """Bound ℓ*(u/scale) by ℓ*(u)/scale, which holds since ℓ* is convex and ℓ*(0) ≤ 0."""
        return float(self._conjugate / scale)

    def towards(self, other: Any, share: float) -> DataDual:
        """Interpolate the bound on ℓ*, which convexity allows. Only `conjugate` is valid on the result."""
        between = copy.copy(self)
        between._conjugate += share * (other._conjugate - self._conjugate)
        return between

    def shifted(self, move: Array) -> DataDual:
        return _CoxDual(self.point, self.move + move)
