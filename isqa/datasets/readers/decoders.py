"""Decompressors for bzip2 and xz that detect damage in every stream of a file.

`bz2.open` and `lzma.open` take a damaged later stream for the end of the data, and the parallel
bzip2 decoder skips a block whose start is damaged.
"""

import re
from collections.abc import Callable, Iterator
from typing import Any, BinaryIO

# Each item is a decompressed block, and the number of the file's bytes that have been read so far.
Decoded = Iterator[tuple[bytes, int]]

_CHUNK = 2**16
_HEADER = 4  # A bzip2 stream has this many bytes before its first magic number.
_PADDING = b"\0\t\n\r "
# This magic number, like that of a block, is followed by a 32-bit checksum.
_END_OF_STREAM = 0x177245385090
_BETWEEN_STREAMS = re.compile(rb"(?:[\0\s]|BZh[1-9]\x17rE8P\x90\0{4})*+")


def each_stream(file: BinaryIO, size: int, new_decoder: Callable[[], Any]) -> Decoded:
    """Decompress concatenated streams into blocks of `size` bytes.

    Only padding may lie between the streams, or after the last.
    """
    decoder, block, used = new_decoder(), b"", 0
    while True:
        data = decoder.unused_data if decoder.eof else b""
        if decoder.eof:
            while not (data := data.lstrip(_PADDING)):
                if not (data := file.read(_CHUNK)):
                    yield block, used
                    return
                used += len(data)
            decoder = new_decoder()
        elif decoder.needs_input:
            if not (data := file.read(_CHUNK)):
                raise EOFError("it ends within a stream")
            used += len(data)
        block += decoder.decompress(data, size - len(block))
        if len(block) == size:
            yield block, used
            block = b""


def parallel_bzip2(file: BinaryIO, size: int, threads: int) -> Decoded:
    """Decompress bzip2 on several threads, and then check that no block was skipped."""
    import indexed_bzip2

    with indexed_bzip2.open(file.name, parallelization=threads) as stream:
        while block := stream.read(size):
            yield block, stream.tell_compressed() // 8
        offsets = sorted(stream.block_offsets())[:-1]  # The last is where the decoder stopped.
    _require_every_block(file, offsets)


def _require_every_block(file: BinaryIO, offsets: list[int]) -> None:
    """Check that the blocks at these bit `offsets` form whole streams, which cover the whole file.

    The blocks' checksums must combine to the checksum at the end of each stream.
    """
    end, checksum, within = 0, 0, False
    for offset in offsets:
        if not within:
            _require_only_padding(file, end, offset // 8 - _HEADER)
        file.seek(offset // 8)
        bits = int.from_bytes(file.read(11).ljust(11, b"\0")) >> 8 - offset % 8
        magic, stated = divmod(bits % 2**80, 2**32)
        if within := magic != _END_OF_STREAM:
            checksum = (checksum << 1 | checksum >> 31) % 2**32 ^ stated
        elif checksum == stated:
            end, checksum = (offset + 80 + 7) // 8, 0
        else:
            raise ValueError(f"the stream from byte {end:,} fails its checksum")
    _require_only_padding(file, end, file.seek(0, 2))


def _require_only_padding(file: BinaryIO, start: int, stop: int) -> None:
    """Check that the bytes from `start` to `stop` hold only padding and empty streams."""
    file.seek(start)
    if not 0 <= stop - start < 2**24 or not _BETWEEN_STREAMS.fullmatch(file.read(stop - start)):
        raise ValueError(f"no whole stream begins at byte {start:,}")
