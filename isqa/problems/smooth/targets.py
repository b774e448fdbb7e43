"""Validation of the inputs that have a value for each row: targets, labels, weights and offsets."""

from typing import Any

import numpy as np

from isqa.runtime import checks
from isqa.runtime.arrays import Array, Indices, Vector
from isqa.runtime.space import LOCAL, Space

# A larger |offset| is refused, to keep the square of its exponential well clear of overflow.
_LARGEST_OFFSET = 200.0


def one_per_row(name: str, values: Any, rows: int) -> Array:
    """Return `values` as a vector of length `rows`, or raise a ValueError that mentions `name`."""
    array = np.asarray(values)
    if array.shape not in ((rows,), (rows, 1)):
        each = ", and each takes one value" * (array.shape[:1] == (rows,))
        raise ValueError(f"{name} has shape {array.shape}, but X has {rows} rows{each}")
    return array.reshape(rows)


def by_rows(y: Any, rows: int) -> Array:
    """Return `y` as a vector with an entry for each row, or as a matrix if it has several columns."""
    array = np.asarray(y)
    several = array.ndim == 2 and len(array) == rows and array.shape[1] > 1
    return array if several else one_per_row("y", array, rows)


def row_weights(weights: Any, rows: int, ranks: Space = LOCAL) -> Vector:
    """Return the rows' weights, which default to 1. They must be nonnegative and not all zero."""
    if weights is None:
        return np.ones(rows)
    checked = checks.nonnegative("weights", one_per_row("weights", weights, rows))
    if not ranks.nonzeros(checked):
        raise ValueError("weights are all zero, so no row counts")
    return checked


def offsets_of(offset: Any, rows: int) -> Vector:
    """Return a checked offset for each row. A single number applies to all rows, and None means 0."""
    given = np.full(rows, offset or 0) if np.ndim(offset) == 0 else offset
    offsets = checks.numbers("offset", one_per_row("offset", given, rows))
    too_large = np.abs(offsets) > _LARGEST_OFFSET
    checks.refuse_where("offset", offsets, too_large, "too large for the logarithm of an exposure")
    return offsets


def classes_of(y: Array, ranks: Space = LOCAL, name: str = "y") -> tuple[Array, Indices]:
    """Return the sorted distinct labels over all ranks, and each row's index among them."""
    if y.dtype.kind == "f":
        checks.refuse_where(name, y, ~np.isfinite(y), "not finite")
    elif y.dtype.kind == "O":
        checks.refuse_where(name, y, np.array([_is_missing(label) for label in y]), "missing")
    try:
        classes = np.unique(
            np.concatenate([part for part in ranks.each(np.unique(y)) if part.size])
        )
    except TypeError:
        raise ValueError(
            f"{name} mixes labels that cannot be ordered, such as numbers and text"
        ) from None
    return classes, np.searchsorted(classes, y)


def signs_of(y: Array, ranks: Space = LOCAL) -> tuple[Array, Vector]:
    """Return the two classes, and ±1 for each row. The larger label is +1, and labels ±1 are kept."""
    if all(ranks.each(y.size == 0 or (y.dtype.kind in "if" and (np.abs(y) == 1).all()))):
        return np.array([-1, 1], y.dtype), y.astype(np.float64)
    classes, places = classes_of(y, ranks)
    if classes.size != 2:
        shown = ", ".join(map(repr, classes[:5].tolist())) + ", …" * (classes.size > 5)
        raise ValueError(f"y must have two classes for this loss, but has {classes.size}: {shown}")
    return classes, 2.0 * places - 1.0


def _is_missing(label: Any) -> bool:
    try:
        return label is None or bool(label != label)
    except TypeError:  # pandas.NA has no truth value.
        return True
