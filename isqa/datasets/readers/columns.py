"""Inferring the type of a text column: numeric, boolean, date or categorical.

The type is inferred from the whole column, and is then used to parse the same column of later files.
"""

from __future__ import annotations

import re
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from isqa.datasets.readers import dates, numerals
from isqa.datasets.readers.dates import Calendar
from isqa.datasets.readers.numerals import HOURS, Marks
from isqa.datasets.readers.spelling import MISSING, casefolded, spellings, unstopped
from isqa.runtime.arrays import Array, Indices, Vector

NUMBER, BOOLEAN, DATE, CATEGORICAL = "number", "flag", "date", "word"
EMPTY = "(empty)"  # This is the category of a missing value.
TRUTH = {"true": 1.0, "false": 0.0}
_PAIRS = [TRUTH | {"t": 1.0, "f": 0.0}, {"yes": 1.0, "y": 1.0, "no": 0.0, "n": 0.0}]
_BOOLEANS = _PAIRS[0] | _PAIRS[1] | {"1": 1.0, "0": 0.0, "1.0": 1.0, "0.0": 0.0}
FEW = 20  # Up to this many distinct values can be categories, however few rows there are.
# A numeric or date column may have this share of cells in another form. With more, it needs many distinct
# values to keep its type.
_MOST_STRAY_SHARE = 0.05


@dataclass(frozen=True)
class Column:
    """A column's inferred type, and what is needed to parse its cells.

    `categories` maps each cell to its category, also for stray text in a numeric column. The `unit`,
    decimal `mark`, date `order` and `century` are those of the cells from which the type was inferred. If
    `exact`, the unit is case-sensitive. `fill` is what a model imputes for a missing value or an unseen
    category.
    """

    name: str
    kind: str
    fill: Any = None
    categories: dict[str, str] = field(default_factory=dict)
    order: str | None = None
    unit: str = ""
    mark: str | None = None
    century: int | None = None
    exact: bool = True

    @property
    def levels(self) -> list[str]:
        """The sorted categories, with that of missing values first."""
        return sorted(set(self.categories.values()), key=lambda level: (level != EMPTY, level))


class Values(NamedTuple):
    """A parsed column.

    For each row, `numbers` has a value or NaN, and `places` has an index into the column's `levels` or
    −1.
    """

    numbers: Vector
    places: Indices


def is_value(cell: str) -> bool:
    """Test whether a cell looks like a number, a date, or true or false."""
    return bool(numerals.amount(cell) or cell.lower() in TRUTH or dates.parts_of(cell))


def plain_numbers(cells: Array, marks: Marks) -> Vector | None:
    """Parse a column of plain floats quickly, with NaN for a missing value.

    Return None if the column needs full type inference: it may hold dates, say, or its decimal mark is
    unclear.
    """
    with suppress(ValueError):
        numbers = np.where((cells == "") | (cells == "NA"), "nan", cells).astype(float)
        sizes, has_underscore = np.abs(numbers), (np.strings.find(cells, "_") >= 0).any()
        if has_underscore or np.isinf(sizes).any() or np.isnan(sizes).all():
            return None
        if dates.parts_of(cells[np.nanargmin(sizes)]):  # Such as 20230522 or 01.2022.
            return None
        is_sure = marks.of_the_file == "." or ((sizes > 0) & (sizes < 1)).any()
        is_sure = marks.asked == "." or (is_sure and not marks.asked)
        return numbers if is_sure or (np.strings.find(cells, ".") < 0).all() else None
    return None


def decided(name: str, cells: Array, marks: Marks, calendar: Calendar, coded: bool) -> Column:
    """Infer a column's type, trying boolean, date and numeric before categorical.

    A `coded` column is categorical, whatever its cells look like.
    """
    counts = Counter(cells.tolist())
    filled = {cell: count for cell, count in counts.items() if casefolded(cell) not in MISSING}
    missing = counts.keys() - filled.keys()
    for kind in () if coded else (BOOLEAN, DATE, NUMBER):
        column = Column(name, kind, unit=_unit(filled) if kind == NUMBER else "")
        matching = {cell for cell in filled if _has_the_form(column, cell)}
        strays = {cell: count for cell, count in filled.items() if cell not in matching}
        share = sum(strays.values()) / (sum(filled.values()) or 1)
        if kind == BOOLEAN:
            fits = not strays and any(
                set(map(casefolded, matching)) <= set(pair) for pair in _PAIRS
            )
            fits = fits and len({_BOOLEANS[casefolded(cell)] for cell in matching}) == 2
        else:
            fits = share <= _MOST_STRAY_SHARE or (
                share < 0.8 and len(matching) > FEW and len(strays) <= 5
            )
            fits = fits and not (kind == NUMBER and _may_be_lists(matching, strays, marks))
        if matching and fits:
            column, numbers = _numbers(column, list(filled), marks, calendar)
            strays = {cell: filled[cell] for cell in filled if np.isnan(numbers.get(cell, np.nan))}
            if len(strays) < len(filled) / 2 or kind == NUMBER:
                marked = dict.fromkeys(missing if kind == BOOLEAN else (), EMPTY)
                return replace(column, categories=spellings(strays) | marked)
    # A marker such as NA means a missing value only if the column has no other marker, and it does not
    # stand among codes such as EU. A dash or a full stop is a category. An empty cell is always missing.
    is_code = missing == {"NA"} and all(re.fullmatch("[A-Z]{2}", cell) for cell in filled)
    missing = (
        missing
        if len(missing) == 1 and not is_code and missing.isdisjoint("-.–—")
        else missing & {""}
    )
    return Column(name, CATEGORICAL, categories=spellings(counts) | dict.fromkeys(missing, EMPTY))


def _unit(counts: dict[str, int]) -> str:
    """Return the commonest unit.

    If some cell is a duration such as 3h 15m, then 3h and 45m count as durations too.
    """
    units = Counter[str]()
    for found, count in zip(map(numerals.amount, counts), counts.values(), strict=True):
        units.update({found[1]: count} if found else {})
    if HOURS in units:
        units[HOURS] = sum(n for unit, n in units.items() if unit and numerals.factor(unit, HOURS))
    return max(units, key=units.__getitem__, default="")


def _may_be_lists(numbers: set[str], strays: dict[str, int], marks: Marks) -> bool:
    """Test whether cells such as 1,2 may be lists of choices, or cells such as 1.2 section numbers."""
    longer = [cell for cell in strays if re.fullmatch(r"\d+([.,])\d+(\1\d+)+", cell)]
    has_commas = any(re.fullmatch(r"\d+,\d\d?", cell) for cell in numbers)
    is_suspect = bool(longer) or (has_commas and marks.has_points and not marks.asked)
    return is_suspect and (len(numbers) <= FEW or len(longer) > 2)


def values_of(column: Column, cells: Array, marks: Marks, calendar: Calendar) -> Values:
    """Parse `cells` as the given `column`.

    A cell that is none of its categories is matched by `_loose_key`, if that gives exactly one.
    """
    listing = cells.tolist()
    distinct = {cell: k for k, cell in enumerate(dict.fromkeys(listing))}
    rows = np.fromiter(map(distinct.__getitem__, listing), np.intp, len(listing))
    level_index, alike = {level: k for k, level in enumerate(column.levels)}, dict[str, set[int]]()
    for cell, level in column.categories.items():
        alike.setdefault("" if level == EMPTY else _loose_key(cell), set()).add(level_index[level])
    numbers = _numbers(column, list(distinct), marks, calendar)[1]

    def place(cell: str) -> int:
        if cell in column.categories:
            return level_index[column.categories[cell]]
        found = alike.get(_loose_key(cell)) or alike.get(
            "" if casefolded(cell) in MISSING else cell, set()
        )
        return min(found) if len(found) == 1 else -1

    found = np.array([numbers.get(cell, np.nan) for cell in distinct])
    return Values(found[rows], np.array(list(map(place, distinct)), np.intp)[rows])


def _loose_key(cell: str) -> str:
    """Normalise a category for matching, ignoring letter case and the formatting of an integer.

    A spreadsheet turns the code 007 into 7, and pandas turns it into 7.0.
    """
    return (
        found[1]
        if (found := re.fullmatch(r"0*(-?\d+)(\.0+)?", cell))
        else casefolded(unstopped(cell))
    )


def _has_the_form(column: Column, cell: str) -> bool:
    if column.kind != NUMBER:
        return (
            casefolded(cell) in _BOOLEANS if column.kind == BOOLEAN else bool(dates.parts_of(cell))
        )
    return bool((found := numerals.amount(cell)) and _factor(column, *found))


def _factor(column: Column, text: str, unit: str) -> float | None:
    """Return the factor that converts `unit` to the column's unit, or None if there is none."""
    if column.exact and (unit or text != "0"):
        return numerals.factor(unit, column.unit)
    return (
        1.0 if numerals.singular(casefolded(unit)) in ("", numerals.singular(column.unit)) else None
    )


def _numbers(
    column: Column, cells: list[str], marks: Marks, calendar: Calendar
) -> tuple[Column, dict[str, float]]:
    """Parse those of the distinct `cells` that have the form of the column's type.

    Return the column, with the decimal mark or calendar that they imply, and the value of each such cell.
    """
    matching = (
        []
        if column.kind == CATEGORICAL
        else [cell for cell in cells if _has_the_form(column, cell)]
    )
    if column.kind == DATE:
        parts = list(filter(None, map(dates.parts_of, matching)))
        known = Calendar(calendar.order or column.order, calendar.century or column.century)
        order, century = found = dates.calendar_of(parts, known)
        days = {each["cell"]: dates.days(each, found) for each in parts}
        return replace(column, order=order, century=century), days
    if column.kind == BOOLEAN:
        return column, {cell: _BOOLEANS[casefolded(cell)] for cell in matching}
    amounts = {cell: amount for cell in matching if (amount := numerals.amount(cell))}
    texts = [text for text, _ in amounts.values()]
    usual = "." if set(column.unit) & set("$£¥₹") else None  # These currencies use a point.
    mark = numerals.decimal_mark(texts, marks._replace(remembered=column.mark or usual))
    return replace(column, mark=mark), {
        cell: numerals.value(text, mark or ".") * (_factor(column, text, unit) or 1)
        for cell, (text, unit) in amounts.items()
    }
