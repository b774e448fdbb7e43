"""`isqa.load`, which tells a file's format by its content."""

from __future__ import annotations

import hashlib
import re
from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from typing import Any

from filelock import FileLock

from isqa import _checks
from isqa._files import PathLike
from isqa._types import Array
from isqa.datasets import cache as stored
from isqa.datasets import libsvm, npz, streams, table
from isqa.datasets.contents import Contents, Options
from isqa.datasets.errors import ReadError
from isqa.datasets.libsvm_line import NUMBER
from isqa.datasets.shares import WHOLE, Share
from isqa.linalg.matrix import Matrix
from isqa.linalg.ranks import Ranks

_SAMPLED_LINES = 200
_HAS_PAIRS = re.compile(rf"\s*(?:{NUMBER}(?:,{NUMBER})*,?\s+)?(?:qid|[-+]?[0-9.]+):".encode())
_HAS_FIELDS = re.compile(rb"[^\s,;|][\s,;|]+[^\s,;|]")
_OTHER_FORMATS = {
    rb"\s*<(?:!doctype|html|head|body|\?xml)": "an HTML or XML page, not data",
    rb"version https://git-lfs": "a Git LFS pointer, not data",
    rb"\s*[\[{]": "JSON, which isqa does not read",
    rb"\x93NUMPY": "a single NumPy array; save X and y together with numpy.savez",
    rb"PAR1": "Parquet; read it with pandas, and pass the columns to isqa",
    rb"\x28\xb5\x2f\xfd": "compressed with zstd; isqa reads gzip, bzip2 and xz",
    rb"[^\0]*\0": "binary, or UTF-16 without a byte order mark",
}


def load(
    path: PathLike,
    *,
    zero_based: bool | None = None,
    label: str | int | None = None,
    header: bool | None = None,
    columns: int | None = None,
    max_index: int = Options.max_index,
    max_line: int = Options.max_line,
    max_bytes: int = Options.max_bytes,
    cache: PathLike | None = None,
    comm: Any = None,
    blocks: int | None = None,
) -> tuple[Any, Array]:
    """Read LIBSVM text, CSV, TSV or `.npz`, plain or as gzip, bzip2 or xz. Return X and the labels.

    LIBSVM indices are `zero_based` if index 0 occurs, and X is as wide as they reach, or `columns`.
    In a table, `label` is a column's name or its place from 0: by default the one named "label", and
    else the first. `header` says whether the table has one, where that cannot be seen.
    A file that passes `max_index`, `max_line` or `max_bytes` (once decompressed) is refused.
    With `cache`, a folder, the file is parsed once and then opened by memory map.
    With mpi4py's `comm`, each rank gets its own rows, as by `shard`: whole `blocks`, if that is given.
    """
    options = Options(zero_based, label, header, columns, max_index, max_line, max_bytes)
    share = (
        WHOLE if comm is None else Share(Ranks(comm), blocks and _checks.count("blocks", blocks))
    )
    return read(Path(path), options, cache, share)[:2]


def read(
    path: Path, options: Options, cache: PathLike | None = None, share: Share = WHOLE
) -> Contents:
    """`path` may also be a folder of the cache."""
    if cache is not None:
        path = cached(path, options, Path(cache))
    try:
        X, y, reading = _parsed(path, options, share)
        if options.columns not in (None, X.shape[1]):
            raise ReadError(f"it has {X.shape[1]} columns beside the label, not {options.columns}")
    except ReadError as error:
        raise ValueError(f"{path}: {error}") from None
    return Contents(X if share is WHOLE else Matrix.spread(X, share.ranks), y, reading)


def cached(path: Path, options: Options, cache: Path) -> Path:
    """The folder in `cache` that holds this version of the file, parsed."""
    facts = path.stat()
    identity = repr((str(path.resolve()), facts.st_size, facts.st_mtime_ns, options, stored.FORMAT))
    folder = cache / hashlib.sha256(identity.encode()).hexdigest()[:24]
    folder.mkdir(parents=True, exist_ok=True)
    with FileLock(folder / ".lock"):
        if not (folder / stored.FACTS).exists():
            X, y, reading = read(path, options)
            stored.store(folder, X, y, origin=path.name, reading=reading)
    return folder


def _parsed(path: Path, options: Options, share: Share) -> Contents:
    def own_rows(X: Any, y: Array, reading: dict[str, Any]) -> Contents:
        return Contents(*share.of_arrays(X, y), reading)

    if (path / stored.FACTS).exists():
        return own_rows(*stored.open_stored(path), stored.facts_of(path).get("reading", {}))
    first, blocks = _peeked(streams.decompressed(path, options))
    if first.startswith(npz.MAGIC):
        return own_rows(*npz.read(path, blocks, options))
    first, blocks = _peeked(streams.as_utf8(blocks))
    for pattern, kind in _OTHER_FORMATS.items():
        if re.match(pattern, first[:1024], re.IGNORECASE):
            raise ReadError(f"the file is {kind}", line=1)
    lines = streams.whole_lines(blocks, options)
    if _is_table(first):
        return own_rows(*table.read(lines, options))
    if share.ranks.size > 1:
        again = streams.whole_lines(streams.as_utf8(streams.decompressed(path, options)), options)
        lines = share.of_text(again, lines)
    return libsvm.read(lines, options, share.ranks)


def _peeked(blocks: Iterator[bytes]) -> tuple[bytes, Iterator[bytes]]:
    first = next(blocks, b"")
    return first, chain([first], blocks)


def _is_table(text: bytes) -> bool:
    """Whether more of the first lines have plain fields than index:value pairs."""
    lines = re.split(rb"[\r\n]+", text, maxsplit=_SAMPLED_LINES)[:_SAMPLED_LINES]
    starts = [line[:200].partition(b"#")[0] for line in lines]
    fields = [line for line in starts if _HAS_FIELDS.search(line) and not _HAS_PAIRS.match(line)]
    with_pairs = [line for line in starts if re.search(rb"(?:^|\s)(?:qid|[0-9]+):", line)]
    return len(fields) > len(with_pairs)
