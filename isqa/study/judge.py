"""The one evaluator of a study. It sees only iterates, ours or another solver's, and no clock."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from isqa._types import Array, Vector
from isqa.problems.dual import Multipliers
from isqa.problems.losses import BinaryLoss
from isqa.problems.problem import Problem
from isqa.study.plugins import use
from isqa.study.schema import unknown

Metric = Callable[[Vector, Any, Array], float]
_ROUNDING = 1e-11  # Of F, relative to it.


def accuracy(w: Vector, X: Any, y: Array) -> float:
    return float(np.mean((X @ w > 0) == (y > 0)))


def build_metric(name: str, folder: Path) -> Metric:
    if ".py:" not in name and name != "accuracy":
        raise ValueError(unknown("metric", name, ["accuracy", "file.py:function"]))
    return accuracy if name == "accuracy" else use(name, folder)


class Optimum:
    """F*, with the gap that proves it."""

    def __init__(self, optimum: dict[str, float]) -> None:
        self._optimum, self._slack = optimum["optimum"], optimum["optimum_gap"] + _ROUNDING

    def error(self, row: dict[str, float]) -> float:
        return (row["objective"] - self._optimum) / abs(self._optimum)

    def is_below_the_bound(self, row: dict[str, float]) -> bool:
        return self.error(row) < -self._slack


class Judge(Optimum):
    """`metrics` are functions of the linear model w, on `sample`. Two classes reach them as ±1."""

    def __init__(
        self,
        problem: Problem,
        optimum: dict[str, float],
        metrics: dict[str, Metric],
        sample: tuple[Any, Array],
    ) -> None:
        super().__init__(optimum)
        self.problem, self._metrics = problem, metrics
        equivalent = problem._equivalent()
        self.primal = equivalent.problem if equivalent else problem
        X, y = sample
        if metrics and isinstance(loss := self.primal.f, BinaryLoss):
            y = np.where(y == loss.classes[1], 1.0, -1.0)
        self._sample = X, y

    def __call__(self, x: Vector) -> dict[str, float]:
        point = self.problem.f.at(x)
        objective = point.value + self.problem.penalty.value(x)
        return self._row(objective, point.model if isinstance(point, Multipliers) else x)

    def of_primal(self, w: Vector) -> dict[str, float]:
        """A solver that gives no α is credited with the primal's error, since both have one F*."""
        return self._row(2 * self._optimum + self.primal.objective(w), w)

    def _row(self, objective: float, w: Vector) -> dict[str, float]:
        scores = {name: float(f(w.copy(), *self._sample)) for name, f in self._metrics.items()}
        return {"objective": objective, **scores}
