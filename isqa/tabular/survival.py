"""A table of times to an event."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from isqa.datasets.readers.columns import CATEGORICAL, DATE
from isqa.datasets.readers.contents import ReadError, listed
from isqa.datasets.readers.spelling import casefolded, words_of
from isqa.datasets.readers.table import Table
from isqa.problems.smooth.survival import Survival
from isqa.runtime.arrays import Array, Vector
from isqa.tabular.label import COX, Label

_HAPPENED = {"dead", "died", "death", "deceased", "event", "failed", "failure", "yes", "true"}
_CENSORED = {"alive", "living", "censored", "survived", "no", "false"}
_SURVIVING = {"alive", "living", "censored", "censor", "survived", "active", "free", "retained"}
_DIGITS = 9  # Equal spans between dates must be ties, whatever their rounding.


def without_event(table: Table, j: int, named: Sequence[str]) -> Array:
    """The rows that do not say whether they had the event. Beside one `named` value, a blank means no."""
    column, values = table.decided(j)
    lacking = table.unlabelled(j, column, values, strict=not named)
    is_box = np.unique(table.cells.text(j)[~lacking]).size == 1 and lacking.any()
    if is_box and not named:
        name = table.cells.titles[j]
        raise ReadError(f"the label {name!r} has one value and blanks: name the event with --event")
    return lacking & (not is_box)


def event_of(table: Table, j: int, named: Sequence[str]) -> Label:
    """Read column j as the label of a Cox model. Any `named` values mean an event."""
    cells, name = table.cells.text(j), table.cells.titles[j]
    y = (
        np.isin([*map(casefolded, cells.tolist())], [*map(casefolded, named)])
        if named
        else _plain(table, j)
    )
    if y is None:
        found = listed(np.unique(cells).tolist())
        raise ReadError(f"the label {name!r} has {found}: say which is the event with --event")
    if not y.any():
        raise ReadError(f"no row has an event in {name!r}")
    about = (
        f"The family for {name!r} is cox, and the event is {listed(np.unique(cells[y]).tolist())}."
    )
    return Label(COX, about, y.astype(np.intp), [])


def require_a_clear_event(table: Table, j: int, event: Array, roles: dict[str, int]) -> None:
    """Without --event, ask if the label's name or its times suggest that it marks the survivors."""
    name, (time, _) = table.cells.titles[j], table.decided(roles["time"])[1]
    is_worded = not {*map(casefolded, table.decided(j)[0].levels)} <= {"yes", "no", "true", "false"}
    if _SURVIVING & {*words_of(name).split()} and not is_worded:
        cause = "may mark the rows without an event, by its name"
    elif np.ptp(time[event > 0]) == 0 and event.sum() > 1 and time[event > 0][0] == time.max():
        cause = "may mark the rows without an event, since all of them end at the last time"
    else:
        return
    value = str(table.cells.text(j)[event > 0][0])
    raise ReadError(f"{value!r} in the label {name!r} {cause}: say which is the event with --event")


def _plain(table: Table, j: int) -> Array | None:
    """Which rows have an event, or None if that is in doubt. Of 0 and 1, or 1 and 2, it is the larger."""
    column, (numbers, places) = table.decided(j)
    words = [casefolded(word) for word in column.levels] if column.kind == CATEGORICAL else []
    if not words:
        is_clear = set(numbers.tolist()) <= {0, 1} or set(numbers.tolist()) == {1, 2}
        return numbers == max(numbers.max(), 1) if is_clear else None
    happened, censored = (np.isin(words, [*each]) for each in (_HAPPENED, _CENSORED))
    is_clear = int(np.count_nonzero(happened | censored)) >= len(words) - (len(words) == 2)
    return (happened if happened.any() else ~censored)[places] if is_clear else None


def times_of(table: Table, roles: dict[str, int]) -> dict[str, Array]:
    """The `time`, `start` and `strata`. Dates count from the first start of each row's group."""
    given, dated = dict[str, Array](), set[str]()
    for role in (role for role in ("start", "time") if role in roles):
        column, values = table.decided(roles[role], table.cells.titles[roles[role]])
        table.refuse(roles[role], np.isnan(values.numbers), f"is no number, as the {role} must be")
        given[role], dated = values.numbers, dated | {role} if column.kind == DATE else dated
    if dated and dated != {"start", "time"}:
        raise ReadError("with dates, both --time and --start must name a column of dates")
    if dated:
        keys = table.cells.text(roles["groups"]) if "groups" in roles else table.cells.lines
        origins = pd.Series(given["start"]).groupby(keys).transform("min").to_numpy()
        table.refuse(roles["time"], given["time"] < origins, "is before its start")
        time, start = ((given[role] - origins).round(_DIGITS) for role in ("time", "start"))
        given = {"time": time, "start": np.where(start > 0, start, -np.inf)}
    early = given["time"] <= given["start"] if "start" in given else given["time"] < 0
    table.refuse(
        roles["time"], early, "is not after its start" if "start" in given else "is negative"
    )
    if (j := roles.get("strata")) is not None:
        table.refuse(j, table.cells.text(j) == "", "names no stratum")
        numbers, places = table.decided(j)[1]
        given["strata"] = np.where(np.isnan(numbers), places, numbers)
    return given


def concordance(event: Array, given: dict[str, Array], scores: Vector, rows: Array) -> float:
    """Harrell's C among these `rows`, or NaN if none of them has an event."""
    weights = given.get("sample_weight", np.ones(event.size)) * np.isin(np.arange(event.size), rows)
    if not weights @ event:
        return np.nan
    survival = Survival(
        given["time"], event, given.get("start"), given.get("strata"), weights, "efron"
    )
    return survival.ranges.concordance(scores, weights)
