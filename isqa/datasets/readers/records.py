"""Delimited text, a workbook, Parquet or ARFF, as rows of text. A library reads each format."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from datetime import timedelta
from itertools import chain, islice
from typing import Any, NamedTuple

import numpy as np

from isqa._types import Array, Indices
from isqa.datasets.readers import memory, streams
from isqa.datasets.readers.contents import Options, ReadError, listed
from isqa.datasets.readers.words import key

TEXT = np.dtypes.StringDType()
WORKBOOK, PARQUET = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0"), b"PAR1"
ARFF = re.compile(rb"(?i)(?:\s*+%.*+\n)*+\s*+@relation\b")
# What a cell seldom holds if the key is the file's separator.
_FOREIGN = {
    "\t": ";",
    ";": "\t",
    ",": r"[\t;|]|^[-+]?\d+ \d",
    "|": "[\t;]",
    " ": r"[;|]|,.*,|\D,|,\D",
}
_SAMPLED_LINES, _SAMPLED_BYTES = 200, 2**20
_CELLS_AT_ONCE, _BYTES_PER_CELL = 200_000, 40

Row = tuple[int, Sequence[str]]  # With its line.


class Records(NamedTuple):
    """Rows that had fewer `fields` are padded. `coded` names the columns that are declared categories."""

    cells: Array
    lines: Indices
    fields: Indices
    separator: str = ""  # A format with types has none.
    coded: Sequence[str] = ()


def of_text(
    blocks: Iterator[bytes], wanted: set[str], options: Options, forecast: memory.Forecast
) -> Records:
    """`wanted` has the keys of names that the header is expected to have."""
    lines = _decoded(streams.whole_lines(blocks, options))
    sample = list(islice(lines, 10))
    sample += islice(lines, min(_SAMPLED_LINES, _SAMPLED_BYTES // max(map(len, ["\n", *sample]))))
    separator = max(_FOREIGN, key=lambda mark: _fitness(sample, mark, wanted))
    return _stacked(_split(chain(sample, lines), separator, options.quotes), forecast, separator)


def of_typed(content: bytes, wanted: set[str], options: Options) -> Records:
    """Numbers become text with all their digits, so that every format meets the same decisions."""
    read = _parquet if content.startswith(PARQUET) else _arff if ARFF.match(content) else _sheet
    try:
        rows, coded = read(content, wanted, options)
    except (ReadError, MemoryError):
        raise
    except Exception as error:  # Each library has errors of its own.
        cause = " ".join(str(error).split())
        raise ReadError(f"it is damaged, or no workbook, Parquet or ARFF: {cause}") from None
    texts = (list(map(_as_text, row)) for row in rows)
    return _stacked(enumerate(texts, 1), memory.Forecast())._replace(coded=coded)


def _decoded(blocks: Iterator[bytes]) -> Iterator[str]:
    from ftfy import guess_bytes

    count = 0
    try:
        for line in chain.from_iterable(block.splitlines(keepends=True) for block in blocks):
            count += 1
            yield guess_bytes(line)[0]
    except streams.LongLineError as error:
        raise ReadError(error.cause, count + 1) from None


def _reader(lines: Iterable[str], separator: str, **dialect: Any) -> Any:
    lines = (line.replace("\t", " ").strip() for line in lines) if separator == " " else lines
    return csv.reader(lines, delimiter=separator, skipinitialspace=True, **dialect)


def _fitness(sample: list[str], separator: str, wanted: set[str]) -> tuple[int, float]:
    """How many wanted names a separator lays bare, and how evenly and cleanly it cuts the rows."""
    rows = [row for line in sample for row in _reader([line[:100_000]], separator) if row]
    body = [row for row in rows if not row[0].startswith("#")] or [[""]]
    width, count = max(Counter(map(len, body)).items(), key=lambda each: each[::-1])
    heads = [row for row in rows[:50] if len(row) >= max(width - 1, min(width, 2))]
    found = max((len(wanted & {key(c.lstrip("# ")) for c in row}) for row in heads), default=0)
    cells = [cell for row in body for cell in row[:100]]
    foreign = sum(bool(re.search(_FOREIGN[separator], cell)) for cell in cells) / len(cells)
    return found, (width > 1) * count / len(body) * (1.01 - foreign) * (1 - (separator == " ") / 10)


def _split(lines: Iterator[str], separator: str, quotes: bool | None) -> Iterator[Row]:
    quoting, line = csv.QUOTE_NONE if quotes is False else csv.QUOTE_MINIMAL, 1
    # Spaces after a closing quote are common, and lose nothing.
    lines = (re.sub(r'" +(?=[,;|]\s*"|$)', '"', text) if '" ' in text else text for text in lines)
    reader, advice = _reader(lines, separator, strict=True, quoting=quoting), "--no-quotes"
    try:
        for cells in reader:
            if quotes is None and reader.line_num > line and _swallows_rows(cells, separator):
                advice += f", or --quotes if the cell does end in line {reader.line_num}"
                raise csv.Error
            yield line, cells
            line = reader.line_num + 1
    except csv.Error:
        cause = "a quote is left open, or closed before its cell ends"
        raise ReadError(f"{cause}; to read quotes as text, say {advice}", line) from None


def _swallows_rows(cells: list[str], separator: str) -> bool:
    """Whether each line of a record would be a whole row by itself."""
    counts = [line.count(separator) for line in separator.join(cells).split("\n") if line]
    return separator == " " or min(counts, default=0) >= len(cells) - 1 > 0


def _stacked(rows: Iterator[Row], forecast: memory.Forecast, separator: str = "") -> Records:
    batches, lines, fields, held = [], list[int](), list[int](), 0
    while batch := list(
        islice(rows, _CELLS_AT_ONCE // max([1, *fields[-99:]]) + 1 if lines else 1)
    ):
        lines += (line for line, _ in batch)
        fields += (widths := [len(cells) for _, cells in batch])
        width = max(widths)
        forecast.require_room(held := held + _BYTES_PER_CELL * width * len(batch))
        padded = [[*cells, *[""] * (width - len(cells))] for _, cells in batch]
        batches.append(np.strings.strip(np.array(padded, TEXT)))
    memory.require(TEXT.itemsize * len(lines) * max(fields, default=0) - held // 3)
    cells, end = np.zeros((len(lines), max(fields, default=0)), TEXT), len(lines)
    while batches:  # Each is freed as it is copied.
        last = batches.pop()
        cells[end - len(last) : end, : last.shape[1]], end = last, end - len(last)
    return Records(cells, np.array(lines, np.intp), np.array(fields, np.intp), separator)


def _as_text(value: Any) -> str:
    if isinstance(value, timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    text = "" if value is None else str(value)
    return ("" if text == "nan" else text.removesuffix(".0")) if isinstance(value, float) else text


def _sheet(content: bytes, wanted: set[str], options: Options) -> tuple[Iterable[Any], list[str]]:
    from python_calamine import CalamineWorkbook

    book = CalamineWorkbook.from_filelike(io.BytesIO(content))
    names = [name for name in book.sheet_names if options.sheet in (None, name)]
    sheets = {name: book.get_sheet_by_name(name).to_python(False) for name in names}
    filled = [name for name, rows in sheets.items() if rows]
    heads = {name: {key(str(c)) for row in sheets[name][:50] for c in row} for name in filled}
    if len(chosen := [name for name in filled if wanted & heads[name]] or filled) != 1:
        raise ReadError(f"choose a sheet that has rows with --sheet: {listed(book.sheet_names)}")
    rows, merged = sheets[chosen[0]], book.get_sheet_by_name(chosen[0]).merged_cell_ranges
    for (top, left), (bottom, right) in merged or ():  # Such a cell stands for each of its rows.
        for row in rows[top + 1 : bottom + 1] if left == right < len(rows[0]) else ():
            row[left] = rows[top][left]
    return rows, []


def _parquet(content: bytes, *_: Any) -> tuple[Iterable[Any], list[str]]:
    import pyarrow.parquet

    file = pyarrow.parquet.ParquetFile(io.BytesIO(content))
    memory.require(_BYTES_PER_CELL * file.metadata.num_rows * file.metadata.num_columns)
    table = file.read()
    names = [re.sub(r"^__index_level_(\d+)__$", r"Unnamed: \1", n) for n in table.column_names]
    coded = [field.name for field in table.schema if pyarrow.types.is_dictionary(field.type)]
    parts = (zip(*(c.to_pylist() for c in b), strict=True) for b in table.to_batches(10_000))
    return chain([names], chain.from_iterable(parts)), coded


def _arff(content: bytes, *_: Any) -> tuple[Iterable[Any], list[str]]:
    import arff

    text = "".join(_decoded(iter([content])))
    # The library knows no dates, and would cut the fractions off a column that claims to be whole.
    found = arff.loads(
        re.sub(r"(?im)^(@attribute.*?\s)(date|integer)\b[^{}\n]*$", r"\1string", text)
    )
    names = [name for name, _ in found["attributes"]]
    return [names, *found["data"]], [n for n, kind in found["attributes"] if isinstance(kind, list)]
