"""The evaluator that computes the objective and metrics for every solver's iterates. It does no timing."""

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

_ROUNDING = 1e-11  # This is the relative rounding error allowed in F.


class RefusedError(ValueError):
    """A solver cannot work on this problem, or its answer cannot be judged."""


class NotInstalledError(Exception):
    """A package that a solver needs is missing."""


def relative_error(objective: Any, optimum: Any) -> Any:
    """Return (F − F*)/|F*|, or the absolute error where F* is 0."""
    return (objective - optimum) / (np.abs(optimum) + (optimum == 0))


def is_below_the_bound(objective: float, best: dict[str, Any]) -> bool:
    """Return whether F is below the certified lower bound on F* by more than rounding."""
    gap = best["optimum_gap"]
    return gap is not None and bool(relative_error(objective, best["optimum"]) < -gap - _ROUNDING)


class Judge:
    """The evaluator of iterates on one instance. `best` is the result of `find_optimum`.

    `metrics` are evaluated on the data `sample`, with binary labels as ±1. The stationarity residual is
    computed if `residuals` is set or the problem is nonconvex.
    """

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
        """Return a copy of y, with the classes of a binary loss as ±1."""
        loss = self.primal.f
        return (
            np.where(y == loss.classes[1], 1.0, -1.0)
            if isinstance(loss, BinaryLoss)
            else np.array(y)
        )

    def __call__(self, x: Vector) -> dict[str, float]:
        """Return the objective, the metrics and any residual for an iterate of isqa's own loop."""
        point = self.problem.f.lazily_at(x)
        objective = point.value + self.problem.penalty.value(x)
        row = self._row(objective, point.model if isinstance(point, Multipliers) else x)
        return self._stationarity(self.problem, point) | row

    def _stationarity(self, problem: Problem, point: Point) -> dict[str, float]:
        """Return the column for the residual ‖x − prox(x − ∇f(x))‖, if it is needed."""
        if not self._residuals:
            return {}
        step = point.x - problem.penalty.prox(point.x - point.gradient, 1.0)
        return {"stationarity": problem.f.space.norm(step)}

    @np.errstate(all="ignore")
    def of_answer(self, x: Vector, returns: str) -> dict[str, float]:
        """Evaluate an outside solver's answer x, which is flat and ends in any intercepts.

        On the dual problem, `returns` says whether x is "primal" or "dual". If it is empty, x's size
        decides.
        """
        problem, lams = self.problem, self.instance.lams
        size = (math.prod(problem._shape) + problem.f.intercepts) * (
            1 if lams is None else lams.size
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
            # The primal optimum is −F*, so this objective has the same error as the primal model.
            row = self._row(2 * self.optimum + self.primal.objective(x), x)
            return self._stationarity(self.primal, self.primal.f.lazily_at(x)) | row
        if lams is not None:
            return self._of_path(x.reshape(lams.size, -1), lams)
        # A problem may solve for only some entries of the user's x.
        whole = {} if size == problem.size else {"objective": _objective(problem, x)}
        return self(problem._inward(x)) | whole

    def _of_path(self, rows: Array, lams: Vector) -> dict[str, float]:
        """Evaluate a path. The reported objective has the worst relative error over all λ.

        That error is applied to the F* of the last λ, at which the metrics are also evaluated.
        """
        problem = self.problem
        values = np.array(
            [_objective(problem._at(lam), x) for lam, x in zip(lams, rows, strict=True)]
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
