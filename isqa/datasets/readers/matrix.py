"""Converting a table to a numeric matrix X and labels y, for `load`."""

import re
from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np

from isqa.datasets.readers.columns import CATEGORICAL, NUMBER, TRUTH, Column, Values
from isqa.datasets.readers.contents import Contents, Options, ReadError, no_labels
from isqa.datasets.readers.memory import Forecast
from isqa.datasets.readers.spelling import spellings, words_of
from isqa.datasets.readers.table import COUNTER, Table, aligned, read_cells
from isqa.runtime.arrays import Array, Vector

_LABEL = re.compile(r"y|(.* )?(label|class|target|outcome|response|diagnosis)(e?s)?( .*)?")
_MOST_CLASSES = 30


def read(blocks: Iterator[bytes], options: Options, forecast: Forecast) -> Contents:
    """Read a table, choose its label column, and leave out totals, ids and empty columns."""
    model = options.model or {}
    names = [options.label or model.get("label", "label"), *options.drop, *model.get("names", [])]
    table = Table(read_cells(blocks, names, options, forecast, options.model is not None), options)
    if options.model is not None:
        return _for_a_model(table, options, model)
    cells, warnings = table.cells, []
    dropped, kept = (
        {cells.place(k, name) for k in vars(options)[name]} for name in ("drop", "keep")
    )
    filled = cells.filled.any(axis=0)
    found = table.without_totals(
        {j: "" for j in np.flatnonzero(filled).tolist() if j not in dropped}
    )
    asked = "label" if options.label in (None, "") and cells.named("label") else options.label
    label = None if asked in (None, "") else cells.place(asked, "label")
    if label is not None and label not in found:
        raise ReadError(
            f"the label, {cells.about(label)}, is also dropped, or empty", cells.header_line
        )
    first = next((j for j in found if j or cells.names[0] or not cells.header_line), 0)
    for j in [j for j in found if j not in {label, *kept}]:
        if (why := table.why_an_id(j, *found[j])) and (why[1] or found[j][0].kind == NUMBER):
            if why[0] == COUNTER and len(found) == 2 and (j != first or label is not None):
                continue  # It is the only feature.
            if not why[1] or (j == first and label is None):
                advice = "--drop, --keep or --label, or the option of that name"
                raise ReadError(
                    f"{cells.about(j)} may be no feature, since {why[0]}; settle it with {advice}"
                )
            warnings += [f"{cells.about(j)} is left out, since {why[0]}; keep uses it"] * bool(
                cells.names[j]
            )
            dropped.add(j)
            del found[j]
    warnings += [
        f"{cells.about(j)} is empty, and left out"
        for j in np.flatnonzero(~filled).tolist()
        if cells.names[j] and j not in dropped
    ]
    if len(found) < 2:
        raise ReadError("the table has no column beside the label", table.cells.lines[0])
    chosen = first if label is None else label
    features = [j for j in found if j != chosen]
    y, X = (
        _labels(table, chosen, *found[chosen], warnings),
        _numbers(table, {j: found[j] for j in features}),
    )
    if label is None:
        _require_a_clear_label(table, chosen, features, X, y)
    warnings += [note for note in table.notes() if not note.endswith(("empty.", "remark."))]
    reading = _reading(table, chosen, features, dropped) | {"warnings": warnings}
    return Contents(
        X, y, reading | {"mark": next(filter(None, (c.mark for c, _ in found.values())), None)}
    )


def _for_a_model(table: Table, options: Options, model: dict[str, Any]) -> Contents:
    """Read new rows for a saved model.

    Columns are matched by name if both tables have names, and otherwise by position.
    """
    cells, trained = table.cells, model.get("names")
    label = model.get("label") if options.label is None else options.label
    dropped = {cells.place(key, "drop") for key in options.drop}
    if trained and cells.header_line:
        places = [next(iter(cells.named(name)), None) for name in trained]
        features = [j for j in dict.fromkeys(places) if j is not None and j not in dropped]
        at = next(iter(cells.named(label)), None) if isinstance(label, str) else label
        names = [trained[places.index(j)] for j in features]
    else:
        dropped_in_training = [key for key in model.get("drop", []) if isinstance(key, int)]
        at = label if isinstance(label, int) else (cells.named(label or "label") or [0])[0]
        usable = [j for j in np.flatnonzero(cells.filled.any(axis=0)).tolist() if j not in dropped]
        usable = [j for j in usable if cells.names[j] not in cells.index]
        usable = usable[bool(cells.header_line and not cells.names[0] and at) :]
        every = list(
            map(str, range(model.get("width", len(usable) - 1) + 1 + len(dropped_in_training)))
        )
        named = aligned(
            cells.only(usable), every, [str(at)], list(map(str, dropped_in_training))
        ).names
        features = [
            j
            for j, name in zip(usable, named, strict=True)
            if int(name) not in (at, *dropped_in_training)
        ]
        at, names = usable[named.index(str(at))] if str(at) in named else None, None
    blank = cells.empty_rows
    table.cells, column = cells.without(blank, "empty"), Column("", NUMBER, mark=model.get("mark"))
    X, y = np.full((blank.size, len(features)), np.nan), no_labels(blank.size)
    X[~blank] = _numbers(table, found := {j: (column, table.values(j, column)) for j in features})
    warnings = [*Table(cells, options).notes(), *table.warnings_for_new_rows(found)]
    if at is not None and at < len(cells.names):
        column, values = table.decided(at)
        if not (table.unlabelled(at, column, values, strict=False).any() or blank.all()):
            y = _labels(table, at, column, values, [])[np.maximum(np.cumsum(~blank) - 1, 0)]
    reading = _reading(table, at, features, dropped)
    return Contents(X, y, reading | {"names": names, "cells": cells, "warnings": warnings})


def _reading(
    table: Table, label: int | None, features: list[int], dropped: set[int]
) -> dict[str, Any]:
    """Record the label, the dropped columns and the features' names, so that later files are read alike."""
    names = table.cells.names
    keys = {
        j: names[j] if names[j] and names.count(names[j]) == 1 else j
        for j in {label or 0, *dropped}
    }
    reading = {
        "label": None if label is None else keys[label],
        "drop": [keys[j] for j in sorted(dropped)],
    }
    return reading | ({"names": [names[j] for j in features]} if table.cells.header_line else {})


def _booleans(table: Table, j: int) -> Vector | None:
    """Return column `j` as 1 and 0 if every cell is true or false, and otherwise None."""
    if not table.cells.is_text(j):
        return None
    lower = np.strings.lower(table.cells.text(j))
    return 1.0 * (lower == "true") if set(lower.tolist()) <= set(TRUTH) else None


def _numbers(table: Table, found: dict[int, tuple[Column, Values]]) -> Array:
    """Build X from the `found` columns, and raise `ReadError` at the first cell that is not a number."""
    X = np.empty((len(table.cells.lines), len(found)))
    for k, (j, (column, values)) in enumerate(found.items()):
        if column.kind != NUMBER or column.unit:
            values = table.values(j, Column("", NUMBER))
        booleans = _booleans(table, j) if np.isnan(values.numbers[0]) else None
        X[:, k] = values.numbers if booleans is None else booleans
    for row, k in np.argwhere(np.isnan(X))[:1]:
        cause = "is not a finite number; drop can leave the column out"
        table.refuse(
            list(found)[k],
            np.arange(len(X)) == row,
            f"{cause}, and isqa fit takes categories and missing values",
        )
    return X


def _labels(table: Table, j: int, column: Column, values: Values, warnings: list[str]) -> Array:
    """Return column `j` as numeric labels or as class names, with true and false as 1 and 0.

    Spellings that are merged are reported in `warnings`.
    """
    table.refuse(j, table.unlabelled(j, column, values), "means that the label is missing")
    if (booleans := _booleans(table, j)) is not None or column.kind == NUMBER:
        return values.numbers if booleans is None else booleans
    column = (
        column
        if column.kind == CATEGORICAL
        else Column("", CATEGORICAL, categories=spellings(Counter(table.cells.text(j).tolist())))
    )
    warnings += [
        f"the label {cell!r} is read as {level!r}"
        for cell, level in column.categories.items()
        if cell.lower() == level.lower() and cell != level
    ][:5]
    return np.array(column.levels)[table.values(j, column).places]


def _require_a_clear_label(
    table: Table, label: int, features: list[int], X: Array, y: Array
) -> None:
    """Raise `ReadError` if another column looks more like the label than the first, which is the default."""
    cells = table.cells
    if _LABEL.fullmatch(words_of(cells.names[label])):
        return
    candidates = [j for j in features if _LABEL.fullmatch(words_of(cells.names[j]))]
    is_continuous = y.dtype.kind == "f" and np.unique(y).size > min(_MOST_CLASSES, len(y) / 2)
    # Labels are often last, but the last of many binary features is no sign of that.
    if len(y) >= 8 and y.dtype.kind == "f" and (cells.header_line or is_continuous):
        last = np.unique(X[:, -1]).size
        is_few = last <= min(_MOST_CLASSES, len(y) / 4) and is_continuous
        candidates += features[-1:] * (is_few or (last == 2 and np.unique(X[:100]).size > 2))
    for j in candidates:
        cause = f"the label may be {cells.about(label)}, which comes first, or {cells.about(j)}"
        raise ReadError(
            f"{cause}; say label={cells.names[j] or j!r}, or --label", cells.header_line
        )
