"""CSV and TSV, as a dense matrix and a column of labels."""

from collections.abc import Iterator
from functools import partial
from itertools import chain, islice
from typing import Any

import numpy as np

from isqa._types import Array
from isqa.datasets.readers.contents import Contents, Options, ReadError, no_labels, quoted
from isqa.datasets.readers.doubts import feature_warnings, label_warnings, total_warnings
from isqa.datasets.readers.memory import Forecast
from isqa.datasets.readers.numerals import NumberParser, is_number, is_truth
from isqa.datasets.readers.streams import LongLineError
from isqa.datasets.readers.table_columns import Columns, columns_of
from isqa.datasets.readers.table_layout import MISSING, Layout, Row, is_comment, layout_of, rows_of

_SAMPLED_LINES = 300
_SAMPLED_BYTES = 2**21  # Of a wide table, fewer lines are sampled.
_FEWEST_LINES = 10
_CELLS_AT_ONCE = 100_000
_BYTES_PER_LABEL = 32  # In a list, and then in an array.


def read(blocks: Iterator[bytes], options: Options, forecast: Forecast) -> Contents:
    lines = lines_of(blocks)
    sample = list(islice(lines, _FEWEST_LINES))
    longest = max(map(len, sample), default=1)
    sample += islice(lines, min(_SAMPLED_LINES - len(sample), _SAMPLED_BYTES // longest))
    layout = layout_of(sample, options)
    columns = columns_of(layout, options)
    rows = (
        _padded(row, layout, columns)
        for row in rows_of(chain(sample, lines), layout.separator)
        if row.line >= layout.first_line and not is_comment(row)
    )
    numerals, labels, last_line = NumberParser(), _Labels(), 0
    while batch := list(islice(rows, _CELLS_AT_ONCE // layout.width + 1)):
        cells = [row.cells[j] for row in batch for j in columns.features]
        numerals.add(cells, partial(_place, batch, layout, columns.features))
        labels.add(batch, columns.label)
        last_line = batch[-1].line
        forecast.require_room(numerals.nbytes + labels.nbytes)
    if not last_line:
        raise ReadError("the file has no rows")
    X, y = labels.split(numerals, layout, columns, are_needed=options.model is None)
    doubts = [*columns.doubts, *total_warnings(X, y, last_line)]
    if options.model is None:
        doubts += feature_warnings(X, layout, columns)
        doubts += label_warnings(X, y, layout, columns) if options.label is None else []
    return Contents(X, y, _reading(layout, columns) | {"warnings": doubts})


def lines_of(blocks: Iterator[bytes]) -> Iterator[str]:
    """Each line is UTF-8, or else Windows-1252, which spreadsheets on Windows save."""
    from ftfy import guess_bytes

    count = 0
    try:
        for block in blocks:
            for line in block.splitlines(keepends=True):
                count += 1
                yield guess_bytes(line)[0]
    except LongLineError as error:
        raise ReadError(error.cause, count + 1) from None


def _padded(row: Row, layout: Layout, columns: Columns) -> Row:
    if len(row.cells) > layout.width:
        cause = f"the row has {len(row.cells)} fields, but the table has {layout.width} columns"
        raise ReadError(cause, row.line)
    row.cells.extend([""] * (layout.width - len(row.cells)))
    for j in columns.empty:
        if row.cells[j].strip():
            cause = f"empty field in {layout.place(j)}, which has a value in line {row.line}"
            raise ReadError(cause, layout.first_line)
    return row


def _place(rows: list[Row], layout: Layout, features: list[int], at: int) -> tuple[int, str]:
    row, feature = divmod(at, len(features))
    return rows[row].line, layout.place(features[feature])


def _reading(layout: Layout, columns: Columns) -> dict[str, Any]:
    label = None if columns.label is None else layout.key(columns.label)
    reading: dict[str, Any] = {"label": label}
    if columns.dropped:
        reading["drop"] = list(map(layout.key, columns.dropped))
    if layout.names:
        reading["names"] = [layout.names[j] for j in columns.features]
    return reading


class _Labels:
    """The label column, with each distinct cell held and converted once."""

    def __init__(self) -> None:
        self._codes: list[int] = []
        self._distinct: dict[str, int] = {}
        self._first_lines: list[int] = []

    def add(self, rows: list[Row], column: int | None) -> None:
        for row in rows:
            cell = "" if column is None else row.cells[column].strip()
            if cell not in self._distinct:
                self._distinct[cell] = len(self._first_lines)
                self._first_lines.append(row.line)
            self._codes.append(self._distinct[cell])

    @property
    def nbytes(self) -> int:
        return _BYTES_PER_LABEL * (len(self._codes) + 4 * len(self._distinct))

    def split(
        self, numerals: NumberParser, layout: Layout, columns: Columns, are_needed: bool
    ) -> tuple[Array, Array]:
        """X and y. The labels are numbers if any is one or all are true or false, and else words."""
        cells, place = list(self._distinct), layout.place(columns.label or 0)
        missing = [k for k, cell in enumerate(cells) if cell.casefold() in MISSING]
        is_unknown = bool(missing) and not are_needed
        is_numeric = not is_unknown and (any(map(is_number, cells)) or all(map(is_truth, cells)))
        if is_numeric:
            numerals.add(cells, lambda at: (self._first_lines[at], f"{place}, the label"))
        elif missing and are_needed:
            cause = f"the label in {place} is missing: {quoted(cells[missing[0]])}"
            raise ReadError(cause, self._first_lines[missing[0]])
        features, numbers = np.split(numerals.values(), [len(self._codes) * len(columns.features)])
        X, y = features.reshape(len(self._codes), -1), numbers if is_numeric else np.array(cells)
        return X, no_labels(len(X)) if is_unknown else y[self._codes]
