"""A table's label, and the family of models that it asks for."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from isqa._types import Array
from isqa.datasets.readers.contents import ReadError, quoted
from isqa.datasets.readers.values import DATE, FLAG, NUMBER, WORD
from isqa.tabular.columns import spellings

GAUSSIAN, BINOMIAL, MULTINOMIAL, POISSON = FAMILIES = (
    "gaussian",
    "binomial",
    "multinomial",
    "poisson",
)
_MOST_CODES = 10  # Of classes that are written as numbers.
_MOST_CLASSES = 100
_SMALL_COUNT = 10  # Whole numbers that never get this low are more likely measurements.


class Label(NamedTuple):
    """For `classes`, y has each row's place among them. `reason` says why it has this family."""

    family: str
    reason: str
    y: Array
    classes: list[str]
    doubtful: bool  # Whole numbers may be counts, codes or measurements.


def label_of(cells: pd.Series, kind: str, found: pd.Series, family: str | None) -> Label:
    """`found` is what the `cells` were read as, and has no gaps."""
    name, distinct = f"the label {cells.name!r}", found.nunique()
    if distinct < 2:
        raise ReadError(f"{name} has {'only one' if distinct else 'no'} value")
    if kind == DATE:
        raise ReadError(f"{name} holds dates; write them as numbers to predict them")
    doubtful = not family and kind == NUMBER and distinct > 2 and not (found % 1).any()
    family, reason = (family, "as asked") if family else _inferred(kind, found)
    if family in (GAUSSIAN, POISSON):
        for line in found.index[[kind == WORD or (family == POISSON and v < 0) for v in found]]:
            needs = "numbers" if kind == WORD else "counts"
            raise ReadError(f"{family} needs {needs}, but {name} has {quoted(cells[line])}", line)
        return Label(family, reason, found.to_numpy(float), [], doubtful)
    if distinct > 2 and family == BINOMIAL:
        raise ReadError(f"binomial needs two classes, but {name} has {distinct}")
    if distinct > min(_MOST_CLASSES, max(len(found) / 2, 2)):
        raise ReadError(f"{name} has {distinct} values in {len(found)} rows, too many for classes")
    names = spellings(cells, found)
    places = pd.Index(list(names)).get_indexer(found)
    family = MULTINOMIAL if distinct > 2 else BINOMIAL
    return Label(family, reason, places, list(names.values()), doubtful)


def _inferred(kind: str, found: pd.Series) -> tuple[str, str]:
    distinct = found.nunique()
    if distinct == 2 or kind == FLAG:
        return BINOMIAL, "since the label has two values"
    if kind != NUMBER:
        return MULTINOMIAL, f"since the label has {distinct} different words"
    if (found % 1).any() or not 0 <= found.min() <= _SMALL_COUNT:
        return GAUSSIAN, "since the label is a measurement"
    # Counts thin out towards their largest value, and the codes of classes do not.
    is_run = found.min() <= 1 and np.ptp(found) == distinct - 1 and distinct <= _MOST_CODES
    if is_run and (found == found.max()).mean() >= 0.5 / distinct:
        return MULTINOMIAL, f"since the label's {distinct} whole numbers look like codes of classes"
    return POISSON, "since the label's whole numbers look like counts"
