"""Access to the rows of a matrix in any storage format, so that each kernel is written once.

`Rows` is a C-ordered 2-D array, or the CSR triple (pointers, indices, values). The triple's values
are None when all are 1. Its indices are unsigned, which spares numba a test for negative ones.
The pair (rows, shifts) is either of them with shifts[j] subtracted from each stored entry of column j.
If `shifts` has two columns, the entry becomes (entry − shifts[j, 0])·shifts[j, 1].

The functions from `span` to `range_add` are stubs that only kernels can call. Their overloads follow.
"""

from typing import Any

import numpy as np
from numba import types

from isqa.runtime.arrays import Array, Vector
from isqa.runtime.jit import in_kernels, prefetch

Stored = Array | tuple[Array, Array, Array | None]
Rows = Stored | tuple[Stored, Vector]

_KERNELS_ONLY = "only a kernel can call this"
ONE, TWO, THREE, FOUR = (np.uint64(number) for number in (1, 2, 3, 4))
# Values are prefetched this many entries early, since hardware prefetching stops at each page's end.
_AHEAD = np.uint64(512)
# A vector with up to this many entries fits in the cache.
CACHED = 2**18
# Entries of a vector that does not fit in the cache are prefetched this many positions early.
_IN_FLIGHT = np.uint64(128)


def stored_of(rows: Rows) -> Stored:
    """Return the underlying array or CSR triple, without any shifts."""
    return rows[0] if isinstance(rows, tuple) and len(rows) == 2 else rows


def span(rows: Rows, i: int) -> tuple[Any, Any]:
    """Return the start and stop of row i's positions, which `column` and `value` take."""
    raise NotImplementedError(_KERNELS_ONLY)


def column(rows: Rows, position: Any) -> Any:
    """Return the column of the entry at this `position`."""
    raise NotImplementedError(_KERNELS_ONLY)


def value(rows: Rows, i: int, position: Any) -> float:
    """Return the entry of row i at this `position`, with any shift and factor applied."""
    raise NotImplementedError(_KERNELS_ONLY)


def prefetch_entry(rows: Rows, position: Any, x: Array) -> None:
    """If x does not fit in the cache, prefetch the entry of x that a later position will need."""
    raise NotImplementedError(_KERNELS_ONLY)


def row_dot(rows: Rows, i: int, x: Vector, in_order: bool = False) -> float:
    """Return rows[i]·x. If the caller reads the rows `in_order`, later ones are prefetched."""
    raise NotImplementedError(_KERNELS_ONLY)


def row_add(rows: Rows, i: int, factor: float, out: Vector, in_order: bool = False) -> None:
    """out += factor · rows[i]"""
    raise NotImplementedError(_KERNELS_ONLY)


def range_dots(rows: Rows, start: int, stop: int, x: Vector, offset: float, out: Vector) -> None:
    """out[i] = rows[i]·x + offset, for start ≤ i < stop.

    Dense rows are taken four at a time, so that more memory reads overlap.
    """
    raise NotImplementedError(_KERNELS_ONLY)


def range_add(rows: Rows, start: int, stop: int, u: Vector, out: Vector) -> None:
    """out += Σ u[i]·rows[i], over start ≤ i < stop."""
    raise NotImplementedError(_KERNELS_ONLY)


def _is_dense(rows: Any) -> bool:
    return isinstance(rows, types.Array)


def _is_centred(rows: Any) -> bool:
    return not _is_dense(rows) and len(rows) == 2


@in_kernels(span)
def _span(rows: Any, i: Any) -> Any:
    if _is_centred(rows):
        return lambda rows, i: span(rows[0], i)
    if _is_dense(rows):
        return lambda rows, i: (np.uint64(0), np.uint64(rows.shape[1]))
    return lambda rows, i: (rows[0][np.uint64(i)], rows[0][np.uint64(i) + ONE])


@in_kernels(column)
def _column(rows: Any, position: Any) -> Any:
    if _is_centred(rows):
        return lambda rows, position: column(rows[0], position)
    if _is_dense(rows):
        return lambda rows, position: position
    return lambda rows, position: rows[1][position]


@in_kernels(value, reorder=False)
def _value(rows: Any, i: Any, position: Any) -> Any:
    if _is_centred(rows) and rows[1].ndim == 2:
        return lambda rows, i, at: (
            (value(rows[0], i, at) - rows[1][column(rows[0], at), 0])
            * rows[1][column(rows[0], at), 1]
        )
    if _is_centred(rows):
        return lambda rows, i, at: value(rows[0], i, at) - rows[1][column(rows[0], at)]
    if _is_dense(rows):
        return lambda rows, i, position: np.float64(rows[np.uint64(i), position])
    if rows[2] == types.none:
        return lambda rows, i, position: 1.0
    return lambda rows, i, position: np.float64(rows[2][position])


@in_kernels(prefetch_entry)
def _prefetch_entry(rows: Any, position: Any, x: Any) -> Any:
    def wide(rows: Any, position: Any, x: Array) -> None:
        if x.size > CACHED:
            prefetch(x, rows[1][min(position + _IN_FLIGHT, np.uint64(rows[1].size - 1))])

    narrow = _is_dense(rows) or _is_centred(rows) or rows[1].dtype == types.uint16
    return (lambda rows, position, x: None) if narrow else wide


@in_kernels(row_dot)
def _dense_row_dot(rows: Any, i: Any, x: Any, in_order: Any = False) -> Any:
    def dot(rows: Any, i: int, x: Vector, in_order: bool = False) -> float:
        total = 0.0
        for j in range(rows.shape[1]):
            total += rows[i, j] * x[j]
        return total

    def centred(rows: Rows, i: int, x: Vector, in_order: bool = False) -> float:
        total, (start, stop) = 0.0, span(rows, i)
        for at in range(start, stop):
            total += value(rows, i, at) * x[column(rows, at)]
        return total

    return dot if _is_dense(rows) else centred if _is_centred(rows) else None


@in_kernels(row_dot, reorder=False)
def _sparse_row_dot(rows: Any, i: Any, x: Any, in_order: Any = False) -> Any:
    # Four scalar sums beat the gather instructions that the compiler would choose.
    def dot(rows: Any, i: int, x: Vector, in_order: bool = False) -> float:
        at, stop = span(rows, i)
        a = b = c = d = 0.0
        while at + FOUR <= stop:
            if in_order:
                prefetch(rows[2], at + _AHEAD)
            for k in range(FOUR):
                prefetch_entry(rows, at + k, x)
            a += value(rows, i, at) * x[column(rows, at)]
            b += value(rows, i, at + ONE) * x[column(rows, at + ONE)]
            c += value(rows, i, at + TWO) * x[column(rows, at + TWO)]
            d += value(rows, i, at + THREE) * x[column(rows, at + THREE)]
            at += FOUR
        while at < stop:
            prefetch_entry(rows, at, x)
            a += value(rows, i, at) * x[column(rows, at)]
            at += ONE
        return (a + b) + (c + d)

    return None if _is_dense(rows) or _is_centred(rows) else dot


@in_kernels(row_add)
def _row_add(rows: Any, i: Any, factor: Any, out: Any, in_order: Any = False) -> Any:
    def plain(rows: Any, i: int, factor: float, out: Vector, in_order: bool = False) -> None:
        start, stop = span(rows, i)
        for at in range(start, stop):
            out[column(rows, at)] += factor * value(rows, i, at)

    def sparse(rows: Any, i: int, factor: float, out: Vector, in_order: bool = False) -> None:
        at, stop = span(rows, i)
        while in_order and at + FOUR <= stop:
            prefetch(rows[2], at + _AHEAD)
            for k in range(FOUR):
                prefetch_entry(rows, at + k, out)
            out[column(rows, at)] += factor * value(rows, i, at)
            out[column(rows, at + ONE)] += factor * value(rows, i, at + ONE)
            out[column(rows, at + TWO)] += factor * value(rows, i, at + TWO)
            out[column(rows, at + THREE)] += factor * value(rows, i, at + THREE)
            at += FOUR
        for rest in range(at, stop):
            prefetch_entry(rows, rest, out)
            out[column(rows, rest)] += factor * value(rows, i, rest)

    return plain if _is_dense(rows) or _is_centred(rows) else sparse


@in_kernels(range_dots)
def _range_dots(rows: Any, start: Any, stop: Any, x: Any, offset: Any, out: Any) -> Any:
    def dense(rows: Any, start: int, stop: int, x: Vector, offset: float, out: Vector) -> None:
        rest = stop - (stop - start) % 4
        for i in range(start, rest, 4):
            first, second, third, fourth = rows[i], rows[i + 1], rows[i + 2], rows[i + 3]
            a = b = c = d = 0.0
            for j in range(first.size):
                a += first[j] * x[j]
                b += second[j] * x[j]
                c += third[j] * x[j]
                d += fourth[j] * x[j]
            out[i], out[i + 1] = a + offset, b + offset
            out[i + 2], out[i + 3] = c + offset, d + offset
        for i in range(rest, stop):
            out[i] = row_dot(rows, i, x) + offset

    def sparse(rows: Rows, start: int, stop: int, x: Vector, offset: float, out: Vector) -> None:
        for i in range(start, stop):
            out[i] = row_dot(rows, i, x, True) + offset

    return dense if _is_dense(rows) else sparse


@in_kernels(range_add)
def _range_add(rows: Any, start: Any, stop: Any, u: Any, out: Any) -> Any:
    def dense(rows: Any, start: int, stop: int, u: Vector, out: Vector) -> None:
        rest = stop - (stop - start) % 4
        for i in range(start, rest, 4):
            first, second, third, fourth = rows[i], rows[i + 1], rows[i + 2], rows[i + 3]
            a, b, c, d = u[i], u[i + 1], u[i + 2], u[i + 3]
            if a != 0.0 or b != 0.0 or c != 0.0 or d != 0.0:
                for j in range(first.size):
                    out[j] += a * first[j] + b * second[j] + c * third[j] + d * fourth[j]
        for i in range(rest, stop):
            row_add(rows, i, u[i], out)

    def sparse(rows: Rows, start: int, stop: int, u: Vector, out: Vector) -> None:
        for i in range(start, stop):
            if u[i] != 0.0:
                row_add(rows, i, u[i], out, True)

    return dense if _is_dense(rows) else sparse
