"""What a reader needs to know about each column of X: its rows, and what its coefficient compares."""

from typing import NamedTuple

import numpy as np

from isqa.datasets.readers.columns import BOOLEAN, CATEGORICAL, DATE, Column, Values
from isqa.tabular.design import features_of


class Feature(NamedTuple):
    """An indicator has the number of `rows` in which it is 1. A measurement has its `spread` instead."""

    compares: str
    rows: int | None = None
    spread: float | None = None


def described(
    column: Column, values: Values, cells: np.ndarray, reference: str | None
) -> dict[str, Feature]:
    """The features that a column gives. `cells` is the text of a boolean column."""
    names, levels = features_of(column), column.levels
    counts = np.bincount(values.places[values.places >= 0], minlength=len(levels)).tolist()
    other = "the rows with a number" if column.kind != CATEGORICAL else reference or levels[0]
    indicators = [Feature(f"against {other}", count) for count in counts]
    if column.kind == CATEGORICAL:
        return dict(zip(names, indicators[len(indicators) - len(names) :], strict=True))
    numbers = np.nan_to_num(values.numbers, nan=column.fill)
    known = np.unique(values.numbers[~np.isnan(values.numbers)])
    if known.size == 2 and np.ptp(known) == 1:
        low, high = (
            str(cells[values.numbers == v][0]) if column.kind == BOOLEAN else f"{v:g}"
            for v in known
        )
        own = Feature(f"{high} against {low}", int(np.count_nonzero(values.numbers == known[1])))
    else:
        unit = "day" if column.kind == DATE else column.unit or "unit"
        own = Feature(f"one {unit} more", spread=float(numbers.std()))
    return dict(zip(names, [own, *indicators], strict=True))


def reference_of(column: Column, values: Values, coefficients: dict[str, float]) -> str | None:
    """Of three categories or more, the one that the others are compared with.

    It is the commonest. If the lasso has singled that out, it is a common one that the lasso has not.
    """
    if column.kind != CATEGORICAL or len(levels := column.levels) < 3:
        return None
    counts = np.bincount(values.places, minlength=len(levels))
    common = np.flatnonzero(counts >= counts.max() / 2)
    return levels[
        min(common, key=lambda k: (abs(coefficients[f"{column.name}={levels[k]}"]), -counts[k]))
    ]
