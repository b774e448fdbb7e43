"""`isqa.load`."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp

from isqa._files import PathLike
from isqa._types import Array
from isqa.datasets import libsvm, streams
from isqa.datasets.errors import Limits, ReadError


def load(path: PathLike) -> tuple[Any, Array]:
    """Read LIBSVM text, plain or compressed, as a SciPy CSR matrix and its labels.

    Indices start at 0 if index 0 occurs anywhere in the file, and else at 1.
    """
    return read(path)[:2]


def read(path: PathLike, zero_based: bool | None = None) -> tuple[Any, Array, dict[str, Any]]:
    """X, y, and the options that make another file's columns mean the same."""
    limits = Limits()
    try:
        text = streams.as_utf8(streams.decompressed(Path(path), limits))
        return _joined(libsvm.pieces(streams.whole_lines(text, limits), limits), zero_based)
    except ReadError as error:
        raise ValueError(f"{path}: {error}") from None


def _joined(
    pieces: Iterable[libsvm.Piece], zero_based: bool | None
) -> tuple[Any, Array, dict[str, Any]]:
    labels, pointers = np.empty(0), np.zeros(1, np.int64)
    indices, values = np.empty(0, np.int32), np.empty(0)
    for piece in pieces:
        _extend(labels, piece.labels)
        _extend(pointers, piece.pointers[1:] + indices.size)
        _extend(indices, piece.indices)
        _extend(values, piece.values)
    if labels.size == 0:
        raise ReadError("the file has no rows")
    has_zero = bool(indices.min(initial=1) == 0)
    if has_zero and zero_based is False:
        raise ReadError("it has index 0, but its indices should start at 1")
    if not (zero_based := zero_based or has_zero):
        indices -= 1
    shape = (labels.size, int(indices.max(initial=-1)) + 1)
    return (
        sp.csr_matrix((values, indices, pointers), shape=shape),
        labels,
        {"zero_based": zero_based},
    )


def _extend(array: Array, more: Array) -> None:
    """Grow in place. A large array is remapped, not copied, so memory peaks near its final size."""
    size = array.size
    array.resize(size + more.size, refcheck=False)
    array[size:] = more
