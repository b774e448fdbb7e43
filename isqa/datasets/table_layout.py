"""How a CSV or TSV file is laid out, judged from its first lines."""

from __future__ import annotations

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import NamedTuple

from isqa.datasets.contents import Options
from isqa.datasets.errors import ReadError, shown
from isqa.datasets.libsvm_line import NUMBER

MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "?", "inf", "-inf"}
_SEPARATORS = "\t;,| "
_SAMPLED_ROWS = 100
_NUMERIC = re.compile(NUMBER.replace(r"\.", "[.,]"))


class Row(NamedTuple):
    """`cells` has no blanks at its end, which spreadsheets pad rows with."""

    line: int
    cells: list[str]


class Layout(NamedTuple):
    separator: str
    first_line: int  # Of the data, after any titles and the header.
    width: int
    names: list[str] | None
    label: int
    features: list[int]


def rows_of(lines: Iterable[str], separator: str) -> Iterator[Row]:
    """The rows that are not empty."""
    trimmed = map(str.strip, lines) if separator == " " else lines
    reader = csv.reader(trimmed, delimiter=separator, skipinitialspace=True)
    try:
        for cells in reader:
            while cells and not cells[-1].strip():
                cells.pop()
            if cells:
                yield Row(reader.line_num, cells)
    except csv.Error as error:
        raise ReadError(f"{error}; a quote may be left open", reader.line_num) from None


def is_number(cell: str) -> bool:
    """With a decimal point or a decimal comma."""
    return bool(_NUMERIC.fullmatch(cell.strip()))


def layout_of(lines: list[str], options: Options) -> Layout:
    samples = {mark: _sample(lines, mark) for mark in _SEPARATORS}
    separator = max(samples, key=lambda mark: sum(_numbers(row) for row in samples[mark]))
    rows, wanted = samples[separator], options.label if isinstance(options.label, str) else "label"
    start = next((k for k, row in enumerate(rows) if _is_data(row, wanted)), None)
    if start is None:
        raise ReadError("the file has no rows of numbers", line=rows[0].line if rows else None)
    width = Counter(len(row.cells) for row in rows[start:]).most_common(1)[0][0]
    at = _header_at(rows, start, width, wanted, options.header)
    names = None if at is None else _names(rows[at])
    width = len(names) if names else width
    # pandas and R write row numbers in a first column that has no name.
    columns = list(range(bool(names and not names[0] and options.label != 0), width))
    label = _label_at(names, columns, options.label, rows[at or 0].line)
    first_line = rows[start].line if at is None else rows[at].line + 1
    return Layout(separator, first_line, width, names, label, [j for j in columns if j != label])


def _sample(lines: list[str], separator: str) -> list[Row]:
    try:
        return list(islice(rows_of(lines, separator), _SAMPLED_ROWS))
    except ReadError:  # With the wrong separator, a whole line is one field that is too long.
        return []


def _numbers(row: Row) -> int:
    return sum(map(is_number, row.cells)) if len(row.cells) > 1 else 0


def _names(row: Row) -> list[str]:
    names = [cell.strip() for cell in row.cells]
    names[0] = names[0].removeprefix("#").strip()  # As numpy.savetxt writes a header.
    return names[1:] if row.cells[0] == "#" else names


def _is_data(row: Row, label: str) -> bool:
    """Generous, so that a faulty first row is refused and not skipped as a title."""
    names = [name.casefold() for name in _names(row)]
    if row.cells[0].startswith("#") or label.casefold() in names:
        return False
    values = sum(is_number(name) or name in MISSING - {""} for name in names)
    return 2 * values >= sum(map(bool, names)) and values > 0


def _header_at(
    rows: list[Row], start: int, width: int, label: str, header: bool | None
) -> int | None:
    if header is False:
        return None
    for k in range(start):
        if len(names := _names(rows[k])) > 1 and label.casefold() in map(str.casefold, names):
            return k
    if start and sum(map(bool, _names(rows[start - 1]))) >= max(width - 1, 2):
        return start - 1
    cells = [cell.strip() for cell in rows[start].cells]
    counting = [[str(j + base) for j in range(len(cells) - 1)] for base in (0, 1)]
    if header or (cells[1:] in counting and not cells[0]):
        return start
    if width > 3 and (cells[1:] in counting or cells[:-1] in counting):
        cause = "the row counts upward, so it may be a header; say header=True or header=False"
        raise ReadError(cause, rows[start].line)
    return None


def _label_at(
    names: list[str] | None, columns: list[int], label: str | int | None, line: int
) -> int:
    if not isinstance(label, str | None):
        if label not in columns:
            raise ReadError(f"label={label} is none of its columns 0 to {columns[-1]}", line)
        return label
    wanted, known = label or "label", names or []
    places = [j for j, name in enumerate(known) if name == wanted]
    places = places or [j for j, name in enumerate(known) if name.casefold() == wanted.casefold()]
    if len(places) > 1:
        raise ReadError(f"{len(places)} columns are named {wanted!r}", line)
    if label and not places:
        there = f"the header is {shown(', '.join(known))}" if known else "there is no header"
        raise ReadError(f"no column is named {label!r}: {there}", line)
    return places[0] if places else columns[0]
