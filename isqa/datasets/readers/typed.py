"""Readers of the typed table formats: workbooks, Parquet and ARFF. Only their strings are parsed as text."""

import io
import re
from datetime import date, datetime, timedelta
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from isqa.datasets.readers import memory, records
from isqa.datasets.readers.cells import TEXT, Cells
from isqa.datasets.readers.columns import DATE, NUMBER, Column
from isqa.datasets.readers.contents import Options, ReadError, listed
from isqa.datasets.readers.layout import cells_of
from isqa.datasets.readers.numerals import HOURS
from isqa.datasets.readers.spelling import MISSING, key
from isqa.runtime.arrays import Array, Vector

_BYTES_PER_CELL = 24
# Date and integer attributes get another type, since liac-arff rejects dates and truncates fractions.
_ATTRIBUTE = re.compile(
    r"""(?im)^(\s*@attribute\s+('[^']*'|"[^"]*"|\S+)\s+)(?:integer|(date)\b *(.*?))\s*$"""
)
_JAVA = {"yyyy": "%Y", "yy": "%y", "MMMM": "%B", "MMM": "%b", "EEEE": "%A", "E": "%a", "M": "%m"}
_JAVA |= {"d": "%d", "H": "%H", "h": "%I", "m": "%M", "s": "%S", "S": "%f", "a": "%p"}
_JAVA |= {"EEE": "%a", "D": "%j", "Z": "%z", "X": "%z", "z": "%Z"}


class Typed:
    """A column of numbers, dates or durations, held as a pyarrow array."""

    def __init__(self, array: Any) -> None:
        self.array = array

    def __getitem__(self, rows: Array) -> "Typed":
        return Typed(self.array.filter(rows))

    def text(self) -> Array:
        return np.array(list(map(_as_text, self.array.to_pylist())), TEXT)

    def read(self, name: str) -> tuple[Column, Vector]:
        """Return the column's description and its values as floats.

        Dates are days since 1970, durations are hours, and a missing value is NaN.
        """
        kind, values = self.array.type, self.array.to_numpy(zero_copy_only=False)
        if pa.types.is_duration(kind):
            return Column(name, NUMBER, unit=HOURS), values / np.timedelta64(1, "h")
        if pa.types.is_temporal(kind):
            return Column(name, DATE), (values - np.datetime64(0, "D")) / np.timedelta64(1, "D")
        return Column(name, NUMBER, mark="."), values.astype(float)


def read(content: bytes, wanted: set[str], options: Options, are_new: bool) -> Cells:
    """Read a workbook, Parquet or ARFF file. Empty rows stay only if the rows `are_new`, for prediction."""
    try:
        if content.startswith(records.WORKBOOK):
            return _of_sheet(_sheet(content, wanted, options), wanted, options, are_new)
        cells = _parquet(content) if content.startswith(records.PARQUET) else _arff(content)
    except (ReadError, MemoryError):
        raise
    except Exception as error:  # Each library has errors of its own.
        cause = " ".join(str(error).split())
        raise ReadError(f"it is damaged, or no workbook, Parquet or ARFF: {cause}") from None
    if not cells.filled.size:
        raise ReadError("the table has no rows")
    return cells if are_new else cells.without(cells.empty_rows, "empty")


def _column(array: Any) -> Array | Typed:
    """Wrap numbers, dates and durations as `Typed`, and convert other columns to text.

    Strings, booleans and times of day lose nothing as text.
    """
    kind, types = array.type, pa.types
    if types.is_dictionary(kind):
        return _column(array.cast(kind.value_type))
    if types.is_string(kind) or types.is_large_string(kind):
        return np.strings.strip(np.array(array.fill_null("").to_pylist(), TEXT))
    is_number = types.is_integer(kind) or types.is_floating(kind) or types.is_decimal(kind)
    is_time = types.is_date(kind) or types.is_timestamp(kind) or types.is_duration(kind)
    column = Typed(array)
    # As text, an infinite value gets a category of its own.
    is_finite = (is_number or is_time) and not np.isinf(column.read("")[1]).any()
    return column if is_finite and array.null_count < len(array) else column.text()


def _as_text(value: Any) -> str:
    if isinstance(value, timedelta):
        return str(pd.Timedelta(value))
    text = "" if value is None else str(value)
    return ("" if text == "nan" else text.removesuffix(".0")) if isinstance(value, float) else text


def _of_table(table: Any, categorical: list[str], index: list[str]) -> Cells:
    """Convert a pyarrow table to `Cells`.

    A string column of digits is categorical, since real numbers would have been stored with a numeric
    type.
    """
    names, columns = table.column_names, list(map(_column, table.columns))
    digits = [
        name
        for name, column in zip(names, columns, strict=True)
        if not isinstance(column, Typed) and np.strings.isdigit(column[column != ""]).all()
    ]
    lines = np.arange(table.num_rows) + 2
    return Cells(names, 1, columns, lines, coded=[*categorical, *digits], index=index)


def _parquet(content: bytes) -> Cells:
    import pyarrow.parquet

    file = pyarrow.parquet.ParquetFile(io.BytesIO(content))
    memory.require(_BYTES_PER_CELL * file.metadata.num_rows * file.metadata.num_columns)
    table = file.read()
    frame = table.schema.pandas_metadata or {}
    fields = {field["field_name"]: field for field in frame.get("columns", [])}
    index = [name for name in frame.get("index_columns", []) if isinstance(name, str)]
    table = table.drop_columns([name for name in index if fields[name]["name"] != name])
    categorical = [name for name, field in fields.items() if field["pandas_type"] == "categorical"]
    categorical += [field.name for field in table.schema if pa.types.is_dictionary(field.type)]
    return _of_table(table, categorical, index)


def _arff(content: bytes) -> Cells:
    import arff

    text = "".join(records.decoded(iter([content])))
    patterns = {m[2].strip("'\""): m[4] for m in _ATTRIBUTE.finditer(text) if m[3]}
    found = arff.loads(_ATTRIBUTE.sub(lambda m: m[1] + ("string" if m[3] else "real"), text))
    names = [name for name, _ in found["attributes"]]
    columns = list(zip(*found["data"], strict=True)) or [()] * len(names)
    arrays = [
        pd.to_datetime(list(cells), format=_strptime(patterns[name]), utc=True)
        if name in patterns
        else cells
        for name, cells in zip(names, columns, strict=True)
    ]
    nominal = [name for name, kind in found["attributes"] if isinstance(kind, list)]
    return _of_table(pa.table(list(map(pa.array, arrays)), names), nominal, [])


def _strptime(java: str) -> str:
    """Translate a pattern of Java's `SimpleDateFormat`, which may be in quotes, for `strptime`."""
    java = java[1:-1].replace("\\'", "'") if java[:1] in "'\"" else java

    def field(found: re.Match[str]) -> str:
        return found[1] or _JAVA.get(found[0]) or _JAVA[found[2]]

    return re.sub(r"'([^']+)'|([a-zA-Z])\2*", field, java) or "ISO8601"


def _sheet(content: bytes, wanted: set[str], options: Options) -> list[list[Any]]:
    """Return the rows of the sheet that `options` names, or else of the only plausible sheet."""
    from python_calamine import CalamineWorkbook

    book = CalamineWorkbook.from_filelike(io.BytesIO(content))
    names = [name for name in book.sheet_names if options.sheet in (None, name)]
    sheets = {name: book.get_sheet_by_name(name, load_merged_cells=True) for name in names}
    filled = {name: rows for name, sheet in sheets.items() if (rows := sheet.to_python(False))}
    heads = {name: {key(str(c)) for row in rows[:50] for c in row} for name, rows in filled.items()}
    if len(chosen := [name for name in filled if wanted & heads[name]] or list(filled)) != 1:
        raise ReadError(f"choose a sheet that has rows with --sheet: {listed(book.sheet_names)}")
    rows = filled[chosen[0]]
    # A vertically merged cell gives its value to each of its rows.
    for (top, left), (bottom, right) in sheets[chosen[0]].merged_cell_ranges or ():
        for row in rows[top + 1 : bottom + 1] if left == right < len(rows[0]) else ():
            row[left] = rows[top][left]
    return rows


def _of_sheet(rows: list[list[Any]], wanted: set[str], options: Options, are_new: bool) -> Cells:
    """Convert a sheet to `Cells`. It may have titles and notes, so the table is located as in text."""
    texts = (list(map(_as_text, row)) for row in rows)
    found = records.stacked(enumerate(texts, 1), memory.Forecast())
    cells = cells_of(found, wanted, options, are_new)
    body = [rows[line - 1] for line in cells.lines.tolist()]
    for j, values in zip(range(len(cells.names)), zip(*body, strict=True), strict=False):
        typed = list(map(_sheet_value, values))
        if {type(value) for value in typed} - {type(None)} in ({float}, {datetime}, {timedelta}):
            cells.columns[j] = _column(pa.array(typed))
    return cells


def _sheet_value(value: Any) -> Any:
    """Convert an int to a float, a date to a datetime, and a missing-value marker to None.

    A sheet has one type of number and one of date, but the library returns two of each.
    """
    if isinstance(value, str):
        return None if value.strip().lower() in MISSING else value
    if type(value) is date:
        return datetime(value.year, value.month, value.day)
    return float(value) if type(value) is int else value
