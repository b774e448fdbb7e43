"""Reading a file as blocks of whole UTF-8 lines, whatever its compression, encoding and line ends."""

import bz2
import codecs
import gzip
import lzma
import os
import re
import zlib
from collections.abc import Iterator
from io import BufferedReader
from itertools import chain
from pathlib import Path

import filetype
from charset_normalizer.utils import identify_sig_or_bom

from isqa.datasets.readers import decoders
from isqa.datasets.readers.contents import Options, ReadError
from isqa.datasets.readers.memory import Forecast, affordable_threads

# A block of this many bytes is large enough to amortise Python's overhead, and fits in the CPU's cache.
BLOCK = 2**21
# A bzip2 file of fewer bytes than this has too few blocks to decode in parallel.
_PARALLEL_FROM = 2**20
_OTHER_FORMATS = {
    rb"\s*<(?:!doctype|html|head|body|\?xml)": "an HTML or XML page, not data",
    rb"version https://git-lfs": "a Git LFS pointer, not data",
    rb'\s*(?:\{\s*"|\[\s*[\[{"])': "JSON, which isqa does not read",
    rb"\x93NUMPY": "a single NumPy array; save X and y together with numpy.savez",
    rb"\x28\xb5\x2f\xfd": "compressed with zstd; isqa reads gzip, bzip2 and xz",
    rb"[^\0]*\0": "binary, or UTF-16 without a byte order mark",
}


class LongLineError(ReadError):
    """The line after those already yielded is too long. The caller adds the line number."""


def decompressed(path: Path, options: Options, forecast: Forecast) -> Iterator[bytes]:
    """Yield the file's decompressed blocks, enforce `max_bytes`, and report progress to `forecast`."""
    with path.open("rb") as file:
        length, size = os.fstat(file.fileno()).st_size, 0  # A pipe has the length 0.
        for block, used in _decoded(file, length):
            options.require_size(size := size + len(block))
            forecast.share_read = used / length if 0 < used < length else 1
            yield block


def _decoded(file: BufferedReader, length: int) -> decoders.Decoded:
    """Detect the compression, and yield each block with the number of the file's bytes read so far."""
    kind = filetype.guess_extension(file.peek(8)[:8])
    try:
        if kind == "bz2" and length >= _PARALLEL_FROM and (threads := affordable_threads()) > 1:
            yield from decoders.parallel_bzip2(file, BLOCK, threads)
        elif decoder := {"bz2": bz2.BZ2Decompressor, "xz": lzma.LZMADecompressor}.get(kind):
            yield from decoders.each_stream(file, BLOCK, decoder)
        else:
            stream = gzip.open(file) if kind == "gz" else file  # noqa: SIM115
            while block := stream.read(BLOCK):
                yield block, file.tell() if length else 0
    except (EOFError, OSError, RuntimeError, ValueError, zlib.error, lzma.LZMAError) as error:
        if kind not in ("gz", "bz2", "xz"):
            raise
        raise ReadError(f"the compressed file is cut short or damaged: {error}") from None


def as_utf8(blocks: Iterator[bytes]) -> Iterator[bytes]:
    """Convert the blocks to UTF-8 if a byte order mark names another encoding. Nothing is guessed."""
    first = next(blocks, b"")
    encoding, mark = identify_sig_or_bom(first)
    if encoding in (None, "utf_8"):
        yield from chain([first.removeprefix(mark)], blocks)
        return
    try:
        yield from map(str.encode, codecs.iterdecode(chain([first], blocks), str(encoding)))
    except UnicodeDecodeError as error:
        raise ReadError(f"it begins as {error.encoding} but is not: {error.reason}") from None


def require_text(first: bytes) -> None:
    """Raise `ReadError` if the first block shows an unsupported format, such as HTML or JSON."""
    for pattern, kind in _OTHER_FORMATS.items():
        if re.match(pattern, first[:1024], re.IGNORECASE):
            raise ReadError(f"the file is {kind}", line=1)


def whole_lines(blocks: Iterator[bytes], options: Options) -> Iterator[bytes]:
    """Yield blocks that end at the end of a line, with every line end converted to a line feed."""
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
    """Return the offset of the first line of more than `longest` bytes, or None."""
    start = 0
    while len(block) - start > longest:
        end = block.rfind(b"\n", start, start + longest + 1)
        if end < 0:
            return start
        start = end + 1
    return None
