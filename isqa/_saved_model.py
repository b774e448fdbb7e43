"""A fitted linear classifier as a file, for `isqa solve --save` and `isqa predict`."""

from __future__ import annotations

import unicodedata
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from isqa import _checks
from isqa._types import Array, Indices, Vector
from isqa.datasets.readers.checked_json import write_with_checksum
from isqa.datasets.readers.columns import TRUTH
from isqa.datasets.readers.contents import Options
from isqa.problems.problem import Problem
from isqa.problems.smooth.losses import BinaryLoss
from isqa.solving.result import Result
from isqa.solving.solve import solve

FORMAT = 1
NEWEST = 3  # That of a model which `isqa fit` saves.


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

    def __post_init__(self) -> None:
        classes, columns, names = self.classes, self.columns, self.reading.get("names")
        _checks.numbers("coefficients", self.coefficients)
        _checks.numbers("intercept", self.intercept)
        if classes.dtype.kind != "U":
            _checks.numbers("classes", classes)
        Options.among(self.reading)
        width = _checks.count("width", self.reading.get("width", Options.max_index**2), least=0)
        if names is not None:
            if not isinstance(names, list) or not all(isinstance(name, str) for name in names):
                raise ValueError("names must be a list of words")
            width = len(names)
        if not (
            classes.shape == (2,)
            and classes[0] != classes[1]
            and columns.shape == self.coefficients.shape == (np.unique(columns).size,)
            and ((columns >= 0) & (columns < width)).all()
        ):
            raise ValueError("its arrays do not fit together")

    @classmethod
    def of(cls, problem: Problem, result: Result, reading: dict[str, Any], tol: float) -> Model:
        f, w = problem.f, result.x
        if primal := problem._equivalent():
            f, w = primal.problem.f, primal.map_forth(f.at(result.x))
            if result.status == "converged":  # The model of an α that is within `tol` may not be.
                w = solve(primal.problem, x0=w, tol=tol).x
        assert isinstance(f, BinaryLoss)
        reading = {k: v for k, v in reading.items() if k != "warnings"} | {"width": w.size}
        return cls(f.classes, np.flatnonzero(w), w[w != 0], float(result.intercept), reading)

    def scores(self, X: Any, names: list[str] | None = None) -> Vector:
        """A column that the model never saw has no weight. One that X lacks is zero, unless named."""
        columns, trained = self.columns, self.reading.get("names")
        if names is not None and trained and names != trained:
            for name in (trained[j] for j in columns):
                if names.count(name) != 1 or trained.count(name) != 1:
                    raise ValueError(f"the model needs exactly one column named {name!r}")
            columns = np.array([names.index(trained[j]) for j in columns], np.intp)
        w, known = np.zeros(X.shape[1]), columns < X.shape[1]
        w[columns[known]] = self.coefficients[known]
        return np.asarray(X @ w + self.intercept)

    def accuracy(self, scores: Vector, y: Array) -> float | None:
        """None where `y` has labels that the model does not know, which are placeholders."""
        classes = self.classes.tolist()
        if self.classes.dtype.kind == "U":  # As the readers would give these words.
            classes = [unicodedata.normalize("NFC", word) for word in classes]
            if y.dtype.kind == "f" and all(word.lower() in TRUTH for word in classes):
                classes = [TRUTH[word.lower()] for word in classes]
        if not set(y.tolist()) <= set(classes):
            return None
        return float((np.array(classes)[(scores > 0).astype(int)] == y).mean())

    def save(self, path: Path, **facts: Any) -> None:
        fields = {k: v.tolist() if isinstance(v, np.ndarray) else v for k, v in vars(self).items()}
        write_with_checksum(path, {**facts, **fields}, FORMAT)

    @classmethod
    def stored(cls, stored: dict[str, Any], path: Path) -> Model:
        try:
            return cls(
                np.array(_entry(stored, "classes", list, (str,), (int, float, bool))),
                np.array(_entry(stored, "columns", list, (int,)), np.intp),
                np.array(_entry(stored, "coefficients", list, (int, float)), np.float64),
                float(_entry(stored, "intercept", int | float)),
                _entry(stored, "reading", dict),
            )
        except (OverflowError, ValueError) as error:
            raise ValueError(f"{path} is damaged, or no model that isqa saved: {error}") from None


def _entry(stored: dict[str, Any], key: str, kind: Any, *item_kinds: tuple[type, ...]) -> Any:
    """All the items of a list must be of one of the `item_kinds`."""
    value: Any = stored.get(key)
    if not isinstance(value, kind) or isinstance(value, bool):
        raise ValueError(f"{key!r} is missing, or of the wrong type")
    if item_kinds and not any(set(map(type, value)) <= set(kinds) for kinds in item_kinds):
        raise ValueError(f"{key!r} has an item of the wrong type")
    return value
