"""A file as blocks of whole UTF-8 lines, whatever its compression, encoding and line ends."""

from __future__ import annotations

import bz2
import codecs
import gzip
import lzma
import os
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from isqa.datasets.contents import Options
from isqa.datasets.errors import ReadError
from isqa.linalg.threads import thread_count

BLOCK = 2**21  # Bytes parsed at once: enough to hide Python, few enough to stay in the cache.
_PARALLEL_FROM = 2**20  # Bytes of bzip2. Fewer hold too few of its blocks to share out.
_END_OF_BZIP2 = 0x177245385090  # 48 bits, and then a checksum of 32 and up to 7 of padding.


def _open_bzip2(file: Any) -> Any:
    """The parallel decoder gets only files that end properly; Python's says what ails the rest."""
    if not file.seekable() or os.fstat(file.fileno()).st_size < _PARALLEL_FROM:
        return bz2.open(file)
    file.seek(-11, os.SEEK_END)
    tail = int.from_bytes(file.read())
    file.seek(0)
    if all((tail >> 32 + padding) % 2**48 != _END_OF_BZIP2 for padding in range(8)):
        return bz2.open(file)
    import indexed_bzip2

    return indexed_bzip2.open(file.name, parallelization=thread_count())


_OPENERS: dict[bytes, Callable[[Any], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": _open_bzip2,
    b"\xfd7zXZ\x00": lzma.open,
}
_ENCODINGS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


class LongLineError(ReadError):
    """The line after those already yielded is too long. The reader knows its number."""


def decompressed(path: Path, options: Options) -> Iterator[bytes]:
    with path.open("rb") as file:
        magic = file.peek(8)
        opener = next((o for prefix, o in _OPENERS.items() if magic.startswith(prefix)), None)
        with opener(file) if opener else file as stream:
            size = 0
            while block := _read(stream, compressed=opener is not None):
                size += len(block)
                if size > options.max_bytes:
                    raise ReadError(f"it holds more than max_bytes={options.max_bytes:,} bytes")
                yield block


def _read(stream: Any, compressed: bool) -> bytes:
    try:
        return bytes(stream.read(BLOCK))
    except EOFError:
        raise ReadError("the compressed file is cut short") from None
    except (OSError, RuntimeError, ValueError, zlib.error, lzma.LZMAError) as error:
        if not compressed:
            raise
        raise ReadError(f"the compressed file is damaged: {error}") from None


def as_utf8(blocks: Iterator[bytes]) -> Iterator[bytes]:
    first = next(blocks, b"")
    encoding = next((name for mark, name in _ENCODINGS.items() if first.startswith(mark)), None)
    if encoding is None:
        yield first.removeprefix(codecs.BOM_UTF8)
        yield from blocks
        return
    decoder = codecs.getincrementaldecoder(encoding)()
    try:
        yield decoder.decode(first).encode()
        for block in blocks:
            yield decoder.decode(block).encode()
        decoder.decode(b"", final=True)
    except UnicodeDecodeError as error:
        raise ReadError(f"it begins as {encoding} but is not: {error.reason}") from None


def whole_lines(blocks: Iterator[bytes], options: Options) -> Iterator[bytes]:
    """Blocks that each end with a line feed, which is their only kind of line end."""
    pending, after_return = b"", False
    for raw in blocks:
        block = raw.removeprefix(b"\n") if after_return else raw
        after_return = raw.endswith(b"\r")
        if b"\r" in block:
            block = block.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        block = pending + block
        end = block.rfind(b"\n") + 1
        too_long = _first_long_line(block, options.max_line)
        if whole := block[: end if too_long is None else too_long]:
            yield whole
        if too_long is not None:
            raise LongLineError(f"the line is longer than max_line={options.max_line:,} bytes")
        pending = block[end:]
    if pending:
        yield pending + b"\n"


def _first_long_line(block: bytes, longest: int) -> int | None:
    start = 0
    while len(block) - start > longest:
        end = block.rfind(b"\n", start, start + longest + 1)
        if end < 0:
            return start
        start = end + 1
    return None
