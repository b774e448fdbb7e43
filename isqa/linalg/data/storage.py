"""Validation of a user's matrix, and its conversion to read-only `Rows`."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from isqa.linalg.data.rows import ONE, Stored
from isqa.runtime import checks
from isqa.runtime.arrays import Array
from isqa.runtime.jit import kernel
from isqa.runtime.threads import in_parallel, thread_bounds

_NARROW = 2**16  # Up to this many columns, an index takes two bytes.
_WIDEST = 2**32


def index_type(width: int) -> type[np.unsignedinteger[Any]]:
    """Return the unsigned type of the column indices of a matrix with `width` columns."""
    return np.uint16 if width <= _NARROW else np.uint32


def frozen(array: Array) -> Array:
    """Return a read-only view of `array`.

    No kernel can then change the data, and read-only memory maps need no separately compiled kernels.
    """
    view = np.asarray(array).view()
    view.flags.writeable = False
    return view


def csr_rows(pointers: Array, indices: Array, values: Array | None) -> Stored:
    """Return the read-only CSR triple that kernels take. `values` is None if all are 1."""
    pointers = pointers.astype(np.uint64, copy=False)
    return frozen(pointers), frozen(indices), None if values is None else frozen(values)


def checked_rows(X: Any, may_be_empty: bool = False) -> tuple[Stored, tuple[int, int], float]:
    """Validate X, and return its rows, shape and sum of squares. C-ordered or CSR floats are not copied."""
    if not sp.issparse(X):
        X = _as_floats(X)
    if X.ndim != 2:
        raise ValueError(f"X must have 2 dimensions, rows and columns, but its shape is {X.shape}")
    height, width = map(int, X.shape)
    if (height == 0 or width == 0) and not may_be_empty:
        raise ValueError(f"X has no {'columns' if height else 'rows'}: its shape is {X.shape}")
    if width >= _WIDEST:
        raise ValueError(f"X has {width} columns; the most is {_WIDEST - 1}")
    if sp.issparse(X):
        rows, squares = _sparse_rows(X)
        return rows, (height, width), squares
    squares = _scan_values(X.reshape(-1))[0]
    if not np.isfinite(squares):
        checks.refuse_where("X", X, ~np.isfinite(X), "not finite")
    return frozen(X), (height, width), squares


def _as_floats(values: Any) -> Array:
    try:
        masked = isinstance(values, np.ma.MaskedArray)
        array = np.asarray(values.astype(np.float64).filled(np.nan) if masked else values)
        if array.dtype.kind in "cmM":
            raise TypeError(f"its type is {array.dtype}")
        return np.asarray(array, np.float32 if array.dtype == np.float32 else np.float64, order="C")
    except (TypeError, ValueError) as error:
        raise ValueError(f"X must be a matrix of real numbers: {error}") from None


def _sparse_rows(X: Any) -> tuple[Stored, float]:
    """Validate a sparse X. Return its CSR triple, sorted and without duplicates, and its sum of squares."""
    if X.format != "csr":
        X = _to_csr(X)
    pointers = _checked_pointers(X)
    stored, width = int(pointers[-1]), X.shape[1]
    values, given = _as_floats(X.data[:stored]), frozen(np.ascontiguousarray(X.indices[:stored]))
    indices = np.empty(stored, index_type(width))
    verdicts = in_parallel(
        lambda start, stop: _copy_indices(pointers, given, start, stop, width, indices),
        thread_bounds(X.shape[0], stored),
    )

    def row_of(position: np.intp) -> int:
        return int(np.searchsorted(pointers, position, side="right")) - 1

    if not all(inside for inside, _ in verdicts):
        at = np.argmax((given < 0) | (given >= width))
        raise ValueError(f"X has column index {given[at]} in row {row_of(at)}, but {width} columns")
    if not all(increasing for _, increasing in verdicts):
        X = sp.csr_array((values, given, X.indptr), shape=X.shape, copy=True)
        X.sum_duplicates()
        return _sparse_rows(X)
    squares, all_ones = _scan_values(values)
    if not (np.isfinite(squares) or np.isfinite(values).all()):
        at = np.argmin(np.isfinite(values))
        entry = checks.spelt(values[at])
        raise ValueError(f"X[{row_of(at)}, {given[at]}] is {entry}, which is not finite")
    return csr_rows(pointers, indices, None if all_ones else values), squares


def _to_csr(X: Any) -> Any:
    """Convert X to CSR. SciPy's converters trust the indices, so those are checked first."""
    try:
        if X.format in ("csc", "bsr"):
            type(X)((X.data, X.indices, X.indptr), shape=X.shape).check_format(full_check=True)
        elif X.format == "coo":
            # Repeated entries must add up as numbers, not as booleans or small integers.
            X = sp.coo_array((_as_floats(X.data), X.coords), shape=X.shape)
    except ValueError as error:
        raise ValueError(f"X is not a valid {X.format.upper()} matrix: {error}") from None
    return X.tocsr()


def _checked_pointers(X: Any) -> Array:
    pointers = np.asarray(X.indptr)
    stored = min(len(X.indices), len(X.data))
    if len(pointers) != X.shape[0] + 1 or pointers[0] != 0 or pointers[-1] > stored:
        raise ValueError(f"X.indptr does not describe {X.shape[0]} rows of {stored} entries")
    checks.refuse_where("X.indptr", pointers, pointers[:-1] > pointers[1:], "above the next one")
    return pointers.astype(np.uint64)


def _scan_values(values: Array) -> tuple[float, bool]:
    """Return the sum of squares, which is finite only if all values are, and whether all values are 1."""
    values = frozen(values)
    parts = in_parallel(
        lambda start, stop: _sum_squares_count_non_ones(values[start:stop]),
        thread_bounds(values.size, values.size / 4),
    )
    squares, not_one = map(sum, zip(*parts, strict=True))
    return squares, not_one == 0


@kernel
def _sum_squares_count_non_ones(values: Array) -> tuple[float, int]:
    """Return the sum of squares, and the number of values that are not 1."""
    squares, not_one = 0.0, 0
    for at in range(values.size):
        squares += float(np.float64(values[at]) ** 2)
        not_one += values[at] != 1
    return squares, not_one


@kernel
def _copy_indices(
    pointers: Array, given: Array, start: int, stop: int, width: int, out: Array
) -> tuple[bool, bool]:
    """Copy the column indices `given` to the narrower array `out`, for the rows from `start` to `stop`.

    Return whether all are below `width` and not negative, and whether they increase within each row.
    """
    first, last = pointers[start], pointers[stop]
    outside = descents = 0
    for at in range(first, last):
        outside += (given[at] < 0) | (given[at] >= width)
        out[at] = given[at]
    # Counting descents over all rows at once vectorises. Those at the start of a row are then discounted.
    for at in range(first + ONE, last):
        descents += given[at] <= given[at - ONE]
    for i in range(start + 1, stop):
        at = pointers[i]
        if first < at < pointers[i + 1]:
            descents -= given[at] <= given[at - ONE]
    return outside == 0, descents == 0
