"""Cox's proportional hazards. Its Hessian in the scores, B, is only ever applied, in linear time."""

from __future__ import annotations

from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np

from isqa._types import ALL, EPSILON, Array, Indices, Vector
from isqa.linalg.data.matrix import Matrix
from isqa.linalg.operators.coupled import Coupled
from isqa.linalg.operators.operator import Operator
from isqa.linalg.operators.systems import conjugate_iterates
from isqa.problems.smooth.centring import origin_of
from isqa.problems.smooth.data_term import DataPoint, DataTerm
from isqa.problems.smooth.survival import Survival
from isqa.problems.smooth.targets import row_weights
from isqa.problems.smooth.term import DualPoint

_TOL, _PRODUCTS = 1e-5, 20  # Of the solve with B. Its eigenvalues cluster, so few are needed.


class Cox(DataTerm):
    """Minus the logarithm of Cox's partial likelihood, in which a row a of `X` has the risk exp(a′x).

    A row ends at its `time`, by an `event` if that is true, and else censored. It is at risk at t if
    `start` < t ≤ time. Only rows with the same label in `strata` are compared.
    `weights` are the rows' case weights. `ties` is "efron" or "breslow".
    """

    attains_zero = False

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
        self._survival = Survival(time, event, start, strata, weights, ties)
        self.weights, self.constant = self._survival.weights, self._survival.least
        # A shift of every score changes nothing, so large means are taken out for good.
        self._shift(origin_of(Matrix.of(self.data, ones=True), self.weights, None))

    def at(self, x: Vector) -> Risks:
        return Risks(self, x, self.data @ x)

    def at_each(self, xs: Array) -> list[Any]:
        return [Risks(self, *each) for each in zip(xs, self.data.times_each(xs.T), strict=True)]

    def duals_at(self, points: list[Any], slopes: list[Array]) -> list[DualPoint]:
        duals = [_Tilted(p, p.move_for(u)) for p, u in zip(points, slopes, strict=True)]
        products = self.data.transposed_times_each(np.array([dual.slopes for dual in duals]))
        for dual, product in zip(duals, products.T, strict=True):
            dual.v = -product
        return list(duals)

    def identity(self) -> list[Any]:
        return [*super().identity(), *self._survival.ranges, self._survival.fractions]


class Risks(DataPoint):
    """Its `curvatures` are the expected numbers of events. As a diagonal matrix, they lie above B."""

    term: Cox

    @np.errstate(all="ignore")
    def __init__(self, term: Cox, x: Vector, scores: Vector) -> None:
        self.term, self.x, self.predictions, survival = term, x, scores, term._survival
        self._bands = survival.bands(scores)
        self.net_value = survival.deviance(scores, self._bands)
        self._expected = [b.risks * survival.exposed(b.counts * b.inverses) for b in self._bands]
        self.curvatures = sum(self._expected, np.zeros(scores.size))
        self.slopes = self.curvatures - survival.deaths

    @cached_property
    def gradient(self) -> Vector:
        return self.term.data.transposed_times(self.slopes)

    def slopes_change(self, moved: Array) -> Array:
        """B times `moved`, or times each of its rows."""
        rows, survival = np.array(moved, float, copy=None, order="C", ndmin=2), self.term._survival
        total = np.zeros(rows.shape)
        for band, expected in zip(self._bands, self._expected, strict=True):
            terms = survival.of_term, survival.fractions, band.inverses, band.counts
            total += survival.ranges.covariances(terms, band.risks, expected, rows)
        return total.reshape(moved.shape)

    def move_for(self, slopes: Vector) -> Vector:
        """The change of the scores that leads to these `slopes`, to first order."""
        scales = 1 / np.where(self.curvatures > 0, self.curvatures, np.inf)
        moves = conjugate_iterates(self.slopes_change, slopes - self.slopes, scales.__mul__, _TOL)
        return list(islice(moves, _PRODUCTS))[-1]

    def hessian(self) -> Operator:
        core = Coupled(self.term.data, self.curvatures, np.arange(self.x.size), self.slopes_change)
        return Operator.of(core, self.x.size)

    def rounding(self, negligible: float) -> float:
        of_scores = self.term.rounding_of_value(self.slopes, self.x, negligible)
        return float(4 + self.slopes.size**0.5) * super().rounding(negligible) + of_scores

    def is_exact_fit(self) -> bool:
        return self.net_value <= self.term.vanishing

    def dual(self) -> DualPoint:
        return _Tilted(self, np.zeros(self.slopes.size))


class _Tilted(DualPoint):
    """u = ∇ℓ + Bδ, for a `move` δ of the scores z.

    Each term of ℓ has a distribution p over its rows, and u stands for q = p·(1 + δ − p′δ). So ℓ*(u) is
    at most u′z − ℓ + Σ KL(q‖p). That sum is at most δ′Bδ, and about half of it for a short move.
    """

    def __init__(self, point: Risks, move: Vector) -> None:
        self.point, counted = point, point.term.weights > 0
        self.move = np.clip(move - np.median(move[counted]), -0.5, 0.5) * counted
        change = point.slopes_change(self.move)
        self.slopes, share = point.slopes + change, 1 / max(2 * (1 - np.ptp(self.move)), 1)
        scores = np.where(counted, point.predictions, 0)
        self._conjugate = self.slopes @ scores - point.net_value + share * (change @ self.move)
        # Unlike that of a row's loss, the rounding of a slope goes by the two parts that it subtracts.
        self._sizes = point.curvatures + point.term._survival.deaths
        self._conjugate += 4 * EPSILON * (self._sizes @ np.abs(scores))

    @cached_property
    def v(self) -> Vector:  # type: ignore[override]
        data = self.point.term.data
        return -(data.transposed_times(self.slopes) if self.move.any() else self.point.gradient)

    def conjugate(self, scale: float) -> float:
        """It is convex, and at most 0 at u = 0."""
        return float(self._conjugate / scale)

    def rounding(self, at: Indices | slice = ALL) -> Vector:
        return self.point.term.rounding_of_sums(self._sizes, at)

    def moved(self, direction: Vector) -> DualPoint:
        return _Tilted(self.point, self.move + self.point.term.data @ direction)
