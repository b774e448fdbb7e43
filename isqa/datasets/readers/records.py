"""Delimited text as rows of cells."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice
from typing import Any, NamedTuple

import numpy as np

from isqa.datasets.readers import memory, streams
from isqa.datasets.readers.cells import TEXT
from isqa.datasets.readers.contents import Options, ReadError
from isqa.datasets.readers.spelling import key
from isqa.runtime.arrays import Array, Indices

WORKBOOK = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
PARQUET = b"PAR1\x15"  # With the first byte of a page, since text may begin with the gene PAR1.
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
    """Rows that had fewer `fields` are padded."""

    cells: Array
    lines: Indices
    fields: Indices
    separator: str = ""  # A format with types has none.


def of_text(
    blocks: Iterator[bytes], wanted: set[str], options: Options, forecast: memory.Forecast
) -> Records:
    """`wanted` has the keys of names that the header is expected to have."""
    csv.field_size_limit(max(csv.field_size_limit(), options.max_line))
    lines = decoded(streams.whole_lines(blocks, options))
    sample = list(islice(lines, 10))
    sample += islice(lines, min(_SAMPLED_LINES, _SAMPLED_BYTES // max(map(len, ["\n", *sample]))))
    separator = max(_FOREIGN, key=lambda mark: _fitness(sample, mark, wanted))
    return stacked(_split(chain(sample, lines), separator, options.quotes), forecast, separator)


def decoded(blocks: Iterator[bytes]) -> Iterator[str]:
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


def stacked(rows: Iterator[Row], forecast: memory.Forecast, separator: str = "") -> Records:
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
