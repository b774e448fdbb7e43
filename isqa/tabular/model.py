"""The model that `isqa fit` and `isqa solve` save, and that `isqa predict` applies."""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from isqa.datasets.readers.checked_json import read_with_checksum, write_with_checksum
from isqa.datasets.readers.columns import CATEGORICAL, NUMBER, Column
from isqa.datasets.readers.contents import Options
from isqa.migrations.models import migrated
from isqa.runtime import checks
from isqa.runtime.arrays import Array, Vector
from isqa.runtime.files import json_safe, naming_damage
from isqa.tabular.design import features_of
from isqa.tabular.label import BINOMIAL, FAMILIES, MULTINOMIAL

FORMAT = 4


@dataclass(frozen=True)
class Model:
    """A fitted linear model, with all that is needed to apply it to another file.

    `coefficients` has the nonzero ones by name. Each is a list, with an entry for each `intercept`. The
    column `offset`, or its logarithm if it is an `exposure`, is added to each score. `facts` describe the
    fit.

    A model of plain numbers has a `reading` in place of `columns`, which says how the training file's
    columns were numbered or named. The name of a coefficient is then its column's place.
    """

    family: str
    label: Any
    label_kind: str
    classes: list[Any]
    columns: list[Column]
    coefficients: dict[str, list[float]]
    intercept: list[float]
    facts: dict[str, Any]
    offset: Column | None = None
    exposure: bool = False
    label_mark: str | None = None
    label_unit: str | None = None
    reading: dict[str, Any] | None = None

    @classmethod
    def of_numbers(
        cls,
        classes: Array,
        w: Vector,
        intercept: float,
        reading: dict[str, Any],
        facts: dict[str, Any],
    ) -> Model:
        """It predicts `classes[1]` for a row a with a′w + intercept > 0."""
        reading = {k: v for k, v in reading.items() if k != "warnings"} | {"width": w.size}
        coefficients = {str(j): [float(w[j])] for j in np.flatnonzero(w)}
        label = reading.get("label"), CATEGORICAL if classes.dtype.kind == "U" else NUMBER
        return cls(
            BINOMIAL,
            *label,
            classes.tolist(),
            [],
            coefficients,
            [intercept],
            facts,
            reading=reading,
        )

    def save(self, path: Path) -> None:
        columns = {
            "columns": list(map(vars, self.columns)),
            "offset": self.offset and vars(self.offset),
        }
        write_with_checksum(path, vars(self) | columns | {"facts": json_safe(self.facts)}, FORMAT)

    @classmethod
    def read(cls, path: Path) -> Model:
        stored = read_with_checksum(path, FORMAT)
        with naming_damage(path):
            model = cls(**(stored := migrated(stored)))
            model = replace(model, columns=list(map(_column, stored["columns"])))
            model = replace(model, offset=model.offset and _column(stored["offset"]))
            if not (model._has_its_outputs() and model._has_its_columns()):
                raise ValueError("its parts do not fit together")
        return model

    @property
    def names(self) -> list[str]:
        """The names of the training file's columns."""
        return list(self.facts.get("header") or [*self.facts["treatments"], self.label])

    def _has_its_outputs(self) -> bool:
        rows, count = [self.intercept, *self.coefficients.values()], len(self.classes)
        if not all(isinstance(each, str) for each in self.classes):
            checks.numbers("classes", self.classes)
        return (
            self.family in FAMILIES
            and all(type(number) in (int, float) for row in rows for number in row)
            and checks.numbers("coefficients", rows).shape[1:]
            == (count if self.family == MULTINOMIAL else 1,)
            and isinstance(self.classes, list)
            and len({isinstance(each, str) for each in self.classes}) <= 1
            and len(set(self.classes)) == count
            and (self.family == BINOMIAL) == (count == 2)
        )

    def _has_its_columns(self) -> bool:
        if self.reading is None:
            features = {name for column in self.columns for name in features_of(column)}
            names = {column.name for column in self.columns}
            return bool(
                self.facts["treatments"].keys() >= names and self.coefficients.keys() <= features
            )
        Options.among(self.reading)
        width = checks.count("width", self.reading.get("width", Options.max_index**2), least=0)
        if (given := self.reading.get("names")) is not None:
            if not (isinstance(given, list) and all(isinstance(name, str) for name in given)):
                return False
            width = len(given)
        return self.family == BINOMIAL and all(0 <= int(j) < width for j in self.coefficients)


def _column(stored: dict[str, Any]) -> Column:
    column = Column(**stored)
    checks.numbers(
        "fill", list(column.fill.values()) if column.kind == CATEGORICAL else column.fill or 0
    )
    return column
