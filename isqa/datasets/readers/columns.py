"""What a column of text means. It is decided as a whole, and the decision serves later files too."""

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
EMPTY = "(empty)"  # The category of a gap.
TRUTH = {"true": 1.0, "false": 0.0}
_PAIRS = [TRUTH | {"t": 1.0, "f": 0.0}, {"yes": 1.0, "y": 1.0, "no": 0.0, "n": 0.0}]
_BOOLEANS = _PAIRS[0] | _PAIRS[1] | {"1": 1.0, "0": 0.0, "1.0": 1.0, "0.0": 0.0}
FEW = 20  # So many distinct values are categories, however few rows there are.
_STRAYS = 0.05  # Of the cells. With more words, numbers need many values to count as such.


@dataclass(frozen=True)
class Column:
    """`categories` maps a cell to its word, also for stray words among numbers.

    The `unit`, decimal `mark`, date `order` and `century` are those of the cells that it was decided on.
    An `exact` one heeds the unit's letter case. `fill` is what a model takes for a gap or a new word.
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
        return sorted(set(self.categories.values()), key=lambda word: (word != EMPTY, word))


class Values(NamedTuple):
    """For each row a number or NaN, and a place among the column's words or −1."""

    numbers: Vector
    places: Indices


def is_value(cell: str) -> bool:
    return bool(numerals.amount(cell) or cell.lower() in TRUTH or dates.parts_of(cell))


def plain_numbers(cells: Array, marks: Marks) -> Vector | None:
    """The quick way, for a column that Python reads as it is. A gap is NaN."""
    with suppress(ValueError):
        numbers = np.where((cells == "") | (cells == "NA"), "nan", cells).astype(float)
        sizes, odd = np.abs(numbers), (np.strings.find(cells, "_") >= 0).any()
        if odd or np.isinf(sizes).any() or np.isnan(sizes).all():
            return None
        if dates.parts_of(cells[np.nanargmin(sizes)]):  # Such as 20230522 or 01.2022.
            return None
        is_sure = marks.of_the_file == "." or ((sizes > 0) & (sizes < 1)).any()
        is_sure = marks.asked == "." or (is_sure and not marks.asked)
        return numbers if is_sure or (np.strings.find(cells, ".") < 0).all() else None
    return None


def decided(name: str, cells: Array, marks: Marks, calendar: Calendar, coded: bool) -> Column:
    """The cells of a `coded` column are words, whatever they look like."""
    counts = Counter(cells.tolist())
    filled = {cell: count for cell, count in counts.items() if casefolded(cell) not in MISSING}
    gaps = counts.keys() - filled.keys()
    for kind in () if coded else (BOOLEAN, DATE, NUMBER):
        column = Column(name, kind, unit=_unit(filled) if kind == NUMBER else "")
        own = {cell for cell in filled if _has_the_form(column, cell)}
        strays = {cell: count for cell, count in filled.items() if cell not in own}
        share = sum(strays.values()) / (sum(filled.values()) or 1)
        if kind == BOOLEAN:
            fits = not strays and any(set(map(casefolded, own)) <= set(pair) for pair in _PAIRS)
            fits = fits and len({_BOOLEANS[casefolded(cell)] for cell in own}) == 2
        else:
            fits = share <= _STRAYS or (share < 0.8 and len(own) > FEW and len(strays) <= 5)
            fits = fits and not (kind == NUMBER and _may_be_lists(own, strays, marks))
        if own and fits:
            column, numbers = _numbers(column, list(filled), marks, calendar)
            strays = {cell: filled[cell] for cell in filled if np.isnan(numbers.get(cell, np.nan))}
            if len(strays) < len(filled) / 2 or kind == NUMBER:
                marked = dict.fromkeys(gaps if kind == BOOLEAN else (), EMPTY)
                return replace(column, categories=spellings(strays) | marked)
    # NA is a gap's mark, unless it stands among codes such as EU, or beside other gaps.
    is_code = gaps == {"NA"} and all(re.fullmatch("[A-Z]{2}", cell) for cell in filled)
    gaps = gaps if len(gaps) == 1 and not is_code and gaps.isdisjoint("-.–—") else gaps & {""}
    return Column(name, CATEGORICAL, categories=spellings(counts) | dict.fromkeys(gaps, EMPTY))


def _unit(counts: dict[str, int]) -> str:
    """The commonest. Beside 3h 15m, the cells 3h and 45m are durations too."""
    units = Counter[str]()
    for found, count in zip(map(numerals.amount, counts), counts.values(), strict=True):
        units.update({found[1]: count} if found else {})
    if HOURS in units:
        units[HOURS] = sum(n for unit, n in units.items() if unit and numerals.factor(unit, HOURS))
    return max(units, key=units.__getitem__, default="")


def _may_be_lists(numbers: set[str], strays: dict[str, int], marks: Marks) -> bool:
    """Whether a cell such as 1,2 may list choices, or 1.2 name a section."""
    longer = [cell for cell in strays if re.fullmatch(r"\d+([.,])\d+(\1\d+)+", cell)]
    has_commas = any(re.fullmatch(r"\d+,\d\d?", cell) for cell in numbers)
    is_odd = bool(longer) or (has_commas and marks.has_points and not marks.asked)
    return is_odd and (len(numbers) <= FEW or len(longer) > 2)


def values_of(column: Column, cells: Array, marks: Marks, calendar: Calendar) -> Values:
    """A word that the column lacks is matched without its letter case, if that leaves one."""
    listing = cells.tolist()
    distinct = {cell: k for k, cell in enumerate(dict.fromkeys(listing))}
    rows = np.fromiter(map(distinct.__getitem__, listing), np.intp, len(listing))
    words, alike = {word: k for k, word in enumerate(column.levels)}, dict[str, set[int]]()
    for cell, word in column.categories.items():
        alike.setdefault("" if word == EMPTY else _loosely(cell), set()).add(words[word])
    numbers = _numbers(column, list(distinct), marks, calendar)[1]

    def place(cell: str) -> int:
        if cell in column.categories:
            return words[column.categories[cell]]
        found = alike.get(_loosely(cell)) or alike.get(
            "" if casefolded(cell) in MISSING else cell, set()
        )
        return min(found) if len(found) == 1 else -1

    found = np.array([numbers.get(cell, np.nan) for cell in distinct])
    return Values(found[rows], np.array(list(map(place, distinct)), np.intp)[rows])


def _loosely(cell: str) -> str:
    """A spreadsheet takes the zeros off the code 007, and pandas makes it 7.0."""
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
    if column.exact and (unit or text != "0"):
        return numerals.factor(unit, column.unit)
    return (
        1.0 if numerals.singular(casefolded(unit)) in ("", numerals.singular(column.unit)) else None
    )


def _numbers(
    column: Column, cells: list[str], marks: Marks, calendar: Calendar
) -> tuple[Column, dict[str, float]]:
    """The values of those distinct cells that have the column's form, and the column as they show it."""
    own = (
        []
        if column.kind == CATEGORICAL
        else [cell for cell in cells if _has_the_form(column, cell)]
    )
    if column.kind == DATE:
        parts = list(filter(None, map(dates.parts_of, own)))
        known = Calendar(calendar.order or column.order, calendar.century or column.century)
        order, century = found = dates.calendar_of(parts, known)
        days = {each["cell"]: dates.days(each, found) for each in parts}
        return replace(column, order=order, century=century), days
    if column.kind == BOOLEAN:
        return column, {cell: _BOOLEANS[casefolded(cell)] for cell in own}
    amounts = {cell: amount for cell in own if (amount := numerals.amount(cell))}
    texts = [text for text, _ in amounts.values()]
    usual = "." if set(column.unit) & set("$£¥₹") else None  # Where these are paid with.
    mark = numerals.decimal_mark(texts, marks._replace(remembered=column.mark or usual))
    return replace(column, mark=mark), {
        cell: numerals.value(text, mark or ".") * (_factor(column, text, unit) or 1)
        for cell, (text, unit) in amounts.items()
    }
