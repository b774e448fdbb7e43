"""The one evaluator of a study. It sees only iterates, ours or another solver's, and no clock."""

from __future__ import annotations

import inspect
import math
from typing import Any

import numpy as np

from isqa.problems.dual import Multipliers
from isqa.problems.problem import Problem
from isqa.problems.smooth.losses import BinaryLoss
from isqa.problems.smooth.term import Point
from isqa.runtime.arrays import Array, Vector
from isqa.study.config.metrics import METRIC_ARGUMENTS, Metric, suits
from isqa.study.config.problems import Instance

_ROUNDING = 1e-11  # Of F, relative to it.


class RefusedError(ValueError):
    """A solver cannot work on this problem, or its answer cannot be judged."""


class NotInstalledError(Exception):
    """A package that a solver needs is missing."""


def relative_error(objective: Any, optimum: Any) -> Any:
    """It is absolute where F* is 0."""
    return (objective - optimum) / (np.abs(optimum) + (optimum == 0))


def is_below_the_bound(objective: float, best: dict[str, Any]) -> bool:
    gap = best["optimum_gap"]
    return gap is not None and bool(relative_error(objective, best["optimum"]) < -gap - _ROUNDING)


class Judge:
    """`best` holds F*. `metrics` are functions of the linear model w on `sample`, with labels ±1."""

    def __init__(
        self,
        instance: Instance,
        best: dict[str, Any],
        metrics: dict[str, Metric],
        sample: tuple[Any, Array],
        residuals: bool = False,
    ) -> None:
        self.instance, self.problem = instance, instance.problem
        self.optimum, self._optima = best["optimum"], np.array(best.get("optima"))
        self.proven = best.get("optimum_kind", "proven") == "proven" and self.optimum != 0
        self.primal = self.problem._primal()
        self._residuals = residuals or not (self.problem.f.convex and self.problem.penalty.convex)
        self._solution = np.array(best.get("solution"))
        self._sample = sample[0], self.labels(sample[1])
        self._metrics = {
            name: (metric, inspect.signature(metric).parameters.keys() & METRIC_ARGUMENTS)
            for name, metric in metrics.items()
            if suits(metric, self.primal.f, instance.y)
        }

    def labels(self, y: Array) -> Array:
        """A copy of y, with two classes as ±1."""
        loss = self.primal.f
        return (
            np.where(y == loss.classes[1], 1.0, -1.0)
            if isinstance(loss, BinaryLoss)
            else np.array(y)
        )

    def __call__(self, x: Vector) -> dict[str, float]:
        """The columns for an iterate of our own loop."""
        point = self.problem.f.lazily_at(x)
        objective = point.value + self.problem.penalty.value(x)
        row = self._row(objective, point.model if isinstance(point, Multipliers) else x)
        return self._stationarity(self.problem, point) | row

    def _stationarity(self, problem: Problem, point: Point) -> dict[str, float]:
        """The residual ‖x − prox(x − ∇f(x))‖, where it is wanted."""
        if not self._residuals:
            return {}
        step = point.x - problem.penalty.prox(point.x - point.gradient, 1.0)
        return {"stationarity": problem.f.space.norm(step)}

    @np.errstate(all="ignore")
    def of_answer(self, x: Vector, returns: str) -> dict[str, float]:
        """The same for another solver's x and intercepts. It `returns` "primal", "dual" or nothing."""
        problem, weights = self.problem, self.instance.weights
        size = (math.prod(problem._shape) + problem.f.intercepts) * (
            1 if weights is None else weights.size
        )
        primal = self.primal is not problem and x.size == self.primal.size
        if primal and x.size == size and not returns:
            raise RefusedError(
                "X is square, so x could be α or the primal model: give the method "
                "`returns: dual` or `returns: primal`"
            )
        if not primal and x.size != size:
            raise ValueError(f"its x has {x.size} entries, not {size}")
        if not np.isfinite(x).all():
            return {"objective": np.nan}
        if primal and (x.size != size or returns == "primal"):
            # It is credited with the primal's error, since both have one F*.
            row = self._row(2 * self.optimum + self.primal.objective(x), x)
            return self._stationarity(self.primal, self.primal.f.lazily_at(x)) | row
        if weights is not None:
            return self._of_path(x.reshape(weights.size, -1), weights)
        # A problem may solve for only some entries of the user's x.
        whole = {} if size == problem.size else {"objective": _objective(problem, x)}
        return self(problem._inward(x)) | whole

    def _of_path(self, rows: Array, weights: Vector) -> dict[str, float]:
        """The objective is the last weight's F*, with the relative error of the worst point."""
        problem = self.problem
        values = np.array(
            [_objective(problem._at(w), x) for w, x in zip(weights, rows, strict=True)]
        )
        worst = relative_error(values, self._optima).max()
        return self._row(self.optimum + (abs(self.optimum) or 1) * worst, problem._inward(rows[-1]))

    def _row(self, objective: float, flat: Vector) -> dict[str, float]:
        row = {"objective": objective}
        for name, (metric, wanted) in self._metrics.items():
            w, intercept = self.primal._split(flat.copy())
            available = {"intercept": intercept, "problem": self.primal, "solution": self._solution}
            row[name] = float(metric(w, *self._sample, **{key: available[key] for key in wanted}))
        return row


def _objective(problem: Problem, answer: Vector) -> float:
    x, intercepts = np.split(answer, [math.prod(problem._shape)])
    return problem.objective(x.reshape(problem._shape), intercepts)
