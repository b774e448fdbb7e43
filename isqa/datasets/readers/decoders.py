"""Decoders that notice damage in every stream of a file.

`bz2.open` and `lzma.open` take a damaged later stream for the end of the data, and the parallel
bzip2 decoder skips a block whose start is damaged.
"""

import re
from collections.abc import Callable, Iterator
from typing import Any, BinaryIO

# Each block of content, and how many bytes of the file it and those before it came from.
Decoded = Iterator[tuple[bytes, int]]

_CHUNK = 2**16
_HEADER = 4  # Bytes of a bzip2 stream before its first mark.
_PADDING = b"\0\t\n\r "
_END_OF_STREAM = 0x177245385090  # This mark, or that of a block, is followed by a 32-bit checksum.
_BETWEEN_STREAMS = re.compile(rb"(?:[\0\s]|BZh[1-9]\x17rE8P\x90\0{4})*+")


def each_stream(file: BinaryIO, size: int, new_decoder: Callable[[], Any]) -> Decoded:
    """Only padding may lie between the streams, or after the last."""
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
    import indexed_bzip2

    with indexed_bzip2.open(file.name, parallelization=threads) as stream:
        while block := stream.read(size):
            yield block, stream.tell_compressed() // 8
        offsets = sorted(stream.block_offsets())[:-1]  # The last is where the decoder stopped.
    _require_every_block(file, offsets)


def _require_every_block(file: BinaryIO, offsets: list[int]) -> None:
    """The marks at these bits must make up whole streams, and the streams the whole file."""
    end, checksum, within = 0, 0, False
    for offset in offsets:
        if not within:
            _require_nothing(file, end, offset // 8 - _HEADER)
        file.seek(offset // 8)
        bits = int.from_bytes(file.read(11).ljust(11, b"\0")) >> 8 - offset % 8
        mark, stated = divmod(bits % 2**80, 2**32)
        if within := mark != _END_OF_STREAM:
            checksum = (checksum << 1 | checksum >> 31) % 2**32 ^ stated
        elif checksum == stated:
            end, checksum = (offset + 80 + 7) // 8, 0
        else:
            raise ValueError(f"the stream from byte {end:,} fails its checksum")
    _require_nothing(file, end, file.seek(0, 2))


def _require_nothing(file: BinaryIO, start: int, stop: int) -> None:
    """Nothing but padding and empty streams."""
    file.seek(start)
    if not 0 <= stop - start < 2**24 or not _BETWEEN_STREAMS.fullmatch(file.read(stop - start)):
        raise ValueError(f"no whole stream begins at byte {start:,}")
