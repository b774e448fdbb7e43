"""CSV and TSV, as a dense matrix and a column of labels."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain, islice

import numpy as np

from isqa._types import Array
from isqa.datasets.contents import Contents, Options, extend
from isqa.datasets.errors import ReadError, shown
from isqa.datasets.libsvm_line import finite_number
from isqa.datasets.streams import LongLineError
from isqa.datasets.table_layout import MISSING, Layout, Row, is_number, layout_of, rows_of

_SAMPLED_LINES = 300
_CELLS_AT_ONCE = 100_000
_THOUSANDS = re.compile(r"[+-]?[1-9][0-9]{0,2},[0-9]{3}")


def read(blocks: Iterator[bytes], options: Options) -> Contents:
    lines = _lines(blocks)
    sample = list(islice(lines, _SAMPLED_LINES))
    layout = layout_of(sample, options)
    if not layout.features:
        raise ReadError("the table has no column beside the label", layout.first_line)
    rows = (
        row
        for row in rows_of(chain(sample, lines), layout.separator)
        if row.line >= layout.first_line and not _is_comment(row)
    )
    X, labels, numbers = np.empty((0, len(layout.features))), [], _Numbers(layout)
    while batch := list(islice(rows, _CELLS_AT_ONCE // layout.width + 1)):
        extend(X, numbers.of(batch))
        labels += [(row.line, row.cells[layout.label].strip()) for row in batch]
    if not labels:
        raise ReadError("the file has no rows")
    y = _labels(labels, numbers)
    numbers.require_a_clear_decimal_mark()
    if layout.names is None:
        return Contents(X, y, {"label": layout.label})
    names = [layout.names[j] for j in layout.features]
    return Contents(X, y, {"label": layout.names[layout.label], "names": names})


def _lines(blocks: Iterator[bytes]) -> Iterator[str]:
    count = 0
    try:
        for block in blocks:
            for line in block.splitlines(keepends=True):
                count += 1
                try:
                    yield line.decode()
                except UnicodeDecodeError:  # What spreadsheets on Windows save.
                    yield line.decode("cp1252", errors="replace")
    except LongLineError as error:
        raise ReadError(error.cause, count + 1) from None


def _is_comment(row: Row) -> bool:
    return row.cells[0].startswith("#") and not any(map(is_number, row.cells[1:]))


class _Numbers:
    """Converts cells, and sees to it that one decimal mark holds for the whole file."""

    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self._has_point = self._comma_is_clear = False
        self._first_comma: tuple[int, str] | None = None

    def of(self, rows: list[Row]) -> Array:
        width, features = self.layout.width, self.layout.features
        if all(len(row.cells) == width for row in rows):
            cells = [row.cells[j] for row in rows for j in features]
            text = "".join(cells)
            # Python's `float` also takes "nan", "1_0" and digits of other scripts.
            with suppress(ValueError):
                values = np.array(cells, np.float64)
                if text.isascii() and "_" not in text and np.isfinite(values).all():
                    self._has_point |= "." in text
                    return values.reshape(len(rows), -1)
        return np.array([self._row(row) for row in rows])

    def _row(self, row: Row) -> list[float]:
        layout = self.layout
        if len(row.cells) > layout.width:
            cause = f"the row has {len(row.cells)} fields, but the table has {layout.width} columns"
            raise ReadError(cause, row.line)
        row.cells.extend([""] * (layout.width - len(row.cells)))
        return [self.number(row.cells[j].strip(), row.line, j) for j in layout.features]

    def number(self, cell: str, line: int, column: int) -> float:
        if not cell:
            raise ReadError(f"empty field in {self.place(column)}", line)
        self._has_point |= "." in cell
        if "," in cell and is_number(cell):
            self._first_comma = self._first_comma or (line, cell)
            self._comma_is_clear |= not _THOUSANDS.fullmatch(cell)
            cell = cell.replace(",", ".")
        try:
            return finite_number(cell, f"the field in {self.place(column)}")
        except ReadError as error:
            raise ReadError(error.cause, line) from None

    def place(self, column: int) -> str:
        names = self.layout.names
        return f"column {column + 1}" + (f" ({shown(names[column])[1:-1]})" if names else "")

    def require_a_clear_decimal_mark(self) -> None:
        if self._first_comma and (self._has_point or not self._comma_is_clear):
            line, cell = self._first_comma
            cause = f"the comma in {shown(cell)} may mark decimals or thousands"
            raise ReadError(f"{cause}; write decimal points, and no thousands separators", line)


def _labels(labels: list[tuple[int, str]], numbers: _Numbers) -> Array:
    """Numbers if any label is one, and else words."""
    column, first_lines = numbers.layout.label, {cell: line for line, cell in reversed(labels)}
    distinct = sorted((line, cell) for cell, line in first_lines.items())
    if any(is_number(cell) for _, cell in distinct):
        values = {cell: numbers.number(cell, line, column) for line, cell in distinct}
        return np.array([values[cell] for _, cell in labels])
    for line, cell in distinct:
        if cell.casefold() in MISSING:
            raise ReadError(f"the label in {numbers.place(column)} is missing: {shown(cell)}", line)
    return np.array([cell for _, cell in labels])
