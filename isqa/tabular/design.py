"""The design matrix X of a table: a column for each number, and an indicator for each category."""

from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from isqa.datasets.readers.columns import BOOLEAN, CATEGORICAL, DATE, EMPTY, NUMBER, Column, Values
from isqa.datasets.readers.contents import listed
from isqa.runtime.arrays import Array, Indices

_DENSE_FROM = 0.25  # X is dense if this share of its entries is nonzero.
_KINDS = {NUMBER: "numbers", BOOLEAN: "boolean", DATE: "dates, as days since 1970"}

Found = list[tuple[Column, Values]]


def features_of(column: Column) -> list[str]:
    """The names of the columns of X that a column gives. Two categories need only one indicator."""
    indicators = [f"{column.name}={level}" for level in column.levels]
    return (
        indicators[len(indicators) == 2 :]
        if column.kind == CATEGORICAL
        else [column.name, *indicators]
    )


def filled(column: Column, values: Values, rows: Indices | slice = slice(None)) -> Column:
    """The column with its `fill`, for missing values and for categories that training did not see.

    A number gets the median of these `rows`. A new category is a mixture of the known ones.
    """
    if column.kind == CATEGORICAL:
        shares = np.bincount(values.places, minlength=len(column.levels)) / len(values.places)
        return replace(column, fill=dict(zip(column.levels, shares.tolist(), strict=True)))
    known = np.sort(values.numbers[rows][~np.isnan(values.numbers[rows])])
    return replace(
        column,
        fill=float(known[len(known) // 2] + known[~(len(known) // 2)]) / 2 if known.size else 0.0,
    )


def design(found: Found, rows: int) -> Any:
    """X, which is sparse unless a quarter of its entries are nonzero."""
    entries, width = [(np.empty(0), np.empty(0, np.intp), np.empty(0, np.intp))], 0
    for column, (numbers, places) in found:
        skipped = int(column.kind == CATEGORICAL and len(levels := column.levels) == 2)
        if column.kind != CATEGORICAL:
            own = np.where(np.isnan(numbers), column.fill, numbers)
            entries.append((own, np.arange(rows), np.full(rows, width)))
            width += 1
        elif (new := np.flatnonzero(places < 0)).size:
            shares = np.array([column.fill.get(level, 0.0) for level in levels[skipped:]])
            at = np.repeat(new, shares.size), np.tile(width + np.arange(shares.size), new.size)
            entries.append((np.tile(shares, new.size), *at))
        if column.categories:
            marked = np.flatnonzero(places >= skipped)
            entries.append((np.ones(marked.size), marked, width + places[marked] - skipped))
            width += len(column.levels) - skipped
    data, *where = map(np.concatenate, zip(*entries, strict=True))
    X = sp.coo_array((data, tuple(where)), (rows, width))
    return X.toarray() if X.nnz >= _DENSE_FROM * rows * width else X.tocsr()


def treatment(column: Column, values: Values, cells: Array) -> str:
    """What was done to a column, as text for the user. `cells` is the text of a boolean column."""
    text = _KINDS.get(column.kind, f"categorical, with {len(column.levels)} categories")
    if column.kind == BOOLEAN:
        text += (
            f", where {str(cells[values.numbers == 1][0])!r} is 1" if 1 in values.numbers else ""
        )
    text += f" in {column.unit}" * bool(column.unit) + " with a decimal comma" * (
        column.mark == ","
    )
    text += f" (read {column.order})" * bool(column.order)
    if column.century:
        text += f", with years from {column.century} to {column.century + 99}"
    if merged := [c for c, level in column.categories.items() if c != level in column.categories]:
        text += f"; other spellings are merged: {listed(merged)}"
    if column.kind == CATEGORICAL:
        return text + ", one of them for missing values" * (EMPTY in column.levels and not merged)
    if missing := int(np.isnan(values.numbers).sum()):
        text += f"; {missing} missing value{'s' * (missing > 1)} filled with the median, {column.fill:,.10g}"
    return text + f"; with an indicator for: {listed(column.levels)}" * bool(column.levels)
