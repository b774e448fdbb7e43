"""One row of a matrix, however it is stored. With these, each kernel is written once.

`Rows` is a C-ordered 2-D array, or the CSR triple (pointers, indices, values). The triple's values
are None when all are 1. Its indices are unsigned, which spares numba a test for negative ones.
"""

from typing import Any

import numpy as np
from numba import types

from isqa._types import Array, Vector
from isqa.linalg.jit import in_kernels

Rows = Array | tuple[Array, Array, Array | None]

_KERNELS_ONLY = "only a kernel can call this"
ONE, TWO, THREE, FOUR = (np.uint64(number) for number in (1, 2, 3, 4))


def span(rows: Rows, i: int) -> tuple[Any, Any]:
    """The range of positions that row i has. `column` and `value` take one of them."""
    raise NotImplementedError(_KERNELS_ONLY)


def column(rows: Rows, position: Any) -> Any:
    raise NotImplementedError(_KERNELS_ONLY)


def value(rows: Rows, i: int, position: Any) -> float:
    raise NotImplementedError(_KERNELS_ONLY)


def row_dot(rows: Rows, i: int, x: Vector) -> float:
    """rows[i] · x"""
    raise NotImplementedError(_KERNELS_ONLY)


def row_add(rows: Rows, i: int, factor: float, out: Vector) -> None:
    """out += factor · rows[i]"""
    raise NotImplementedError(_KERNELS_ONLY)


def _is_dense(rows: Any) -> bool:
    return isinstance(rows, types.Array)


@in_kernels(span)
def _span(rows: Any, i: Any) -> Any:
    if _is_dense(rows):
        return lambda rows, i: (np.uint64(0), np.uint64(rows.shape[1]))
    return lambda rows, i: (rows[0][np.uint64(i)], rows[0][np.uint64(i) + ONE])


@in_kernels(column)
def _column(rows: Any, position: Any) -> Any:
    if _is_dense(rows):
        return lambda rows, position: position
    return lambda rows, position: rows[1][position]


@in_kernels(value)
def _value(rows: Any, i: Any, position: Any) -> Any:
    if _is_dense(rows):
        return lambda rows, i, position: np.float64(rows[np.uint64(i), position])
    if rows[2] == types.none:
        return lambda rows, i, position: 1.0
    return lambda rows, i, position: np.float64(rows[2][position])


@in_kernels(row_dot)
def _dense_row_dot(rows: Any, i: Any, x: Any) -> Any:
    def dot(rows: Any, i: int, x: Vector) -> float:
        total = 0.0
        for j in range(rows.shape[1]):
            total += rows[i, j] * x[j]
        return total

    return dot if _is_dense(rows) else None


@in_kernels(row_dot, reorder=False)
def _sparse_row_dot(rows: Any, i: Any, x: Any) -> Any:
    # Four scalar sums beat the gather instructions that the compiler would choose.
    def dot(rows: Rows, i: int, x: Vector) -> float:
        at, stop = span(rows, i)
        a = b = c = d = 0.0
        while at + FOUR <= stop:
            a += value(rows, i, at) * x[column(rows, at)]
            b += value(rows, i, at + ONE) * x[column(rows, at + ONE)]
            c += value(rows, i, at + TWO) * x[column(rows, at + TWO)]
            d += value(rows, i, at + THREE) * x[column(rows, at + THREE)]
            at += FOUR
        while at < stop:
            a += value(rows, i, at) * x[column(rows, at)]
            at += ONE
        return (a + b) + (c + d)

    return None if _is_dense(rows) else dot


@in_kernels(row_add)
def _row_add(rows: Any, i: Any, factor: Any, out: Any) -> Any:
    def add(rows: Rows, i: int, factor: float, out: Vector) -> None:
        start, stop = span(rows, i)
        for at in range(start, stop):
            out[column(rows, at)] += factor * value(rows, i, at)

    return add
