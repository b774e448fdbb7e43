"""A table of times to an event."""

import numpy as np

from isqa._types import Array, Vector
from isqa.datasets.readers.columns import DATE, WORD
from isqa.datasets.readers.contents import ReadError, listed
from isqa.datasets.readers.table import Table
from isqa.datasets.readers.words import folded
from isqa.problems.smooth.survival import Survival
from isqa.tabular.label import COX, Label

_HAPPENED = {"dead", "died", "death", "deceased", "event", "failed", "failure", "yes", "true"}
_CENSORED = {"alive", "living", "censored", "survived", "no", "false"}


def event_of(table: Table, j: int) -> Label:
    """Of the numbers 0 and 1, or 1 and 2, the larger is the event. A word must say which it is."""
    column, (numbers, places) = table.decided(j, table.cells.titles[j])
    if column.kind == WORD:
        words = [folded(word) for word in column.words]
        happened, censored = (np.isin(words, [*each]) for each in (_HAPPENED, _CENSORED))
        is_clear = int(np.count_nonzero(happened | censored)) >= len(words) - (len(words) == 2)
        y = (happened if happened.any() else ~censored)[places]
    else:
        is_clear = set(numbers.tolist()) <= {0, 1} or set(numbers.tolist()) == {1, 2}
        y = numbers == max(numbers.max(), 1)
    cells = table.cells.text[:, j]
    if not is_clear:
        found = listed(np.unique(cells).tolist())
        raise ReadError(f"the label {column.name!r} has {found}: write 1 for an event, and else 0")
    if not y.any():
        raise ReadError(f"no row has an event in {column.name!r}")
    about = (
        f"The family for {column.name!r} is cox, and the event is {listed(cells[y][:1].tolist())}."
    )
    return Label(COX, about, y.astype(np.intp), [])


def times_of(table: Table, roles: dict[str, int]) -> dict[str, Array]:
    """The columns that have the roles `time`, `start` and `strata`."""
    given: dict[str, Array] = {}
    for role in (role for role in ("start", "time") if role in roles):
        column, values = table.decided(roles[role], table.cells.titles[roles[role]])
        if column.kind == DATE and "start" not in roles:
            raise ReadError(f"the time {column.name!r} holds dates, so name a --start too")
        table.refuse(roles[role], np.isnan(values.numbers), f"is no number, as the {role} must be")
        given[role] = values.numbers
    early = given["time"] <= given["start"] if "start" in given else given["time"] < 0
    table.refuse(
        roles["time"], early, "is not after its start" if "start" in given else "is negative"
    )
    if (j := roles.get("strata")) is not None:
        table.refuse(j, table.cells.text[:, j] == "", "names no stratum")
        numbers, places = table.decided(j)[1]
        given["strata"] = np.where(np.isnan(numbers), places, numbers)
    return given


def concordance(event: Array, given: dict[str, Array], scores: Vector, rows: Array) -> float:
    """Among these `rows`. It is NaN if none of them has an event."""
    weights = given.get("sample_weight", np.ones(event.size)) * np.isin(np.arange(event.size), rows)
    if not weights @ event:
        return np.nan
    survival = Survival(
        given["time"], event, given.get("start"), given.get("strata"), weights, "efron"
    )
    return survival.ranges.concordance(scores, weights)
