"""The reader of `.npz` files.

They hold labels `y`, and either `X` or the arrays that `scipy.sparse.save_npz` writes.
"""

import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from tokenize import TokenError
from typing import Any

import numpy as np
import scipy.sparse as sp

from isqa.datasets.readers import memory
from isqa.datasets.readers.contents import Contents, Options, ReadError, no_labels
from isqa.linalg.data.storage import checked_rows
from isqa.problems.smooth.targets import by_rows, classes_of

MAGIC = (b"PK\x03\x04", b"PK\x05\x06")
_SPOOLED_FROM = 2**26  # A compressed archive is unpacked to disk if it has more bytes than this.
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, RuntimeError, TokenError)


def read(path: Path, blocks: Iterator[bytes], options: Options) -> Contents:
    """Read and validate X and y. The decompressed `blocks` are used only if the whole file is compressed."""
    memory.warm_up(_check_a_row)
    with ExitStack() as files:
        source: Any = files.enter_context(path.open("rb"))
        if not source.peek(4).startswith(MAGIC):  # A zip archive needs random access.
            source = files.enter_context(tempfile.SpooledTemporaryFile(_SPOOLED_FROM))
            for block in blocks:
                source.write(block)
            source.seek(0)
        try:
            with np.load(source, allow_pickle=False) as archive:
                X, y = _arrays(archive, options)
            if sp.issparse(X) or X.dtype not in (np.float32, np.float64) or np.isfortran(X):
                memory.require(8 * X.size)  # Checking it makes a copy.
            rows = checked_rows(X)[1][0]
            y = no_labels(rows) if y is None else by_rows(y, rows)
            classes_of(y)
        except _DAMAGE as error:
            raise ReadError(f"the archive is cut short or damaged: {error}") from None
        except (TypeError, ValueError) as error:
            raise ReadError(str(error)) from None
    return Contents(X.tocsr() if sp.issparse(X) else X, y, {})


def _check_a_row() -> None:
    checked_rows(np.ones((1, 1)))


def _arrays(archive: Any, options: Options) -> tuple[Any, Any]:
    """Return X and y from the archive. y is None if rows for prediction have no labels."""
    sizes = {m.filename.removesuffix(".npy"): m.file_size for m in archive.zip.infolist()}
    options.require_size(sum(sizes.values()))
    names = {name.lower(): name for name in archive}

    def array(name: str) -> Any:
        if name.lower() not in names:
            raise ReadError(f"it has no array {name!r}, only {', '.join(archive) or 'none'}")
        member = names[name.lower()]
        memory.require(sizes[member])
        return archive[member]

    label = (options.model or {}).get("label") if options.label is None else options.label
    label = label if isinstance(label, str) else "y"
    is_optional = options.model is not None and options.label is None
    if label == "y" not in names and names.keys() >= {"time", "event"}:
        y: Any = np.column_stack([array("time"), array("event")])
    else:
        y = None if is_optional and label.lower() not in names else array(label)
    if "x" in names or "data" not in names or "shape" not in names:
        return array("X"), y
    shape = tuple(array("shape").tolist())
    if max(shape) > options.max_index:
        raise ReadError(f"its shape {shape} is too large: max_index is {options.max_index:,}")
    kind = array("format").astype(str).item() if "format" in names else "csr"
    if kind == "coo":
        return sp.coo_matrix((array("data"), (array("row"), array("col"))), shape), y
    if kind not in ("csr", "csc"):
        raise ReadError(f"its sparse format is {kind!r}; save it as CSR")
    parts = array("data"), array("indices"), array("indptr")
    return (sp.csr_matrix if kind == "csr" else sp.csc_matrix)(parts, shape), y
