"""The reader of LIBSVM text, which parses blocks of lines on several threads.

A kernel parses ordinary lines. Any other line falls back to `libsvm_line`, which parses or rejects it.
"""

from collections import deque
from collections.abc import Generator, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from isqa.datasets.readers.contents import Contents, Options, ReadError, extend
from isqa.datasets.readers.decimals import decimal, whole_number
from isqa.datasets.readers.libsvm_line import parse_line
from isqa.datasets.readers.memory import Forecast, affordable_threads, warm_up
from isqa.datasets.readers.streams import LongLineError
from isqa.runtime.arrays import Array, Vector
from isqa.runtime.jit import inlined, kernel
from isqa.runtime.space import LOCAL, Space

_SPACE, _TAB, _NEWLINE, _HASH, _COLON, _Q, _I, _D = b" \t\n#:qid"
_LARGEST_INDEX = 2**31 - 2  # Indices are held in 32 bits.


class Piece(NamedTuple):
    """The rows of one block in CSR form. The indices are as in the file, which may count from 0 or 1."""

    labels: Vector
    pointers: Array
    indices: Array
    values: Vector
    line_of_row: Array
    lines: int

    def line_of(self, entry: Any) -> int:
        """Return the line number of the entry at this position in `indices`."""
        return int(self.line_of_row[np.searchsorted(self.pointers, entry, side="right") - 1])


def read(
    blocks: Iterator[bytes], options: Options, forecast: Forecast, ranks: Space = LOCAL
) -> Contents:
    """Parse blocks of whole lines into a CSR matrix and labels.

    All `ranks` agree on the width and on whether indices start at 0.
    """
    labels, pointers = np.empty(0), np.zeros(1, np.int64)
    indices, values = np.empty(0, np.int32), np.empty(0)
    zero_based, largest, widest_line = options.zero_based, -1, 0
    for piece in _pieces(blocks, options):
        if not zero_based and piece.indices.min(initial=1) == 0:
            if zero_based is False:
                line = piece.line_of(piece.indices.argmin())
                raise ReadError("it has index 0, but indices should start at 1", line)
            zero_based = True
        if (last := int(piece.indices.max(initial=-1))) > largest:
            largest, widest_line = last, piece.line_of(piece.indices.argmax())
        extend(labels, piece.labels)
        extend(pointers, piece.pointers[1:] + indices.size)
        extend(indices, piece.indices)
        extend(values, piece.values)
        forecast.require_room(sum(part.nbytes for part in (labels, pointers, indices, values)))
    if ranks.total(labels.size) == 0:
        raise ReadError("the file has no rows")
    zero_based = any(ranks.each(zero_based))
    if not zero_based:
        indices -= 1
    width = max(largest + bool(zero_based), 0)
    if width > (options.columns or width):
        raise ReadError(f"index {largest} lies beyond columns={options.columns}", widest_line)
    shape = (labels.size, options.columns or int(ranks.largest(width)))
    X = sp.csr_matrix((values, indices, pointers), shape=shape)
    return Contents(X, labels, {"zero_based": bool(zero_based)})


def _pieces(blocks: Iterator[bytes], options: Options) -> Iterator[Piece]:
    """Yield the parsed blocks in order. Line numbers, in errors too, count from the start of the file."""
    lines_before = 0
    try:
        with closing(_submitted(blocks, min(options.max_index, _LARGEST_INDEX))) as futures:
            for piece in map(Future.result, futures):
                yield piece._replace(line_of_row=lines_before + piece.line_of_row)
                lines_before += piece.lines
    except LongLineError as error:
        raise ReadError(error.cause, lines_before + 1) from None
    except ReadError as error:
        raise ReadError(error.cause, error.line and lines_before + error.line) from None


def _submitted(blocks: Iterator[bytes], max_index: int) -> Generator[Future[Piece], None, None]:
    """Submit the blocks to a thread pool and yield the futures in order, reading only a few blocks ahead."""
    warm_up(_parse_a_line)
    threads = affordable_threads()
    parsing: deque[Future[Piece]] = deque()
    with ThreadPoolExecutor(threads) as pool:
        try:
            for block in blocks:
                parsing.append(pool.submit(parse_block, block, max_index))
                if len(parsing) > threads:
                    yield parsing.popleft()
        except ReadError:
            yield from parsing  # An error in an earlier block must be reported first.
            raise
        yield from parsing


def _parse_a_line() -> None:
    parse_block(b"1 1:1\n", 1)


def parse_block(block: bytes, max_index: int) -> Piece:
    """Parse whole lines. An error's line counts from the start of the block."""
    text = np.frombuffer(block, np.uint8)
    lines, pairs = _count(text)
    labels, values = np.empty(lines), np.empty(pairs)
    pointers, indices = np.zeros(lines + 1, np.int64), np.empty(pairs, np.int32)
    line_of_row = np.empty(lines, np.int64)
    at = line = row = 0
    while True:
        at, line, row = _parse(
            text, at, line, row, max_index, labels, pointers, indices, values, line_of_row
        )
        if at == text.size:
            break
        end, line = block.index(b"\n", at), line + 1
        try:
            parsed = parse_line(block[at:end].decode(errors="replace"), max_index)
        except ReadError as error:
            raise ReadError(error.cause, line) from None
        if parsed:
            pointers[row + 1] = pointers[row] + len(parsed[1])
            entries = slice(pointers[row], pointers[row + 1])
            labels[row], indices[entries], values[entries] = parsed
            line_of_row[row] = line
            row += 1
        at = end + 1
    stored = pointers[row]
    rows = labels[:row], pointers[: row + 1], indices[:stored], values[:stored]
    return _sorted(Piece(*rows, line_of_row[:row], lines))


def _sorted(piece: Piece) -> Piece:
    """Sort the indices within each row, and raise `ReadError` if one occurs twice."""
    shape = (piece.labels.size, _LARGEST_INDEX + 1)
    rows = sp.csr_array((piece.values, piece.indices, piece.pointers.astype(np.int32)), shape=shape)
    if rows.has_canonical_format:
        return piece
    rows.sort_indices()
    repeats = np.setdiff1d(np.flatnonzero(np.diff(rows.indices) == 0) + 1, piece.pointers)
    if repeats.size:
        cause = f"index {rows.indices[repeats[0]]} occurs twice in the row"
        raise ReadError(cause, piece.line_of(repeats[0]))
    return piece._replace(indices=rows.indices, values=rows.data)


@kernel
def _count(text: Array) -> tuple[int, int]:
    """Count line feeds and colons, which bound the numbers of rows and of nonzeros."""
    lines = pairs = 0
    for at in range(text.size):
        lines += text[at] == _NEWLINE
        pairs += text[at] == _COLON
    return lines, pairs


@inlined
def _skip_blanks(text: Array, at: int) -> int:
    while text[at] == _SPACE or text[at] == _TAB:
        at += 1
    return at


@inlined
def _ends_row(byte: int) -> bool:
    return byte in (_NEWLINE, _HASH)


@inlined
def _after_query_id(text: Array, at: int) -> int:
    if text[at] == _Q and text[at + 1] == _I and text[at + 2] == _D and text[at + 3] == _COLON:
        end = whole_number(text, at + 4)[1]
        if end > at + 4:
            return _skip_blanks(text, end)
    return at


@kernel
def _parse(
    text: Array,
    start: int,
    line: int,
    row: int,
    max_index: int,
    labels: Vector,
    pointers: Array,
    indices: Array,
    values: Vector,
    line_of_row: Array,
) -> tuple[int, int, int]:
    """Parse lines from `start` until the text ends or a line needs the fallback parser.

    Return the position reached, and the numbers of lines and rows so far.
    """
    while start < text.size:
        at = _skip_blanks(text, start)
        if not _ends_row(text[at]):
            number, end = decimal(text, at)
            labels[row], stored = number, pointers[row]
            at = _skip_blanks(text, end)
            if at > end:
                at = _after_query_id(text, at)
            while at > end and number == number and not _ends_row(text[at]):
                index, colon = whole_number(text, at)
                if colon == at or text[colon] != _COLON or index > max_index:
                    return start, line, row
                number, end = decimal(text, _skip_blanks(text, colon + 1))
                indices[stored], values[stored] = index, number
                stored += 1
                at = _skip_blanks(text, end)
            if number != number or not _ends_row(text[at]):
                return start, line, row
            pointers[row + 1], line_of_row[row] = stored, line + 1
            row += 1
        while text[at] != _NEWLINE:
            at += 1
        start, line = at + 1, line + 1
    return start, line, row
