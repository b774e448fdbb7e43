"""The multinomial logistic loss, whose variable has a column for each class."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np

from isqa import _checks
from isqa._types import ALL, EPSILON, Array, Indices, Vector
from isqa.linalg.data.batches import largest_in_rows
from isqa.linalg.data.matrix import Matrix
from isqa.linalg.operators.hessians import Softmax
from isqa.linalg.operators.operator import Operator
from isqa.problems.smooth.data_term import DataPoint, DataTerm
from isqa.problems.smooth.targets import classes_of, one_per_row, row_weights
from isqa.problems.smooth.term import DualPoint, Point


class MultinomialLogistic(DataTerm):
    """The multinomial loss `C` Σ (log Σₖ exp(a′xₖ) − a′x_y), over the rows a of `X` and their labels `y`.

    Column k of x belongs to `classes[k]`.
    `weights` multiplies each row's loss, and `intercept` adds an unpenalised number for each class.
    """

    attains_zero = False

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
        self.truth = np.arange(self.classes.size)[:, None] == places
        self.weights = _checks.positive("C", C) * row_weights(weights, height)
        self._centre()

    def scores(self, x: Vector) -> Array:
        """A row for each class: its score, less that of the true class."""
        scores = self.data.times_each(x.reshape(-1, self.classes.size))
        return np.asarray(scores - scores.sum(axis=0, where=self.truth))

    def at(self, x: Vector) -> Scores:
        return Scores(self, x, self.scores(x))

    def at_each(self, xs: Array) -> list[DataPoint]:
        count = self.classes.size
        products = self.data.times_each(
            xs.reshape(len(xs), -1, count).swapaxes(1, 2).reshape(count * len(xs), -1).T
        )
        return [
            Scores(self, x, scores - scores.sum(axis=0, where=self.truth))
            for x, scores in zip(xs, np.split(products, len(xs)), strict=True)
        ]

    def duals_at(self, points: list[Any], slopes: list[Array]) -> list[DualPoint]:
        if self.intercepts:
            slopes = list(map(_balanced, points, slopes))
        mistakes = [_as_shares(self.per_weight(each) * ~self.truth) for each in slopes]
        products = self.data.transposed_times_each(np.vstack(list(map(self.slopes, mistakes))))
        gradients = (each.reshape(-1) for each in np.hsplit(products, len(points)))
        return list(map(_Mistakes, points, mistakes, gradients))

    def intercept_alone(self) -> Vector:
        totals = self.truth @ self.weights
        logs = np.log(np.maximum(totals, EPSILON * totals.max()))
        return np.asarray(logs - logs.mean())

    def slopes(self, mistakes: Array) -> Array:
        """ℓ′, from the shares of the wrong classes. 1 − p would lose its digits as p nears 1."""
        return np.asarray(self.weights * (mistakes - self.truth * mistakes.sum(axis=0)))

    def identity(self) -> list[Any]:
        return [*super().identity(), self.truth]


class Scores(DataPoint):
    term: MultinomialLogistic

    def __init__(self, term: MultinomialLogistic, x: Vector, scores: Array) -> None:
        self.term, self.x, self.scores = term, x, scores
        top = scores.argmax(axis=0), np.arange(scores.shape[1])
        powers = np.exp(scores - scores[top])
        powers[top] = 0
        rest = powers.sum(axis=0)
        powers[top] = 1
        self.shares = powers / (1 + rest)
        self.others = 1 - self.shares
        self.others[top] = rest / (1 + rest)
        self.net_value = float(term.weights @ (np.log1p(rest) + scores[top]))

    @property
    def mistakes(self) -> Array:
        return np.where(self.term.truth, 0.0, self.shares)

    @cached_property
    def curvatures(self) -> Array:  # type: ignore[override]
        return np.asarray(self.term.weights * self.shares * self.others)

    @property
    def predictions(self) -> Array:  # type: ignore[override]
        return self.scores

    @cached_property
    def slopes(self) -> Array:  # type: ignore[override]
        return self.term.slopes(self.mistakes)

    @cached_property
    def gradient(self) -> Vector:
        return self.term.data.transposed_times_each(self.slopes).reshape(-1)

    def slopes_change(self, moved: Array) -> Array:
        mean = (self.shares * moved).sum(axis=0)
        return np.asarray(self.term.weights * self.shares * (moved - mean))

    def hessian(self) -> Operator:
        term, size = self.term, self.x.size
        core = Softmax(term.data, term.weights, self.shares, self.others, np.arange(size))
        return Operator.of(core, size)

    def towards(self, far: Point, alpha: float, x: Vector) -> Point | None:
        assert isinstance(far, Scores)
        if not np.isfinite(far.scores).all():
            return None
        return Scores(self.term, x, self.scores + alpha * (far.scores - self.scores))

    def rounding(self, negligible: float) -> float:
        slopes = 2 * self.term.weights * self.mistakes.sum(axis=0)
        largest = largest_in_rows(self.x.reshape(-1, len(self.shares)))
        return super().rounding(negligible) + self.term.rounding_of_value(
            slopes, largest, negligible
        )

    def is_exact_fit(self) -> bool:
        return self.net_value <= self.term.vanishing

    def dual(self) -> DualPoint:
        return _Mistakes(self, self.mistakes, self.gradient)


class _Mistakes(DualPoint):
    """A distribution over the classes for each row, held as the shares of the wrong ones."""

    def __init__(self, point: Scores, mistakes: Array, gradient: Vector) -> None:
        self.point, self.term, self.mistakes, self.v = point, point.term, mistakes, -gradient

    @property
    def slopes(self) -> Array:  # type: ignore[override]
        return self.term.slopes(self.mistakes)

    def conjugate(self, scale: float) -> float:
        from scipy.special import xlog1py, xlogy

        shares = self.mistakes / scale
        wrong = np.minimum(shares.sum(axis=0), 1)
        entropies = xlogy(shares, shares).sum(axis=0) + xlog1py(1 - wrong, -wrong)
        return float(self.term.weights @ entropies)

    def rounding(self, at: Indices | slice = ALL) -> Vector:
        return self.term.rounding_of_sums(self.term.weights * self.mistakes.sum(axis=0), at)

    def moved(self, direction: Vector) -> DualPoint:
        term, moved = self.term, self.term.scores(direction)
        moved -= (self.point.shares * moved).sum(axis=0)
        mistakes = _as_shares(self.mistakes + self.point.mistakes * moved)
        gradient = term.data.transposed_times_each(term.slopes(mistakes)).reshape(-1)
        return _Mistakes(self.point, mistakes, gradient)


def _balanced(point: Scores, slopes: Array) -> Array:
    """After the step of the intercepts that makes each class's sum 0. The last one stays."""
    hessian = -(point.term.weights * point.shares[:-1]) @ point.shares[:-1].T
    np.fill_diagonal(hessian, point.curvatures[:-1].sum(axis=1))
    try:
        step = np.linalg.solve(hessian, slopes[:-1].sum(axis=1))
    except np.linalg.LinAlgError:
        return slopes
    return slopes - point.slopes_change(np.append(step, 0)[:, None])


def _as_shares(mistakes: Array) -> Array:
    """None is negative, and those of a row add up to at most 1."""
    shares = np.maximum(mistakes, 0)
    return np.asarray(shares / np.maximum(shares.sum(axis=0), 1))
