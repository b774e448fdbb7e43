"""A fitted linear classifier as a file, for `isqa solve --save` and `isqa predict`."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from isqa._files import read_json, write_json
from isqa._types import Array, Indices, Vector
from isqa.method.result import Result
from isqa.problems.dual import DualTerm
from isqa.problems.losses import BinaryLoss
from isqa.problems.problem import Problem

FORMAT = 1


@dataclass(frozen=True, eq=False)
class Model:
    """Predicts `classes[1]` where a′w + intercept > 0. Only the nonzero entries of w are kept.

    `reading` says how the training file's columns were numbered or named.
    """

    classes: Array
    columns: Indices
    coefficients: Vector
    intercept: float
    reading: dict[str, Any]

    @classmethod
    def of(cls, problem: Problem, result: Result, reading: dict[str, Any]) -> Model:
        f, w = problem.f, result.x
        if isinstance(f, DualTerm):
            w = f.at(result.x).model
            f = f.loss
        assert isinstance(f, BinaryLoss)
        return cls(f.classes, np.flatnonzero(w), w[w != 0], float(result.intercept), reading)

    def scores(self, X: Any, names: list[str] | None = None) -> Vector:
        """A column that the model never saw has no weight. One that X lacks is zero, unless named."""
        columns, trained = self.columns, self.reading.get("names")
        if names and trained and names != trained:
            for name in (trained[j] for j in columns):
                if names.count(name) != 1 or trained.count(name) != 1:
                    raise ValueError(f"the model needs exactly one column named {name!r}")
            columns = np.array([names.index(trained[j]) for j in columns], np.intp)
        w, known = np.zeros(X.shape[1]), columns < X.shape[1]
        w[columns[known]] = self.coefficients[known]
        return np.asarray(X @ w + self.intercept)

    def save(self, path: Path, **facts: Any) -> None:
        fields = {
            key: v.tolist() if isinstance(v, np.ndarray) else v for key, v in vars(self).items()
        }
        write_json(path, {**facts, **fields}, FORMAT)

    @classmethod
    def read(cls, path: Path) -> Model:
        stored = read_json(path, FORMAT)
        try:
            classes, columns = np.array(stored["classes"]), np.array(stored["columns"], np.intp)
            values = np.array(stored["coefficients"], np.float64)
            if classes.shape != (2,) or columns.shape != values.shape or (columns < 0).any():
                raise ValueError("its arrays do not fit together")
            return cls(
                classes, columns, values, float(stored["intercept"]), dict(stored["reading"])
            )
        except (KeyError, TypeError, ValueError) as error:
            raise ValueError(f"{path} is not a model that isqa saved: {error!r}") from None
