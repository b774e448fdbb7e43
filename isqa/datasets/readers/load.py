"""`isqa.load`, which detects a file's format from its content and calls the matching reader."""

import hashlib
import re
import warnings
from collections.abc import Iterator, Sequence
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
from filelock import FileLock

from isqa.datasets.readers import cache as stored
from isqa.datasets.readers import libsvm, matrix, npz, streams, table
from isqa.datasets.readers.contents import Contents, Options, ReadError, no_labels
from isqa.datasets.readers.libsvm_line import NUMBER
from isqa.datasets.readers.memory import Forecast, naming_memory_errors
from isqa.datasets.readers.shares import WHOLE, Share
from isqa.datasets.readers.spelling import spellings
from isqa.linalg.data.matrix import Matrix
from isqa.runtime import checks
from isqa.runtime.arrays import Array
from isqa.runtime.files import PathLike, sha256, source_hash
from isqa.runtime.ranks import Ranks

_SAMPLED_LINES = 200
_HAS_PAIRS = re.compile(rf"\s*(?:{NUMBER}(?:,{NUMBER})*,?\s+)?(?:qid|[-+]?[0-9.]+):".encode())
_NO_LABEL = re.compile(rb"(?m)^(?=[ \t]*(?:qid|[0-9]+):)")
_WORKBOOK = re.compile(rb"\A.{30}(\[Content_Types\]\.xml|_rels/|docProps/|xl/|mimetype)", re.DOTALL)
_HAS_FIELDS = re.compile(rb"[^\s,;|][\s,;|]+[^\s,;|]")


def load(
    path: PathLike,
    *,
    zero_based: bool | None = None,
    label: str | int | None = None,
    header: bool | None = None,
    drop: str | int | Sequence[str | int] | None = None,
    columns: int | None = None,
    max_index: int = Options.max_index,
    max_line: int = Options.max_line,
    max_bytes: int = Options.max_bytes,
    cache: PathLike | None = None,
    comm: Any = None,
    blocks: int | None = None,
    keep: str | int | Sequence[str | int] | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    quotes: bool | None = None,
) -> tuple[Any, Array]:
    """Read LIBSVM text, a table or `.npz`, plain or as gzip, bzip2 or xz. Return X and the labels.

    X is a CSR matrix for LIBSVM text, and an array for a table. A table is delimited text, a workbook,
    Parquet or ARFF. Unambiguous errors in it are fixed with a warning, and an ambiguity raises an error.

    - `path` is the file, whose format is detected from its content, or a folder of the cache.
    - `zero_based` says whether LIBSVM indices start at 0. By default they do if index 0 occurs.
    - `label` is a table's label column, by name or by place from 0. The default is the column
      named "label", and else the first. In an `.npz` it names the array of labels, by default "y".
    - `header` says whether a table has a header. By default that is judged from its first rows.
    - `drop` leaves out one column of a table or several, by name or place.
    - `keep` names columns to use even though they look like ids.
    - `decimal` is a table's decimal mark, and `sheet` the name of a workbook's sheet.
    - `quotes` may be False, which reads quotes as text, or True, which trusts them across any lines.
    - `columns` is the width of X. By default, LIBSVM text is as wide as its indices reach.
    - `max_index`, `max_line` and `max_bytes` limit an index, a line's bytes and the decompressed
      file's bytes. A file that exceeds one is refused.
    - `cache` is a folder. The file is parsed into it once, and then opened by memory map.
    - `comm` is an mpi4py communicator. Each rank gets its own rows, as by `shard`.
    - `blocks`, with `comm`, cuts the rows into so many blocks, and each rank gets whole blocks.
    """
    options = Options.among(locals())
    share = WHOLE
    if comm is not None:
        share = Share(Ranks(comm), blocks and checks.count("blocks", blocks))
    return read(Path(path), options, cache, share)[:2]


def read(
    path: Path, options: Options, cache: PathLike | None = None, share: Share = WHOLE
) -> Contents:
    """Read a file or a cache folder as `load` does, and also return how it was read."""
    try:
        with naming_memory_errors(path):
            # A pipe is not cached, since it can be read only once.
            if cache is None or options.model or not path.is_file():
                X, y, reading = _parsed(path, options, share)
            else:
                X, y, reading = share.of(_cached(path, options, Path(cache)))
            if share is not WHOLE:
                X = Matrix.spread(X, share.ranks)
    except ReadError as error:
        raise ValueError(f"{path}: {error}") from None
    for message in reading.get("warnings", []) if share.ranks.rank == 0 else []:
        warnings.warn(f"{path}: {message}", stacklevel=3)
    return Contents(X, y, reading)


def _cached(path: Path, options: Options, cache: Path) -> Contents:
    """Open the file's entry in `cache`, and create it first if it is absent or damaged.

    The key is a hash of the file, the options and the readers' source code.
    """
    identity = repr((sha256(path), options, source_hash(Path(__file__).parent)))
    folder = cache / hashlib.sha256(identity.encode()).hexdigest()[:24]
    folder.mkdir(parents=True, exist_ok=True)
    with FileLock(folder / ".lock"):
        try:
            if stored.facts_of(folder)["files"]:  # An entry without checksums has been altered.
                return _opened(folder)
        except MemoryError:
            raise
        except ValueError:
            pass  # The entry is absent or damaged, so it is rebuilt.
        X, y, reading = _parsed(path, options, WHOLE)
        stored.store(folder, X, y, origin=path.name, reading=reading)
        del X, y  # The memory map may need their address space.
        return _opened(folder)


def _opened(folder: Path) -> Contents:
    return Contents(*stored.open_stored(folder), stored.facts_of(folder)["reading"])


def _parsed(path: Path, options: Options, share: Share) -> Contents:
    contents = share.of(_opened(path)) if path.is_dir() else _of_file(path, options, share)
    if options.columns not in (None, width := contents.X.shape[1]):
        raise ReadError(f"it has {width} columns beside the label, not {options.columns}")
    if options.drop and "drop" not in contents.reading:
        raise ReadError("drop leaves out columns of tables only")
    return contents


def _of_file(path: Path, options: Options, share: Share) -> Contents:
    """Detect the file's format, and read this rank's rows with the matching reader."""
    forecast = Forecast()
    first, blocks = _peeked(streams.decompressed(path, options, forecast))
    if first.startswith(npz.MAGIC) and not _WORKBOOK.search(first):
        return share.of(_with_classes_merged(npz.read(path, blocks, options)))
    if not table.is_typed(first):
        first, blocks = _peeked(streams.as_utf8(blocks))
        streams.require_text(first)
    model = options.model
    # New rows for a model of one feature have a single field.
    if (
        table.is_typed(first)
        or _is_table(first)
        or (model and "label" in model and b":" not in first)
    ):
        return share.of(matrix.read(blocks, options, forecast))
    lines = streams.whole_lines(blocks, options)
    if model is not None and _NO_LABEL.search(first):
        X, y, reading = libsvm.read((_NO_LABEL.sub(b"0 ", b) for b in lines), options, forecast)
        return Contents(X, no_labels(len(y)), reading)
    if share.ranks.size > 1:
        again = streams.as_utf8(streams.decompressed(path, options, Forecast()))
        # A rank holds only some of the rows, so the share of the file that is read says nothing.
        lines, forecast = share.of_text(streams.whole_lines(again, options), lines), Forecast()
    return libsvm.read(lines, options, forecast, share.ranks)


def _with_classes_merged(contents: Contents) -> Contents:
    """Merge the spellings of each class name, as the table reader does."""
    X, y, reading = contents
    if y.dtype.kind != "U":
        return contents
    classes, places, counts = np.unique(y, return_inverse=True, return_counts=True)
    usual = spellings(dict(zip(classes.tolist(), counts.tolist(), strict=True)))
    return Contents(X, np.array(list(usual.values()))[places], reading)


def _peeked(blocks: Iterator[bytes]) -> tuple[bytes, Iterator[bytes]]:
    """Return the first block, and an iterator that still yields all blocks."""
    first = next(blocks, b"")
    return first, chain([first], blocks)


def _is_table(text: bytes) -> bool:
    """Test whether more of the first lines have plain fields than LIBSVM's index:value pairs."""
    lines = re.split(rb"[\r\n]+", text, maxsplit=_SAMPLED_LINES)[:_SAMPLED_LINES]
    starts = [line[:200].partition(b"#")[0] for line in lines]
    fields = [line for line in starts if _HAS_FIELDS.search(line) and not _HAS_PAIRS.match(line)]
    with_pairs = [line for line in starts if re.search(rb"(?:^|\s)(?:qid|[0-9]+):", line)]
    return len(fields) > len(with_pairs)
