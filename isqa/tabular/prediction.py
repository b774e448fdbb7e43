"""Applying a model of `isqa fit` to another table."""

from __future__ import annotations

import warnings
from contextlib import suppress

import numpy as np
from scipy.special import softmax

from isqa.datasets.readers.cells import TEXT
from isqa.datasets.readers.columns import CATEGORICAL, Column, Values
from isqa.datasets.readers.contents import ReadError, listed
from isqa.datasets.readers.spelling import MISSING, casefolded
from isqa.datasets.readers.table import Table, aligned
from isqa.runtime.arrays import Array, Vector
from isqa.tabular.design import design, features_of
from isqa.tabular.label import BINOMIAL, COX, LOGARITHMIC, MULTINOMIAL
from isqa.tabular.model import Model
from isqa.tabular.scores import scores_of
from isqa.tabular.survival import concordance, event_of, times_of, without_event

_NO_VALUE = MISSING | {"missing", "unknown", "none"}


def predict(model: Model, table: Table) -> Array:
    """Each row's mean, its relative risk, or its probability of each class."""
    cells = table.cells
    used = [c for c in model.columns if model.coefficients.keys() & features_of(c)]
    if cells.header_line is None:
        unused = set(model.facts["treatments"]) - {
            c.name for c in [*model.columns, model.offset] if c
        }
        table.cells = aligned(cells, model.names, [model.label], list(unused))
    needed = {c.name: _place(model, table, c.name) for c in [*used, model.offset] if c}
    if missing := [name for name, j in needed.items() if j is None]:
        raise ReadError(
            f"the model needs the missing column{'s' * (len(missing) > 1)} {listed(missing)}"
        )
    found = {(j := needed[c.name] or 0): (c, _known(table, j, c)) for c in used}
    for doubt in table.warnings_for_new_rows(found):
        warnings.warn(doubt, stacklevel=2)
    zero = [0.0] * len(model.intercept)
    weights = [model.coefficients.get(name, zero) for c in used for name in features_of(c)]
    X = design(list(found.values()), len(cells.lines))
    scores = X @ np.reshape(weights, (-1, len(zero))) + model.intercept
    if model.offset:
        j = needed[model.offset.name] or 0
        scores += offsets(table, j, table.values(j, model.offset), model.exposure)[:, None]
    return means(scores, model.family)


def score(model: Model, table: Table, predicted: Array) -> dict[str, float]:
    """The model's scores on the rows that have a label. There are none if no row has one."""
    if (j := _place(model, table, model.label)) is None:
        return {}
    if model.family == COX:
        return _concordance(model, table, j, predicted)
    words = (
        dict(zip(model.classes, model.classes, strict=True))
        if model.label_kind == CATEGORICAL
        else {}
    )
    unit = table.decided(j)[0].unit if model.label_unit is None else model.label_unit
    column = Column(model.label, model.label_kind, None, words, unit=unit, mark=model.label_mark)
    values = table.values(j, column)
    y, known = values.numbers, ~np.isnan(values.numbers)
    if model.classes:
        own = table.values_of(np.array(model.classes, TEXT), column)
        found, codes = (v.places if words else v.numbers for v in (values, own))
        y, known = (found[:, None] == codes).argmax(axis=1), np.isin(found, codes)
    if new := _unknown_cells(table, j, ~known):
        message = f"the label has values that the model never saw, which count for no score: {new}"
        warnings.warn(message, stacklevel=2)
    y, predicted = y[known], predicted[known]
    return scores_of(y, predicted, np.ones(y.size), [slice(None)]) if y.size else {}


def _concordance(model: Model, table: Table, j: int, risks: Vector) -> dict[str, float]:
    """Harrell's C on the rows that have their event and their time."""
    named = {
        r: name
        for r, name in model.facts["roles"].items()
        if r in ("time", "start", "strata", "groups")
    }
    roles = {r: at for r, name in named.items() if (at := _place(model, table, name)) is not None}
    with suppress(ReadError):
        if named.keys() - {"groups"} <= roles.keys():
            values = model.facts.get("event", ())
            lacking = without_event(table, j, values)
            for at in (at for role, at in roles.items() if role in ("time", "start")):
                lacking |= table.unlabelled(at, *table.decided(at), strict=False)
            table, risks = table.without(lacking), risks[~lacking]
            event, given = event_of(table, j, values).y, times_of(table, roles)
            return {"concordance": concordance(event, given, risks, np.arange(risks.size))}
    return {}


def _place(model: Model, table: Table, name: str) -> int | None:
    """Where the column `name` is in this table, allowing for letter case and separators in its name."""
    own, found = table.cells.titles, table.cells.named(name)
    found = [j for j in found if own[j] == name or own[j] not in model.names]
    return table.cells.place(name, "") if found[1:] else next(iter(found), None)


def means(scores: Array, family: str) -> Array:
    """The inverse link: from linear predictors to means, relative risks or probabilities."""
    if family in (BINOMIAL, MULTINOMIAL):
        return np.asarray(softmax(np.pad(scores, ((0, 0), (int(family == BINOMIAL), 0))), axis=1))
    with np.errstate(over="ignore"):
        return np.exp(scores[:, 0]) if family in (*LOGARITHMIC, COX) else scores[:, 0]


def offsets(table: Table, j: int, values: Values, exposure: bool) -> Vector:
    faulty = np.isnan(values.numbers) | (exposure & (values.numbers <= 0))
    table.refuse(j, faulty, f"is no {'positive ' * exposure}number, as an offset must be")
    return np.log(values.numbers) if exposure else values.numbers


def _unknown_cells(table: Table, j: int, rows: Array) -> str:
    """The distinct cells of these `rows` that are no missing values, as text for a message."""
    cells = dict.fromkeys(table.cells.text(j)[rows].tolist() if rows.any() else ())
    return listed([cell for cell in cells if casefolded(cell) not in MISSING])


def _known(table: Table, j: int, column: Column) -> Values:
    """The values of column j, read as in training. A new category warns, and a bad number is refused."""
    values = table.values(j, column)
    unknown = np.isnan(values.numbers) & (values.places < 0)
    if column.kind != CATEGORICAL and unknown.any():
        unknown[unknown] = [
            casefolded(c) not in _NO_VALUE for c in table.cells.text(j)[unknown].tolist()
        ]
        form = f"number in {column.unit}" if column.unit else f"plain {column.kind}"
        table.refuse(j, unknown, f"is not a {form}, as the model needs")
    elif new := _unknown_cells(table, j, unknown):
        message = f"column {column.name!r} has categories that the model never saw: {new}"
        taken = "a mixture of the others" if column.exact else listed([*column.fill])
        warnings.warn(f"{message}; they count as {taken}", stacklevel=2)
    return values
