"""A CSV or TSV file with a header, as columns of text. Its cells may hold anything."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from itertools import chain, islice
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from isqa.datasets.readers import streams
from isqa.datasets.readers.contents import Options, ReadError, quoted
from isqa.datasets.readers.doubts import TOTAL, words_of
from isqa.datasets.readers.load import require_text
from isqa.datasets.readers.memory import Forecast
from isqa.datasets.readers.table import lines_of
from isqa.datasets.readers.table_layout import (
    SEPARATORS,
    Row,
    first_rows,
    folded,
    is_comment,
    names_in,
    rows_of,
)

_SAMPLED_LINES = 300
_BYTES_PER_CELL = 80  # As a Python string, in a list and in a column.
_ROWS_AT_ONCE = 10_000
_RULE = re.compile(r"[-=_:+| ]*---[-=_:+| ]*")  # A line that is drawn across the table.


class Cells(NamedTuple):
    """`frame` is indexed by the lines of the file. `notes` name the rows that were left out."""

    frame: pd.DataFrame
    notes: list[str]

    def named(self, name: str) -> str | None:
        """The column of that name, or else the only one that differs from it in case or punctuation."""
        alike = [own for own in self.frame if _key(own) == _key(name)]
        return name if name in self.frame else alike[0] if len(alike) == 1 else None

    def required(self, name: str) -> str:
        if (found := self.named(name)) is None:
            raise ReadError(f"no column is named {name!r}: the header is {_listed(self.frame)}")
        return found


def read_cells(path: Path, wanted: Sequence[str], options: Options) -> Cells:
    """The header is the row that has the most of the `wanted` names."""
    forecast = Forecast()
    blocks = streams.as_utf8(streams.decompressed(path, options, forecast))
    require_text(first := next(blocks, b""))
    lines = lines_of(streams.whole_lines(chain([first], blocks), options))
    sample = list(islice(lines, _SAMPLED_LINES))
    separator, header = _header(sample, wanted)
    names, rows = names_in(header), list[Row]()
    body = (row for row in rows_of(chain(sample, lines), separator) if row.line > header.line)
    while batch := list(islice(body, _ROWS_AT_ONCE)):
        rows += [row for row in batch if _is_data(row, header)]
        forecast.require_room(_BYTES_PER_CELL * len(names) * len(rows))
    for row in (row for row in rows if len(row.cells) > len(names)):
        cause = f"the row has {len(row.cells)} fields, but the header has {len(names)}"
        raise ReadError(cause, row.line)
    notes = []
    if rows and _is_total(rows[-1], rows[:-1]):
        notes.append(f"Line {rows.pop().line} is a row of totals, and is left out.")
    if not rows:
        raise ReadError("the table has a header, but no rows", header.line)
    names = [name or f"column {j + 1}" for j, name in enumerate(names)]
    for name in (name for name, count in Counter(names).items() if count > 1):
        raise ReadError(f"several columns are named {name!r}", header.line)
    cells = [[*map(str.strip, row.cells), *[""] * (len(names) - len(row.cells))] for row in rows]
    return Cells(pd.DataFrame(cells, [row.line for row in rows], names, object), notes)


def _header(lines: list[str], wanted: Sequence[str]) -> tuple[str, Row]:
    """Of equal rows, the one that is as wide as most after it. A space separates only as a last resort."""
    keys, found = set(map(_key, wanted)), []
    for mark in SEPARATORS:
        rows = first_rows(lines, mark)
        for k, row in enumerate(rows):
            names = names_in(row)
            alike = sum(later.fields == row.fields for later in rows[k + 1 :]) * (len(names) > 1)
            rank = len(keys.intersection(map(_key, names))), mark != " ", alike, len(names)
            found.append((rank, mark, row))
    if not found:
        raise ReadError("the file has no rows")
    # Between spaces, any sentence has columns.
    rank, mark, row = max(
        found, key=lambda each: each[0] if each[1] != " " or each[0][2] > 1 else (0, 0, 0, 0)
    )
    if not rank[0]:
        missing = f"no column is named {' or '.join(map(repr, wanted[:5]))}"
        raise ReadError(f"{missing}: the header seems to be {_listed(names_in(row))}", row.line)
    return mark, row


def _is_data(row: Row, header: Row) -> bool:
    remark = row.fields < header.fields and is_comment(row)
    return not (remark or row.cells == header.cells or _RULE.fullmatch("".join(row.cells)))


def _is_total(last: Row, others: list[Row]) -> bool:
    """A word such as Total, in a column that has it nowhere else."""
    return any(
        TOTAL.fullmatch(words_of(cell)) and all(row.cells[j : j + 1] != [cell] for row in others)
        for j, cell in enumerate(last.cells)
    )


def _key(name: str) -> str:
    return words_of(unicodedata.normalize("NFKC", name)).replace(" ", "") or folded(name)


def _listed(names: Sequence[str]) -> str:
    return ", ".join(map(quoted, list(names)[:20])) + ", …" * (len(names) > 20)
