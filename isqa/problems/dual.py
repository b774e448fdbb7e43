"""The dual of ℓ2-regularized squared-hinge loss minimisation (Section 5.2 of the paper)."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np

from isqa.linalg.operators.cores import Outer
from isqa.linalg.operators.operator import Operator
from isqa.problems.problem import Equivalent, Problem
from isqa.problems.regularizers.separable import Box, SquaredL2
from isqa.problems.smooth.linear import LinearPoint
from isqa.problems.smooth.losses import SquaredHinge
from isqa.problems.smooth.term import Point, SmoothTerm
from isqa.runtime.arrays import EPSILON, Vector


def squared_hinge_dual(X: Any, y: Any, C: float = 1.0) -> Problem:
    """The dual of a squared hinge SVM: ½ α′A′Aα − 1′α + ‖α‖²/(4C) over α ≥ 0.

    A has a column b·a for each row a of `X`, and `C` multiplies the loss in the primal.
    b is +1 where `y` has the larger of its two labels, and else −1.
    """
    return SquaredHingeDual(DualTerm(SquaredHinge(X, y, C)), Box(lower=0.0))


class DualTerm(SmoothTerm):
    """The smooth part of the dual: f(α) = ½‖Aα‖² − 1′α + ‖α‖²/(4C), with one variable for each row."""

    quadratic = True

    def __init__(self, loss: SquaredHinge) -> None:
        self.loss, self.data, self.space = loss, loss.data, loss.ranks
        self.shape = (loss.data.shape[0],)
        self.ridge = 1 / (2 * loss.C)

    def at(self, x: Vector) -> Multipliers:
        return Multipliers(self, x, self.loss.data.transposed_times(self.loss.targets * x))

    def identity(self) -> list[Any]:
        return ["dual", *self.loss.identity()]

    @cached_property
    def hessian(self) -> Operator:
        """A′A + I/(2C), without the entries that couple rows held by different ranks."""
        height, width = self.loss.data.shape
        core = Outer(
            self.loss.data.row_range(0, height),
            self.loss.targets,
            np.ones(width),
            np.array([0, height]),
        )
        return Operator.of(core, height, self.space).shifted(self.ridge)


class Multipliers(Point):
    """The dual objective at the multipliers α, which are `x`. `model` is the primal vector w = Aα."""

    term: DualTerm

    def __init__(self, term: DualTerm, x: Vector, model: Vector) -> None:
        self.term, self.x, self.model = term, x, model
        self.net_value = float(model @ model) / 2 + term.space.dot(x, term.ridge / 2 * x - 1)

    @cached_property
    def shortfalls(self) -> Vector:
        """The margin violation 1 − b a′w of each row, which is negative beyond the margin."""
        return 1 - self.term.loss.targets * (self.term.loss.data @ self.model)

    @cached_property
    def gradient(self) -> Vector:
        return self.term.ridge * self.x - self.shortfalls

    def hessian(self) -> Operator:
        return self.term.hessian

    def towards(self, far: Point, alpha: float, x: Vector) -> Point | None:
        assert isinstance(far, Multipliers)
        return Multipliers(self.term, x, self.model + alpha * (far.model - self.model))

    def curvature_along(self, v: Vector) -> float:
        """Return v′∇²f v / v′v, including the entries between ranks that `hessian` leaves out."""
        loss, unit = self.term.loss, v / (self.term.space.norm(v) or 1.0)
        image = loss.data.transposed_times(loss.targets * unit)
        return float(image @ image) + self.term.ridge

    def curvature_towards(self, far: Point) -> float:
        assert isinstance(far, Multipliers)
        image, d = far.model - self.model, far.x - self.x
        return float(image @ image) + self.term.ridge * self.term.space.dot(d, d)

    def rounding(self, negligible: float) -> float:
        """Estimate the rounding error of f. An error δ in w = Aα changes ½‖w‖² by w′δ + ½‖δ‖²."""
        loss = self.term.loss
        error = EPSILON * self.term.space.norm(self.x) * loss.data.norm_bound
        of_model = loss.rounding_of_value(self.x, self.model, negligible) + error**2 / 2
        return super().rounding(negligible) + of_model


class SquaredHingeDual(Problem):
    """The dual SVM problem, whose lower bounds come from the primal objective."""

    f: DualTerm
    _has_bound = True

    def _lower_bound(self, point: Point, split: Any = None, wanted: float = -np.inf) -> float:
        """Return minus the primal objective at w = Aα."""
        assert isinstance(point, Multipliers)
        errors = np.maximum(point.shortfalls, 0)
        loss = self.f.loss.C * self.f.space.dot(errors, errors)
        return -float(point.model @ point.model) / 2 - loss

    def _plain_bound(self) -> float:
        """Return minus the primal objective at w = 0."""
        return -self.f.loss.C * self.f.loss.data.all_rows

    def _equivalent(self) -> Equivalent:
        """Return the primal problem, which has a variable for each column instead of each row.

        The maps between the two are w = Aα and α = 2C·max(0, 1 − b a′w).
        """

        def multipliers(point: Point) -> Point:
            assert isinstance(point, LinearPoint)
            return Multipliers(self.f, np.abs(point.derivatives), -point.gradient)

        def model(point: Point) -> Vector:
            assert isinstance(point, Multipliers)
            return point.model

        return Equivalent(Problem(self.f.loss, SquaredL2(1.0)), multipliers, model)
