"""What a column of text holds: numbers, flags, dates or words, each with gaps."""

import re
from typing import Any

import numpy as np
import pandas as pd

from isqa.datasets.readers.contents import ReadError, quoted
from isqa.datasets.readers.numerals import NumberParser, is_number
from isqa.datasets.readers.table_layout import MISSING, folded

NUMBER, FLAG, DATE, WORD = "number", "flag", "date", "word"
DAY_FIRST, MONTH_FIRST = "day-first", "month-first"
_GAPS = MISSING - {"inf", "-inf"} | {"<na>", "nat"}
# These may be categories too, so they are gaps only among numbers, flags or dates.
_LIKELY_GAPS = {"none", "missing", "unknown", "n.a.", ".", "-", "–", "—", "#div/0!", "#value!"}
_FLAGS = {
    **dict.fromkeys(["true", "yes", "y", "t"], 1.0),
    **dict.fromkeys(["false", "no", "n", "f"], 0.0),
}
_UNIT = re.compile(
    r"(?P<sign>[-+]?)(?P<before>[$€£¥]?)\s*(?P<digits>.*?\d)\s*(?P<after>[%$€£¥°]|\s\D{1,6})?"
)
_NUMERIC_DATE = re.compile(r"(\d{1,2})([-/.])(\d{1,2})\2(\d{4}|\d{2})([ ,t]+\d.*)?")
_MONTH = r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_OTHER_DATE = re.compile(
    rf"(\d{{4}}([-/.])\d{{1,2}}\2\d{{1,2}}"  # 2024-01-31
    rf"|\d{{1,2}}[ -]{_MONTH},?[ -]\d{{2,4}}"  # 31 January 2024
    rf"|{_MONTH} \d{{1,2}},? \d{{4}})"  # January 31, 2024
    r"([ ,t]+\d.*)?"
)
_MOST_CODES = 20  # Distinct values of a column such as 1, 2, 3, 4+.
_STRAY = 0.05  # Of the rows. Fewer words among numbers are taken for mistakes.


def plain(cells: pd.Series) -> pd.Series:
    """Without letter case, Unicode form or runs of spaces. A gap is NaN."""
    texts = {cell: " ".join(folded(cell).split()) for cell in cells.unique()}
    return cells.map({cell: text for cell, text in texts.items() if text not in _GAPS}).astype(
        object
    )


def kind_of(cells: pd.Series) -> str:
    """A few cells of another kind do not change it. They are refused when the column is read."""
    counts = _filled(cells).value_counts()
    if len(counts) and counts.index.isin(_FLAGS).all():
        return FLAG
    for kind, belongs in {DATE: _is_date, NUMBER: lambda text: _split(text) is not None}.items():
        share = counts[list(map(belongs, counts.index))].sum() / counts.sum() if len(counts) else 0
        if share > 1 - _STRAY or (share > 0.5 and len(counts) > _MOST_CODES):
            return kind
    return WORD


def numbers(frame: pd.DataFrame, known: dict[str, str] | None = None) -> pd.DataFrame:
    """One decimal mark holds for all columns, and one unit for each. A `known` one may be left off."""
    parser, columns = NumberParser(), {name: _filled(frame[name]) for name in frame}
    distinct = {name: cells.drop_duplicates() for name, cells in columns.items()}
    for name, cells in distinct.items():
        parts = [_split(text) for text in cells]
        units = pd.Series([part and part[1] for part in parts], cells.index, object)
        if known and name in known:
            usual, units = known[name], units.mask(units == "", known[name])
        else:
            usual = units.mode()[0] if units.notna().any() else ""
        _refuse(frame[name], units != usual, f"a number in {usual}" if usual else "a plain number")

        def place(at: int, name: Any = name, lines: Any = cells.index) -> tuple[int, str]:
            return lines[at], f"column {name!r}"

        parser.add([part[0] for part in parts if part], place)
    values = np.split(parser.values(), np.cumsum([len(cells) for cells in distinct.values()]))
    found = {
        name: columns[name].map(pd.Series(own, cells.to_numpy()))
        for (name, cells), own in zip(distinct.items(), values, strict=False)
    }
    return pd.DataFrame(found, frame.index, dtype=float)


def unit_of(cells: pd.Series) -> str:
    """Of a column that `numbers` accepts. It is empty for plain numbers."""
    return next((part[1] for part in map(_split, _filled(cells)) if part), "")


def flags(cells: pd.Series) -> pd.Series:
    values = _filled(cells).map(_FLAGS | {"1": 1.0, "0": 0.0, "1.0": 1.0, "0.0": 0.0})
    _refuse(cells, values.isna(), "true or false")
    return values.reindex(cells.index).astype(float)


def dates(cells: pd.Series, order: str | None) -> tuple[pd.Series, str | None]:
    """Days since 1970, and the order of day and month. The given `order` serves if the cells show none."""
    texts = _filled(cells)
    distinct = texts.drop_duplicates()
    _refuse(cells, ~distinct.map(_is_date).astype(bool), "a date")
    parts = {line: m for line, text in distinct.items() if (m := _NUMERIC_DATE.fullmatch(text))}
    order = _order(cells, parts, order) if parts else None
    # With the year first, the order is beyond doubt.
    day, month = (1, 3) if order == DAY_FIRST else (3, 1)
    spelt = distinct.str.upper()
    for line, m in parts.items():
        year = m[4] if len(m[4]) == 4 else f"{19 if int(m[4]) > 68 else 20}{m[4]}"
        spelt[line] = f"{year}-{m[month]:0>2}-{m[day]:0>2}{m[5] or ''}".upper()
    stamps = pd.to_datetime(spelt, format="mixed", utc=True, errors="coerce")
    _refuse(cells, stamps.isna(), "a date")
    days = (stamps - pd.Timestamp(0, unit="s", tz="UTC")) / pd.Timedelta(days=1)
    return texts.map(days.set_axis(distinct)).reindex(cells.index).astype(float), order


def _order(cells: pd.Series, parts: dict[Any, re.Match[str]], given: str | None) -> str | None:
    """Dates with points have the day first."""
    day = next((line for line, m in parts.items() if int(m[1]) > 12 or m[2] == "."), None)
    month = next((line for line, m in parts.items() if int(m[3]) > 12), None)
    if day and month:
        cause = f"{quoted(cells[day])} has the day first, but {quoted(cells[month])} in line {month} has not"
        raise ReadError(f"in column {cells.name!r}, {cause}", day)
    if day or month or given:
        return DAY_FIRST if day else MONTH_FIRST if month else given
    for line in (line for line, m in parts.items() if int(m[1]) != int(m[3])):
        cause = (
            f"{quoted(cells[line])} in column {cells.name!r} may have the day or the month first"
        )
        raise ReadError(f"{cause}; say --dates {DAY_FIRST} or --dates {MONTH_FIRST}", line)
    return None


def _filled(cells: pd.Series) -> pd.Series:
    texts = plain(cells).dropna()
    return texts[~texts.isin(_LIKELY_GAPS)]


def _is_date(text: str) -> bool:
    return bool(_NUMERIC_DATE.fullmatch(text) or _OTHER_DATE.fullmatch(text))


def _split(text: str) -> tuple[str, str] | None:
    """A number and its unit, such as $ or kg."""
    if is_number(text):
        return text, ""
    if (m := _UNIT.fullmatch(text)) and is_number(number := m["sign"] + m["digits"]):
        return number, m["before"] + (m["after"] or "").strip()
    return None


def _refuse(cells: pd.Series, faulty: pd.Series, wanted: str) -> None:
    for line in faulty.index[faulty.to_numpy(bool)]:
        cause = (
            f"{quoted(cells[line])} in column {cells.name!r} is not {wanted}, as that column needs"
        )
        raise ReadError(f"{cause}; correct the cell, or empty it", line)
