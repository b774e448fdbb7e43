"""The disk cache of a parsed data set: a folder of memory-mapped `.npy` arrays, and `facts.json`."""

import math
from pathlib import Path
from tokenize import TokenError
from typing import Any

import numpy as np
import scipy.sparse as sp

from isqa.datasets.readers.checked_json import read_with_checksum, write_with_checksum
from isqa.datasets.readers.memory import naming_memory_errors
from isqa.runtime.arrays import Array
from isqa.runtime.files import atomic, sha256

FORMAT = 1
FACTS = "facts.json"
TEST = "test"  # A test set is stored in this subfolder, in the same form.
_KINDS = {
    "rows": int,
    "columns": int,
    "nonzeros": int,
    "dense": bool,
    "reading": dict,
    "files": dict,
}
_ENTRIES_AT_ONCE = 2**21
_DENSE_FROM = 2 / 3  # From this share of nonzeros on, dense storage is smaller than CSR.


def store(folder: Path, X: Any, y: Array, **facts: Any) -> None:
    """Write X, y and the metadata `facts` to `folder`.

    The metadata is written last, so a folder without it is incomplete.
    """
    (folder / FACTS).unlink(missing_ok=True)
    rows, columns = X.shape
    nonzeros = int(X.nnz if sp.issparse(X) else np.count_nonzero(X))
    dense = not sp.issparse(X) or nonzeros >= _DENSE_FROM * rows * columns
    arrays = {"X": X} if dense else {"values": X.data, "indices": X.indices, "pointers": X.indptr}
    files = {}
    for name, array in {**arrays, "y": y}.items():
        _save(folder / f"{name}.npy", array)
        files[name] = sha256(folder / f"{name}.npy")
    shape = {"rows": rows, "columns": columns, "nonzeros": nonzeros, "dense": dense}
    write_with_checksum(folder / FACTS, shape | facts | {"files": files}, FORMAT)


def _save(path: Path, array: Any) -> None:
    """Write a dense `.npy` file in batches of rows, so that a sparse matrix is never densified at once."""
    header = {"descr": array.dtype.str, "fortran_order": False, "shape": array.shape}
    step = _ENTRIES_AT_ONCE // max(math.prod(array.shape[1:]), 1) + 1
    with atomic(path) as scratch, scratch.open("wb") as file:
        np.lib.format.write_array_header_1_0(file, header)
        for start in range(0, array.shape[0], step):
            part = array[start : start + step]
            file.write((part.toarray() if sp.issparse(part) else part).tobytes())


def facts_of(folder: Path) -> dict[str, Any]:
    """Read and validate a cache folder's metadata."""
    if not (folder / FACTS).exists():
        raise ValueError(f"{folder} is a folder, but no whole cache: it has no {FACTS}")
    facts: dict[str, Any] = {"reading": {}, "files": {}}
    facts |= read_with_checksum(folder / FACTS, FORMAT)
    for key, kind in _KINDS.items():
        if not isinstance(facts.get(key), kind):
            raise _damage(folder / FACTS, f"{key!r} is missing, or no {kind.__name__}")
    return facts


def open_stored(folder: Path) -> tuple[Any, Array]:
    """Open X and y by memory map. Each array is read once, to verify it."""
    facts = facts_of(folder)
    names = ["X"] if facts["dense"] else ["values", "indices", "pointers"]
    with naming_memory_errors(folder):
        *parts, y = (_mapped(folder, name, facts["files"].get(name)) for name in (*names, "y"))
        try:
            if not facts["files"]:
                _validate(parts, y, facts)
            shape = facts["rows"], facts["columns"]
            return parts[0] if facts["dense"] else sp.csr_matrix(tuple(parts), shape=shape), y
        except (OverflowError, TypeError, ValueError) as error:
            raise _damage(folder, error) from None


def _mapped(folder: Path, name: str, checksum: str | None) -> Array:
    path = folder / f"{name}.npy"
    try:
        array = np.lib.format.open_memmap(path, "r")
        if checksum not in (None, sha256(path)):
            raise ValueError("it does not match its checksum")
    except (FileNotFoundError, SyntaxError, TokenError, TypeError, ValueError) as error:
        raise _damage(path, error) from None
    return np.asarray(array)


def _validate(parts: list[Array], y: Array, facts: dict[str, Any]) -> None:
    """Check the shapes, the CSR structure and finiteness, for a cache that has no checksums."""
    (values, *structure), rows, columns = parts, facts["rows"], facts["columns"]
    if structure:
        indices, pointers = structure
        fits = (
            indices.dtype.kind == pointers.dtype.kind == "i"
            and values.shape == indices.shape == (facts["nonzeros"],)
            and pointers.shape == (rows + 1,)
            and (pointers[0], pointers[-1]) == (0, values.size)
            and (pointers[:-1] <= pointers[1:]).all()
            and (indices.size == 0 or 0 <= indices.min() <= indices.max() < columns)
        )
    else:
        fits = values.shape == (rows, columns)
    if not fits or y.shape != (rows,) or values.dtype.kind not in "biuf":
        raise ValueError("its arrays do not fit together")
    for array in (values, y):
        is_float = array.dtype.kind == "f"
        if is_float and not np.isfinite([array.min(initial=0), array.max(initial=0)]).all():
            raise ValueError("it holds NaN or infinity")


def _damage(path: Path, cause: object) -> ValueError:
    return ValueError(f"{path} is damaged; delete its folder: {cause}")
