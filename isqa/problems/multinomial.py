"""The multinomial logistic loss, whose variable has a column for each class."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np

from isqa import _checks
from isqa._types import Array, Vector
from isqa.linalg.hessians import Softmax
from isqa.linalg.matrix import Matrix
from isqa.linalg.operator import Operator
from isqa.problems.smooth import DualPoint, Point, SmoothTerm
from isqa.problems.targets import classes_of, one_per_row, row_weights


class MultinomialLogistic(SmoothTerm):
    """C Σ (log Σₖ exp(a′xₖ) − a′x_y). Column k of x belongs to `classes[k]`."""

    has_dual = True
    data: Matrix

    def __init__(
        self, X: Any, y: Any, C: float = 1.0, *, weights: Any = None, intercept: bool = False
    ) -> None:
        self.data = Matrix.of(X, ones=bool(intercept))
        if self.ranks.size > 1:
            raise ValueError("MultinomialLogistic cannot take a matrix that is spread over ranks")
        height, width = self.data.shape
        self.classes, places = classes_of(one_per_row("y", y, height))
        if self.classes.size < 2:
            raise ValueError(f"y must have two classes or more, but has only {self.classes[0]!r}")
        self.shape = (width - self.data.ones, self.classes.size)
        self.intercepts = self.data.ones * self.classes.size
        self.truth = np.arange(self.classes.size)[:, None] == places
        self.weights = _checks.positive("C", C) * row_weights(weights, height)

    def scores(self, x: Vector) -> Array:
        """A row for each class."""
        return self.data.times_each(x.reshape(-1, self.classes.size))

    def at(self, x: Vector) -> Scores:
        return Scores(self, x, self.scores(x))


class Scores(Point):
    term: MultinomialLogistic

    def __init__(self, term: MultinomialLogistic, x: Vector, scores: Array) -> None:
        self.term, self.x, self.scores = term, x, scores
        shifted = scores - scores.max(axis=0)
        powers = np.exp(shifted)
        totals = powers.sum(axis=0)
        self.shares = powers / totals
        self.value = float(term.weights @ (np.log(totals) - (shifted * term.truth).sum(axis=0)))

    @cached_property
    def gradient(self) -> Vector:
        return self._gradient_at(self.shares)

    def hessian(self) -> Operator:
        return Operator.of(Softmax(self.term.data, self.term.weights, self.shares), self.x.size)

    def towards(self, far: Point, alpha: float, x: Vector) -> Point:
        assert isinstance(far, Scores)
        return Scores(self.term, x, self.scores + alpha * (far.scores - self.scores))

    def dual(self, direction: Vector | None = None) -> DualPoint:
        term, shares, gradient = self.term, self.shares, self.gradient
        if direction is not None:
            moved = term.scores(direction)
            shares = np.maximum(shares * (1 + moved - (shares * moved).sum(axis=0)), 0)
            shares /= shares.sum(axis=0)
            gradient = self._gradient_at(shares)

        def conjugate(scale: float) -> float:
            mixed = shares / scale + term.truth * (1 - 1 / scale)
            return float(term.weights @ (mixed * np.log(np.where(mixed > 0, mixed, 1))).sum(axis=0))

        def rounding() -> Vector:
            return np.repeat(term.data.rounding_of_sums(term.weights), len(shares))

        return DualPoint(-gradient, conjugate, rounding)

    def _gradient_at(self, shares: Array) -> Vector:
        slopes = self.term.weights * (shares - self.term.truth)
        return self.term.data.transposed_times_each(slopes).reshape(-1)
