"""A model of a table, with all that is needed to apply it to another one."""

from __future__ import annotations

import warnings
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy.special import softmax

from isqa import _checks
from isqa._saved_model import NEWEST
from isqa._types import Array, Vector
from isqa.datasets.readers.cells import TEXT
from isqa.datasets.readers.checked_json import write_with_checksum
from isqa.datasets.readers.columns import WORD, Column, Values
from isqa.datasets.readers.contents import ReadError, listed
from isqa.datasets.readers.table import Table, aligned
from isqa.datasets.readers.words import GAPS, folded
from isqa.runtime.files import naming_damage, valid
from isqa.tabular.design import design, features_of
from isqa.tabular.label import BINOMIAL, COX, FAMILIES, LOGARITHMIC, MULTINOMIAL
from isqa.tabular.scores import scores_of
from isqa.tabular.survival import concordance, event_of, times_of, without_event

_NO_VALUE = GAPS | {"missing", "unknown", "none"}


@dataclass(frozen=True)
class TableModel:
    """`coefficients` has the nonzero ones by name. Each is a list, with an entry for each `intercept`.

    The column `offset`, or its logarithm if it is an `exposure`, is added to each score.
    `facts` are about the fit.
    """

    family: str
    label: str
    label_kind: str
    classes: list[str]
    columns: list[Column]
    coefficients: dict[str, list[float]]
    intercept: list[float]
    facts: dict[str, Any]
    offset: Column | None = None
    exposure: bool = False
    label_mark: str | None = None
    label_unit: str | None = None

    def save(self, path: Path) -> None:
        columns = {
            "columns": list(map(vars, self.columns)),
            "offset": self.offset and vars(self.offset),
        }
        write_with_checksum(path, vars(self) | columns | {"facts": valid(self.facts)}, NEWEST)

    @classmethod
    def of(cls, stored: dict[str, Any], path: Path) -> TableModel:
        with naming_damage(path):
            model = replace(cls(**stored), columns=list(map(_column, stored["columns"])))
            model = replace(model, offset=model.offset and _column(stored["offset"]))
            numbers = _checks.numbers(
                "coefficients", [model.intercept, *model.coefficients.values()]
            )
            if not (
                model.family in FAMILIES
                and numbers.shape[1:] == (len(model.classes) if model.family == MULTINOMIAL else 1,)
                and (model.family == BINOMIAL) == (len(model.classes) == 2)
                and model.facts["treatments"].keys() >= {column.name for column in model.columns}
                and model.coefficients.keys() <= {n for c in model.columns for n in features_of(c)}
            ):
                raise ValueError("its parts do not fit together")
        return model

    @property
    def names(self) -> list[str]:
        """Those of the training file."""
        return list(self.facts.get("header") or [*self.facts["treatments"], self.label])

    def predict(self, table: Table) -> Array:
        """For each row its mean, its relative risk, or the probability of each class."""
        cells = table.cells
        used = [c for c in self.columns if self.coefficients.keys() & features_of(c)]
        if cells.header_line is None:
            unused = set(self.facts["treatments"]) - {
                c.name for c in [*self.columns, self.offset] if c
            }
            table.cells = aligned(cells, self.names, [self.label], list(unused))
        needed = {c.name: self._place(table, c.name) for c in [*used, self.offset] if c}
        if missing := [name for name, j in needed.items() if j is None]:
            raise ReadError(
                f"the model needs the missing column{'s' * (len(missing) > 1)} {listed(missing)}"
            )
        found = {(j := needed[c.name] or 0): (c, _known(table, j, c)) for c in used}
        for doubt in table.doubt_new_rows(found):
            warnings.warn(doubt, stacklevel=2)
        zero = [0.0] * len(self.intercept)
        weights = [self.coefficients.get(name, zero) for c in used for name in features_of(c)]
        X = design(list(found.values()), len(cells.lines))
        scores = X @ np.reshape(weights, (-1, len(zero))) + self.intercept
        if self.offset:
            j = needed[self.offset.name] or 0
            scores += offsets(table, j, table.values(j, self.offset), self.exposure)[:, None]
        return means(scores, self.family)

    def score(self, table: Table, predicted: Array) -> dict[str, float]:
        """On the rows that have a label. It is empty if there is none."""
        if (j := self._place(table, self.label)) is None:
            return {}
        if self.family == COX:
            return self._concordance(table, j, predicted)
        words = (
            dict(zip(self.classes, self.classes, strict=True)) if self.label_kind == WORD else {}
        )
        unit = table.decided(j)[0].unit if self.label_unit is None else self.label_unit
        column = Column(self.label, self.label_kind, None, words, unit=unit, mark=self.label_mark)
        values = table.values(j, column)
        y, known = values.numbers, ~np.isnan(values.numbers)
        if self.classes:
            own = table.values_of(np.array(self.classes, TEXT), column)
            found, codes = (v.places if words else v.numbers for v in (values, own))
            y, known = (found[:, None] == codes).argmax(axis=1), np.isin(found, codes)
        if new := _strangers(table, j, ~known):
            message = (
                f"the label has values that the model never saw, which count for no score: {new}"
            )
            warnings.warn(message, stacklevel=2)
        y, predicted = y[known], predicted[known]
        return scores_of(y, predicted, np.ones(y.size), [slice(None)]) if y.size else {}

    def _concordance(self, table: Table, j: int, risks: Vector) -> dict[str, float]:
        """Of the rows that have their event and their time."""
        named = {
            r: name
            for r, name in self.facts["roles"].items()
            if r in ("time", "start", "strata", "groups")
        }
        roles = {r: at for r, name in named.items() if (at := self._place(table, name)) is not None}
        with suppress(ReadError):
            if named.keys() - {"groups"} <= roles.keys():
                values = self.facts.get("event", ())
                lacking = without_event(table, j, values)
                for at in (at for role, at in roles.items() if role in ("time", "start")):
                    lacking |= table.unlabelled(at, *table.decided(at), strict=False)
                table, risks = table.without(lacking), risks[~lacking]
                event, given = event_of(table, j, values).y, times_of(table, roles)
                return {"concordance": concordance(event, given, risks, np.arange(risks.size))}
        return {}

    def _place(self, table: Table, name: str) -> int | None:
        """Another of the training file's columns does not stand in for it."""
        own, found = table.cells.titles, table.cells.named(name)
        found = [j for j in found if own[j] == name or own[j] not in self.names]
        return table.cells.place(name, "") if found[1:] else next(iter(found), None)


def means(scores: Array, family: str) -> Array:
    if family in (BINOMIAL, MULTINOMIAL):
        return np.asarray(softmax(np.pad(scores, ((0, 0), (int(family == BINOMIAL), 0))), axis=1))
    with np.errstate(over="ignore"):
        return np.exp(scores[:, 0]) if family in (*LOGARITHMIC, COX) else scores[:, 0]


def offsets(table: Table, j: int, values: Values, exposure: bool) -> Vector:
    faulty = np.isnan(values.numbers) | (exposure & (values.numbers <= 0))
    table.refuse(j, faulty, f"is no {'positive ' * exposure}number, as an offset must be")
    return np.log(values.numbers) if exposure else values.numbers


def _column(stored: dict[str, Any]) -> Column:
    """Version 2 took a gap or a new word for the commonest one, and ignored a unit's letter case."""
    column = replace(Column(**stored), exact="exact" in stored)
    if column.kind == WORD and not column.exact:
        column = replace(column, fill={column.categories[column.fill]: 1.0})
    _checks.numbers("fill", list(column.fill.values()) if column.kind == WORD else column.fill or 0)
    return column if column.exact else replace(column, century=1969)


def _strangers(table: Table, j: int, rows: Array) -> str:
    cells = dict.fromkeys(table.cells.text(j)[rows].tolist() if rows.any() else ())
    return listed([cell for cell in cells if folded(cell) not in GAPS])


def _known(table: Table, j: int, column: Column) -> Values:
    values = table.values(j, column)
    unknown = np.isnan(values.numbers) & (values.places < 0)
    if column.kind != WORD and unknown.any():
        unknown[unknown] = [
            folded(c) not in _NO_VALUE for c in table.cells.text(j)[unknown].tolist()
        ]
        form = f"number in {column.unit}" if column.unit else f"plain {column.kind}"
        table.refuse(j, unknown, f"is not a {form}, as the model needs")
    elif new := _strangers(table, j, unknown):
        message = f"column {column.name!r} has categories that the model never saw: {new}"
        taken = "a mixture of the others" if column.exact else listed([*column.fill])
        warnings.warn(f"{message}; they count as {taken}", stacklevel=2)
    return values
