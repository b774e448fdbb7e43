"""The multinomial logistic loss, whose variable has a column for each class."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np

from isqa.linalg.data import softmax
from isqa.linalg.data.matrix import Matrix
from isqa.linalg.operators.hessians import Softmax
from isqa.linalg.operators.operator import Operator
from isqa.linalg.operators.systems import semidefinite_solver
from isqa.problems.smooth.data_term import DataDual, DataPoint, DataTerm
from isqa.problems.smooth.targets import classes_of, one_per_row, row_weights
from isqa.problems.smooth.term import DualPoint, Point
from isqa.runtime import checks
from isqa.runtime.arrays import EPSILON, Array, Vector

# A dual point gets up to this many Newton steps in the intercepts, since the first may be clipped to
# the domain of ℓ*.
_BALANCING_STEPS = 2


class MultinomialLogistic(DataTerm):
    """The multinomial loss `C` Σ (log Σₖ exp(a′xₖ) − a′x_y), over the rows a of `X` and their labels `y`.

    Column k of x belongs to `classes[k]`.
    `weights` multiplies each row's loss, and `intercept` adds an unpenalised number for each class.
    """

    attains_zero, couples_outputs = False, True

    def __init__(
        self, X: Any, y: Any, C: float = 1.0, *, weights: Any = None, intercept: bool = False
    ) -> None:
        self.data = self._unspread(Matrix.of(X, ones=bool(intercept)))
        height, width = self.data.shape
        self.classes, places = classes_of(one_per_row("y", y, height))
        if self.classes.size < 2:
            raise ValueError(f"y must have two classes or more, but has only {self.classes[0]!r}")
        self.shape = (width - self.data.ones, self.classes.size)
        self.intercepts = self.data.ones * self.classes.size
        self.places = places
        self.truth = np.arange(self.classes.size)[:, None] == places
        self.weights = checks.positive("C", C) * row_weights(weights, height)
        self._centre()

    def at(self, x: Vector) -> Scores:
        return Scores(self, x, self.times(x))

    def predicted(self, predictions: Array) -> Scores:
        return Scores(self, self._unknown, predictions)

    def intercept_alone(self) -> Vector:
        totals = self.truth @ self.weights
        logs = np.log(np.maximum(totals, EPSILON * totals.max()))
        return np.asarray(logs - logs.mean())

    def identity(self) -> list[Any]:
        return [*super().identity(), self.truth]


class Scores(DataPoint):
    """The multinomial loss at one matrix of scores, with a row for each class.

    `shares` holds the class probabilities p, and `others` holds 1 − p, computed without cancellation.
    """

    term: MultinomialLogistic

    def __init__(self, term: MultinomialLogistic, x: Vector, scores: Array) -> None:
        self.term, self.x, self.predictions = term, x, np.ascontiguousarray(scores)
        self.shares, self.others, self.derivatives, self.curvatures = np.empty((4, *scores.shape))
        arrays = self.predictions, self.shares, self.others, self.derivatives, self.curvatures
        self.net_value = softmax.evaluate(
            term.places, term.weights, *arrays, np.empty((4, len(scores.T)))
        )

    @cached_property
    def gradient(self) -> Vector:
        return self.term.transposed_times(self.derivatives)

    @property
    def _sizes(self) -> Vector:
        return np.asarray(2 * self.derivatives[self.term.places, np.arange(self.term.places.size)])

    def derivatives_change(self, moved: Array) -> Array:
        out, moved = np.empty(self.shares.shape), np.broadcast_to(moved, self.shares.shape).copy()
        softmax.hessian_times(self.term.weights, self.shares, moved, out, np.empty(len(out.T)))
        return out

    def hessian(self) -> Operator:
        term, size = self.term, self.x.size
        core = Softmax(term.data, term.weights, self.shares, self.others, np.arange(size))
        return Operator.of(core, size)

    def towards(self, far: Point, alpha: float, x: Vector) -> Point | None:
        assert isinstance(far, Scores)
        if not np.isfinite(far.predictions).all():
            return None
        return Scores(self.term, x, self.predictions + alpha * (far.predictions - self.predictions))

    def is_exact_fit(self) -> bool:
        return self.net_value <= self.term.vanishing

    def dual(self) -> DualPoint:
        return _MultinomialDual(self, self.derivatives)

    def dual_near(self, derivatives: Array) -> DataDual:
        if not self.term.intercepts:
            return _feasible(self, derivatives)
        H = -(self.term.weights * self.shares) @ self.shares.T
        np.fill_diagonal(H, self.curvatures.sum(axis=1))
        solve, dual = semidefinite_solver(H[:-1, :-1]), _feasible(self, derivatives)
        for _ in range(_BALANCING_STEPS):
            if not dual.is_balanced():
                dual = dual.shifted(
                    -np.append(solve(dual.derivatives[:-1].sum(axis=1)), 0)[:, None]
                )
        return dual


class _MultinomialDual(DataDual):
    """The dual point u = w(q − e), for a distribution q over each row's classes and its one-hot label e."""

    def conjugate(self, scale: float) -> float:
        return softmax.conjugate(self.term.places, self.term.weights, self.derivatives, scale)

    def shifted(self, move: Array) -> DataDual:
        return _feasible(self.point, self.derivatives + self.point.derivatives_change(move))


def _feasible(point: Scores, derivatives: Array) -> DataDual:
    """Return a dual point near `derivatives` that lies in the domain of ℓ*."""
    out = np.empty(derivatives.shape)
    softmax.nearest(point.term.places, point.term.weights, derivatives, out, np.empty(len(out.T)))
    return _MultinomialDual(point, out)
