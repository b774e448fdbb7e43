"""A parsed data set on disk: a folder of `.npy` arrays that open by memory map, and `facts.json`."""

from __future__ import annotations

import math
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp

from isqa._files import atomic, read_json, write_json
from isqa._types import Array

FORMAT = 1
FACTS = "facts.json"
TEST = "test"  # The folder, of the same form, that holds a test part.
_ENTRIES_AT_ONCE = 2**21
_DENSE_FROM = 2 / 3  # From this share of nonzeros on, indices would cost more than the zeros.


def store(folder: Path, X: Any, y: Array, **facts: Any) -> None:
    """The facts are written last, so a folder without them is unfinished."""
    (folder / FACTS).unlink(missing_ok=True)
    rows, columns = X.shape
    nonzeros = int(X.nnz if sp.issparse(X) else np.count_nonzero(X))
    dense = not sp.issparse(X) or nonzeros >= _DENSE_FROM * rows * columns
    arrays = {"X": X} if dense else {"values": X.data, "indices": X.indices, "pointers": X.indptr}
    for name, array in {**arrays, "y": y}.items():
        _save(folder / f"{name}.npy", array)
    shape = {"rows": rows, "columns": columns, "nonzeros": nonzeros, "dense": dense}
    write_json(folder / FACTS, shape | facts, FORMAT)


def _save(path: Path, array: Any) -> None:
    """As `numpy.save`, but some rows at a time, so that a sparse matrix is never dense in memory."""
    header = {"descr": array.dtype.str, "fortran_order": False, "shape": array.shape}
    step = _ENTRIES_AT_ONCE // max(math.prod(array.shape[1:]), 1) + 1
    with atomic(path) as scratch, scratch.open("wb") as file:
        np.lib.format.write_array_header_1_0(file, header)
        for start in range(0, array.shape[0], step):
            part = array[start : start + step]
            file.write((part.toarray() if sp.issparse(part) else part).tobytes())


def facts_of(folder: Path) -> dict[str, Any]:
    return read_json(folder / FACTS, FORMAT)


def open_stored(folder: Path) -> tuple[Any, Array]:
    def array(name: str) -> Array:
        path = folder / f"{name}.npy"
        try:
            return np.asarray(np.load(path, mmap_mode="r", allow_pickle=False))
        except (EOFError, FileNotFoundError, ValueError) as error:
            raise ValueError(f"{path} is damaged; delete its folder: {error}") from None

    facts = facts_of(folder)
    if facts["dense"]:
        return array("X"), array("y")
    parts = array("values"), array("indices"), array("pointers")
    return sp.csr_matrix(parts, shape=(facts["rows"], facts["columns"])), array("y")
