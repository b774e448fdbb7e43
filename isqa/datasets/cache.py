"""A parsed data set on disk: a folder of `.npy` arrays that open by memory map, and `facts.json`."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp

from isqa._files import atomic, read_json, write_json
from isqa._types import Array

FORMAT = 1
FACTS = "facts.json"
_DENSE_FROM = 2 / 3  # From this share of nonzeros on, indices would cost more than the zeros.


def store(folder: Path, X: Any, y: Array, **facts: Any) -> None:
    """The facts are written last, so a folder without them is unfinished."""
    (folder / FACTS).unlink(missing_ok=True)
    rows, columns = X.shape
    nonzeros = int(X.nnz if sp.issparse(X) else np.count_nonzero(X))
    if sp.issparse(X) and nonzeros >= _DENSE_FROM * rows * columns:
        X = X.toarray()
    dense = not sp.issparse(X)
    arrays = {"X": X} if dense else {"values": X.data, "indices": X.indices, "pointers": X.indptr}
    for name, array in {**arrays, "y": y}.items():
        with atomic(folder / f"{name}.npy") as scratch:
            np.save(scratch, array, allow_pickle=False)
    shape = {"rows": rows, "columns": columns, "nonzeros": nonzeros, "dense": dense}
    write_json(folder / FACTS, shape | facts, FORMAT)


def facts_of(folder: Path) -> dict[str, Any]:
    return read_json(folder / FACTS, FORMAT)


def open_stored(folder: Path) -> tuple[Any, Array]:
    def array(name: str) -> Array:
        return np.asarray(np.load(folder / f"{name}.npy", mmap_mode="r", allow_pickle=False))

    facts = facts_of(folder)
    if facts["dense"]:
        return array("X"), array("y")
    parts = array("values"), array("indices"), array("pointers")
    return sp.csr_matrix(parts, shape=(facts["rows"], facts["columns"])), array("y")
