"""How a CSV or TSV file is laid out, judged from its first lines."""

import csv
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import NamedTuple

from isqa.datasets.readers.contents import Options, ReadError, quoted
from isqa.datasets.readers.numerals import is_number, is_truth

MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "?", "inf", "-inf"}
SEPARATORS = "\t;,| "
_SAMPLED_ROWS = 100
_SAMPLED_CELLS = 1000  # Of each row, to choose the separator.
_GAP = re.compile(r"[0-9][, ](?=[0-9]{3})")


class Row(NamedTuple):
    """`cells` has no blanks at its end, which spreadsheets pad rows with."""

    line: int
    cells: list[str]
    fields: int  # With those blanks.


class Layout(NamedTuple):
    separator: str
    first_line: int  # Of the data, after any titles and the header.
    width: int
    names: list[str] | None
    header_line: int
    empty: set[int]  # Columns that have nothing in the first rows.

    def place(self, column: int) -> str:
        name = self.names[column] if self.names else ""
        return f"column {column + 1}" + (f" ({quoted(name)[1:-1]})" if name else "")

    def key(self, column: int) -> str | int:
        """What chooses this column in an option."""
        names = self.names or [""] * self.width
        return names[column] if names[column] and names.count(names[column]) == 1 else column


def rows_of(lines: Iterable[str], separator: str) -> Iterator[Row]:
    """The rows that are not empty."""
    trimmed = map(str.strip, lines) if separator == " " else lines
    reader = csv.reader(trimmed, delimiter=separator, skipinitialspace=True)
    try:
        for cells in reader:
            fields = len(cells)
            while cells and not cells[-1].strip():
                cells.pop()
            if cells:
                yield Row(reader.line_num, cells, fields)
    except csv.Error as error:
        raise ReadError(f"{error}; a quote may be left open", reader.line_num) from None


def is_comment(row: Row) -> bool:
    return row.cells[0].startswith("#") and not any(map(_is_value, row.cells[1:]))


def folded(text: str) -> str:
    """Without letter case and Unicode form."""
    return unicodedata.normalize("NFKC", text).casefold()


def layout_of(lines: list[str], options: Options) -> Layout:
    model = options.model or {}
    label = model.get("label") if options.label is None else options.label
    drop = {*options.drop, *model.get("drop", [])}
    remarks = {folded(key) for key in drop if isinstance(key, str)}
    named = {folded(label) if isinstance(label, str) else "label", *remarks}
    samples = {mark: first_rows(lines, mark) for mark in SEPARATORS}
    separator = max(samples, key=lambda mark: _separator_score(samples, mark, remarks))
    rows = samples[separator]
    truths = {j: row.line for row in rows for j, cell in enumerate(row.cells) if is_truth(cell)}
    start = next((k for k, row in enumerate(rows) if _is_data(row, named, truths, len(drop))), None)
    if start is None:
        cause = "the file has no rows of numbers" + ("; drop can leave words out" * (len(rows) > 1))
        raise ReadError(cause, line=rows[0].line if rows else None)
    width = Counter(len(row.cells) for row in rows[start:]).most_common(1)[0][0]
    at = _header_at(rows, start, width, named, options.header)
    names = None if at is None else names_in(rows[at])
    data = [row for row in rows[start if at is None else at + 1 :] if not is_comment(row)]
    width = len(names) if names else width
    while width in drop and any(len(row.cells) > width for row in data):
        width += 1  # Few rows may have a remark, and its column may have no name.
    names = names and names + [""] * (width - len(names))
    # A header that is wider than every row shows a stray separator, not an empty column.
    empty = set(range(min(width, max((row.fields for row in data), default=0)))) - _filled(data)
    first_line = rows[start].line if at is None else rows[at].line + 1
    return Layout(separator, first_line, width, names, rows[at or 0].line, empty)


def first_rows(lines: list[str], separator: str) -> list[Row]:
    try:
        return list(islice(rows_of(lines, separator), _SAMPLED_ROWS))
    except ReadError:  # With the wrong separator, a whole line is one field that is too long.
        return []


def _separator_score(
    samples: dict[str, list[Row]], separator: str, remarks: set[str]
) -> tuple[bool, int]:
    """Whether a separator lays bare the names of dropped columns, and how many numbers."""
    rows = [row for row in samples[separator] if len(row.cells) > 1]
    is_named = any(remarks & set(map(folded, names_in(row))) for row in rows if remarks)
    values = [
        cell.strip() for row in rows for cell in row.cells[:_SAMPLED_CELLS] if _is_value(cell)
    ]
    if separator in "\t;|" or (_has_header(samples[separator]) and not _has_header(samples[" "])):
        # A comma or a space would cut 1,234,567 or 1 234 567 into more numbers, and so win.
        return is_named, len(values) + len(_GAP.findall(";".join(values)))
    # 1 234,5 is more likely two numbers.
    return is_named, sum(" " not in value for value in values)


def _has_header(rows: list[Row]) -> bool:
    """Whether the first row is words, and as wide as every other."""
    is_even = len({len(row.cells) for row in rows}) == 1
    return is_even and len(rows[0].cells) > 1 and not any(map(is_number, rows[0].cells))


def _is_value(cell: str) -> bool:
    return is_number(cell) or is_truth(cell)


def _filled(rows: list[Row]) -> set[int]:
    return {j for row in rows for j, cell in enumerate(row.cells) if cell.strip()}


def names_in(row: Row) -> list[str]:
    names = [cell.strip() for cell in row.cells]
    names[0] = names[0].removeprefix("#").strip()  # As numpy.savetxt writes a header.
    return names[1:] if row.cells[0] == "#" else names


def _is_data(row: Row, named: set[str], truths: dict[int, int], dropped: int) -> bool:
    """Generous, so that a faulty first row is refused and not skipped as a title.

    "True" is a name unless its column has another below: `truths` gives the last line of each.
    """
    names = list(map(folded, names_in(row)))
    if row.cells[0].startswith("#") or named.intersection(names):
        return False
    values = sum(
        is_number(name)
        or name in MISSING - {""}
        or (is_truth(name) and truths.get(j, 0) > row.line)
        for j, name in enumerate(names)
    )
    return 2 * values >= sum(map(bool, names)) - dropped and values > 0


def _header_at(
    rows: list[Row], start: int, width: int, named: set[str], header: bool | None
) -> int | None:
    if header is False:
        return None
    for k in range(start):
        if len(names := names_in(rows[k])) > 1 and named.intersection(map(folded, names)):
            return k
    filled = _filled(rows[start:]) & set(range(width))
    if start and sum(map(bool, names_in(rows[start - 1]))) >= max(len(filled) - 1, min(width, 2)):
        return start - 1
    cells = [cell.strip() for cell in rows[start].cells]
    counting = [[str(j + base) for j in range(len(cells) - 1)] for base in (0, 1)]
    if header or (cells[1:] in counting and not cells[0] and 0 in filled):
        return start
    if width > 3 and (cells[1:] in counting or cells[:-1] in counting):
        cause = "the row counts upward, so it may be a header; say header=True or header=False"
        raise ReadError(cause, rows[start].line)
    return None
