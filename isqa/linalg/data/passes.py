"""Kernels that make one pass over a range of rows of X.

A kernel that sums over rows takes the `edges` of consecutive blocks, and adds the sum over block k to
sums[k]. The last column of `sums` belongs to an implicit column of ones.
"""

from typing import Any

import numpy as np

from isqa.linalg.data.losses import evaluate
from isqa.linalg.data.rows import (
    Rows,
    column,
    prefetch_entry,
    range_add,
    range_dots,
    row_add,
    row_dot,
    span,
    value,
)
from isqa.runtime.arrays import Array, Indices, Vector
from isqa.runtime.jit import inlined, kernel


@kernel
def multiply(rows: Rows, start: int, stop: int, x: Vector, offset: float, out: Vector) -> None:
    """Write Xx + offset to `out`, in the rows from `start` to `stop`."""
    range_dots(rows, start, stop, x, offset, out)


@kernel
def _add_range(rows: Rows, start: int, stop: int, u: Vector, out: Vector) -> None:
    """Add X′u over the rows from `start` to `stop` to `out`, and the sum of those u to out[-1]."""
    range_add(rows, start, stop, u, out)
    total = 0.0
    for factor in u[start:stop]:
        total += factor
    out[-1] += total


@kernel
def add_rows(rows: Rows, edges: Indices, sums: Array, u: Vector) -> None:
    """Add each block's X′u to `sums`."""
    for k in range(len(sums)):
        _add_range(rows, edges[k], edges[k + 1], u, sums[k])


@kernel
def add_pairwise(sums: Array) -> None:
    """Add up the rows of `sums` pairwise, in place. The total ends in sums[0]."""
    step = 1
    while step < len(sums):
        for k in range(0, len(sums) - step, 2 * step):
            row_add(sums, k + step, 1.0, sums[k])
        step *= 2


@kernel
def add_squares(rows: Rows, edges: Indices, sums: Array, weights: Vector) -> None:
    """Add each block's diag(X′WX) to `sums`."""
    for k in range(len(sums)):
        out, total = sums[k], 0.0
        for i in range(edges[k], edges[k + 1]):
            if weights[i] != 0.0:
                first, last = span(rows, i)
                weight = weights[i]
                for at in range(first, last):
                    prefetch_entry(rows, at, out)
                    out[column(rows, at)] += weight * value(rows, i, at) ** 2
                total += weight
        out[-1] += total


@kernel
def add_moments(rows: Rows, edges: Indices, sums: Array, weights: Vector) -> None:
    """Add each block's X′w + i·diag(X′WX) to the complex array `sums`.

    As one complex number, the two sums of a column share a cache line.
    """
    for k in range(len(sums)):
        out, total = sums[k], 0.0
        for i in range(edges[k], edges[k + 1]):
            first, last = span(rows, i)
            weight = weights[i]
            for at in range(first, last):
                prefetch_entry(rows, at, out)
                entry = value(rows, i, at)
                out[column(rows, at)] += complex(weight * entry, weight * entry * entry)
            total += weight
        out[-1] += complex(total, total)


@kernel
def row_squares(rows: Rows, start: int, stop: int, weights: Vector, out: Vector) -> None:
    """Write diag(XWX′) to `out`, in the rows from `start` to `stop`."""
    for i in range(start, stop):
        first, last = span(rows, i)
        total = 0.0
        for at in range(first, last):
            prefetch_entry(rows, at, weights)
            total += weights[column(rows, at)] * value(rows, i, at) ** 2
        out[i] = total


@kernel
def loss_and_gradient(
    rows: Rows,
    edges: Indices,
    sums: Array,
    batch: int,
    x: Vector,
    offset: float,
    loss: tuple[int, float, Vector, Vector],
    out: Array,
) -> float:
    """Return the loss, add each block's X′ℓ′ to `sums`, and write z = Xx + offset, ℓ′ and ℓ″ to `out`.

    Each `batch` of rows is still in the cache when X′ℓ′ needs it, so memory is read only once.
    """
    kind, parameter, y, w = loss
    z, derivatives, curvatures = out[0], out[1], out[2]
    total = 0.0
    for k in range(len(sums)):
        for a in range(edges[k], edges[k + 1], batch):
            b = min(a + batch, edges[k + 1])
            multiply(rows, a, b, x, offset, z)
            total += evaluate(
                kind, parameter, y[a:b], w[a:b], z[a:b], derivatives[a:b], curvatures[a:b]
            )
            _add_range(rows, a, b, derivatives, sums[k])
    return total


@kernel
def add_normal_product(
    rows: Rows, edges: Indices, sums: Array, weights: Vector, v: Vector, offset: float
) -> None:
    """Add each block's X′W(Xv + offset) to `sums`."""
    for k in range(len(sums)):
        out, total = sums[k], 0.0
        for i in range(edges[k], edges[k + 1]):
            if weights[i] != 0.0:
                factor = weights[i] * (row_dot(rows, i, v) + offset)
                row_add(rows, i, factor, out)
                total += factor
        out[-1] += total


@inlined
def _mixed(bits: Any) -> Any:
    """Apply the finaliser of SplitMix64, in which each input bit flips about half of the output bits."""
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@kernel
def hash_entries(rows: Rows, start: int, stop: int) -> Any:
    """Return the sum of a hash of (row, column, value) over the nonzero entries, modulo 2⁶⁴."""
    total = np.uint64(0)
    for i in range(start, stop):
        first, last = span(rows, i)
        row = _mixed(np.uint64(i + 1))
        for at in range(first, last):
            entry = np.float64(value(rows, i, at))
            if entry != 0.0:
                total += _mixed(_mixed(row + column(rows, at)) ^ entry.view(np.uint64))
    return total
