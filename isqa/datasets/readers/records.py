"""Splitting delimited text into records of cells, with the separator detected from a sample."""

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
# The Parquet signature includes the first byte of a page, since text may begin with the gene PAR1.
PARQUET = b"PAR1\x15"
ARFF = re.compile(rb"(?i)(?:\s*+%.*+\n)*+\s*+@relation\b")
# For each candidate separator, a pattern that is rare in a cell if that separator is the right one.
_UNEXPECTED_IN_CELL = {
    "\t": ";",
    ";": "\t",
    ",": r"[\t;|]|^[-+]?\d+ \d",
    "|": "[\t;]",
    " ": r"[;|]|,.*,|\D,|,\D",
}
_SAMPLED_LINES, _SAMPLED_BYTES = 200, 2**20
_CELLS_AT_ONCE, _BYTES_PER_CELL = 200_000, 40

Row = tuple[int, Sequence[str]]  # A record's line number and its cells.


class Records(NamedTuple):
    """A file's records as one array of `cells`, in which short records are padded with empty cells.

    For each record, `lines` has its line number and `fields` its number of cells before padding.
    """

    cells: Array
    lines: Indices
    fields: Indices
    separator: str = ""  # Typed formats, such as workbooks, have no separator.


def of_text(
    blocks: Iterator[bytes], wanted: set[str], options: Options, forecast: memory.Forecast
) -> Records:
    """Detect the separator, and split the text into records.

    `wanted` has the column names that the header is expected to have, normalised by `spelling.key`.
    """
    csv.field_size_limit(max(csv.field_size_limit(), options.max_line))
    lines = decoded(streams.whole_lines(blocks, options))
    sample = list(islice(lines, 10))
    sample += islice(lines, min(_SAMPLED_LINES, _SAMPLED_BYTES // max(map(len, ["\n", *sample]))))
    separator = max(
        _UNEXPECTED_IN_CELL, key=lambda candidate: _separator_score(sample, candidate, wanted)
    )
    return stacked(_split(chain(sample, lines), separator, options.quotes), forecast, separator)


def decoded(blocks: Iterator[bytes]) -> Iterator[str]:
    """Yield the lines as strings, guessing the encoding of each line separately."""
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


def _separator_score(sample: list[str], separator: str, wanted: set[str]) -> tuple[int, float]:
    """Score a candidate separator on the `sample` of lines, where higher is better.

    The first entry counts the `wanted` names that it finds in one row. The second breaks ties: it favours
    rows of equal width whose cells hold no other separator.
    """
    rows = [row for line in sample for row in _reader([line[:100_000]], separator) if row]
    body = [row for row in rows if not row[0].startswith("#")] or [[""]]
    width, count = max(Counter(map(len, body)).items(), key=lambda each: each[::-1])
    heads = [row for row in rows[:50] if len(row) >= max(width - 1, min(width, 2))]
    found = max((len(wanted & {key(c.lstrip("# ")) for c in row}) for row in heads), default=0)
    cells = [cell for row in body for cell in row[:100]]
    unexpected = sum(bool(re.search(_UNEXPECTED_IN_CELL[separator], cell)) for cell in cells) / len(
        cells
    )
    return found, (width > 1) * count / len(body) * (1.01 - unexpected) * (
        1 - (separator == " ") / 10
    )


def _split(lines: Iterator[str], separator: str, quotes: bool | None) -> Iterator[Row]:
    """Yield the line number and the cells of each record. A misplaced quote is an error."""
    quoting, line = csv.QUOTE_NONE if quotes is False else csv.QUOTE_MINIMAL, 1
    # Spaces after a closing quote are common, and can be removed without loss.
    lines = (re.sub(r'" +(?=[,;|]\s*"|$)', '"', text) if '" ' in text else text for text in lines)
    reader, advice = _reader(lines, separator, strict=True, quoting=quoting), "--no-quotes"
    try:
        for cells in reader:
            if quotes is None and reader.line_num > line and _spans_whole_rows(cells, separator):
                advice += f", or --quotes if the cell does end in line {reader.line_num}"
                raise csv.Error
            yield line, cells
            line = reader.line_num + 1
    except csv.Error:
        cause = "a quote is left open, or closed before its cell ends"
        raise ReadError(f"{cause}; to read quotes as text, say {advice}", line) from None


def _spans_whole_rows(cells: list[str], separator: str) -> bool:
    """Test whether each line of a multi-line record is a whole row, which suggests an unclosed quote."""
    counts = [line.count(separator) for line in separator.join(cells).split("\n") if line]
    return separator == " " or min(counts, default=0) >= len(cells) - 1 > 0


def stacked(rows: Iterator[Row], forecast: memory.Forecast, separator: str = "") -> Records:
    """Collect the rows into one padded array, in batches, and check that it will fit in memory."""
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
    while batches:  # Each batch is freed once it is copied, to limit peak memory.
        last = batches.pop()
        cells[end - len(last) : end, : last.shape[1]], end = last, end - len(last)
    return Records(cells, np.array(lines, np.intp), np.array(fields, np.intp), separator)
