"""A table's label, and the family of models that it asks for."""

from typing import NamedTuple

import numpy as np

from isqa.datasets.readers.columns import CATEGORICAL, DATE, NUMBER, Column, Values
from isqa.datasets.readers.contents import ReadError
from isqa.datasets.readers.numerals import amount
from isqa.datasets.readers.table import Table
from isqa.runtime.arrays import Array

FAMILIES = "gaussian", "binomial", "multinomial", "poisson", "gamma", "tweedie", "cox"
GAUSSIAN, BINOMIAL, MULTINOMIAL, POISSON, GAMMA, TWEEDIE, COX = FAMILIES
LOGARITHMIC = POISSON, GAMMA, TWEEDIE  # Their score is the logarithm of the mean.
_MOST_CODES, _MOST_CLASSES = 10, 100
_SMALL_COUNT, _LARGE_COUNT = 10, 100  # Counts reach down to 10, and are mostly below 100.


class Label(NamedTuple):
    """A table's label. With `classes`, y has each row's place among them. `about` explains the family."""

    family: str
    about: str
    y: Array
    classes: list[str]


def label_of(table: Table, j: int, column: Column, values: Values, family: str | None) -> Label:
    """Read column j as the label, and infer the `family` unless it is given. No row may lack a label."""
    found = values.places if column.kind == CATEGORICAL else values.numbers
    distinct, first, y, counts = np.unique(found, True, True, True)
    name, count = f"the label {column.name!r}", distinct.size
    if count < 2:
        raise ReadError(f"{name} has only one value")
    if column.kind == DATE:
        raise ReadError(f"{name} holds dates; write them as numbers to predict them")
    is_guess = not family and column.kind == NUMBER and count > 2 and not (found % 1).any()
    family, reason = (family, "as asked") if family else _inferred(column, distinct, counts)
    about = f"The family for {column.name!r} is {family}, {reason}."
    about += " --family chooses another." * is_guess
    if family in (GAUSSIAN, *LOGARITHMIC):
        kinds = {
            POISSON: "counts",
            GAMMA: "positive amounts; tweedie allows zeros",
            TWEEDIE: "amounts of 0 or more",
        }
        needs = "numbers" if column.kind == CATEGORICAL else kinds.get(family, "numbers")
        too_low = values.numbers <= 0 if family == GAMMA else values.numbers < 0
        faulty = np.isnan(values.numbers) | (too_low & (family != GAUSSIAN))
        table.refuse(j, faulty, f"is no label, since {family} needs {needs}")
        return Label(family, about, values.numbers, [])
    if count > 2 and family == BINOMIAL:
        raise ReadError(f"binomial needs two classes, but {name} has {count}")
    if count > min(_MOST_CLASSES, max(len(y) / 2, 2)):
        cause = f"{name} has {count} values in {len(y)} rows, too many for classes"
        words = np.array([not amount(cell) for cell in table.cells.text(j).tolist()])
        table.refuse(j, words, f"is no number, and {cause}")
        raise ReadError(cause + ", and they have no one unit" * (column.kind == CATEGORICAL))
    classes = (
        [column.levels[k] for k in distinct]
        if column.kind == CATEGORICAL
        else table.cells.text(j)[first].tolist()
    )
    return Label(MULTINOMIAL if count > 2 else BINOMIAL, about, y, classes)


def _inferred(column: Column, distinct: Array, counts: Array) -> tuple[str, str]:
    """The family that the `distinct` values and their `counts` suggest, and the reason."""
    count, rows = distinct.size, counts.sum()
    if count == 2:
        return BINOMIAL, "since the label has two values"
    if column.kind != NUMBER:
        return MULTINOMIAL, f"since the label has {count} categories"
    if column.unit or (distinct % 1).any():
        return GAUSSIAN, "since the label is a measurement"
    # Counts and ratings thin out towards their largest value, and the codes of classes do not.
    is_run, is_even = np.ptp(distinct) == count - 1, counts[-1] >= rows / count / 2
    is_flat = is_run and distinct[0] <= 1 and counts.min() >= rows / count / 2
    is_few = (
        count <= _MOST_CODES and (distinct[0] != 0 or is_even) and (distinct[0] <= 1 or not is_run)
    )
    if (is_flat or is_few) and count <= min(_MOST_CLASSES, rows / 5):
        return MULTINOMIAL, f"since the label's {count} whole numbers look like codes of classes"
    typical = np.median(np.repeat(distinct, counts * (distinct > 0)) if distinct[-1] > 0 else 0)
    is_small = distinct[0] <= (1 if is_run else _SMALL_COUNT) and typical <= _LARGE_COUNT
    if distinct[0] >= 0 and is_small:
        return POISSON, "since the label's whole numbers look like counts"
    return GAUSSIAN, "since the label is a measurement"
