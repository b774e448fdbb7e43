"""A small model of what the forms of X′WX cost. The unit is a nanosecond on two threads.

Only ratios matter, and those differ little between current processors.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from isqa._types import Indices
from isqa.linalg.factors import STRIDES
from isqa.linalg.matrix import Matrix
from isqa.linalg.rows import CACHED

_SPARSE_PASS, _DENSE_PASS = 1.2, 0.3  # For each entry.
_ROW, _COLUMN, _OVERHEAD = 5.0, 50.0, 7e5  # The loss, the work on vectors, and Python.
_SPARSE_PAIR, _DENSE_PAIR = 0.6, 0.018  # One product in a Gram matrix.
_GRAM_ENTRY = 8.0  # Clearing, adding up and copying it.
_SPARSE_COPY, _DENSE_COPY = 8.0, 3.0  # Transposing one entry.
_SPARSE_STEP, _DENSE_STEP, _GRAM_STEP = 3.0, 1.0, 0.4  # For each entry of a coordinate.
_MISSING = 4.0  # A sparse step slows so much once a vector over the rows outgrows the cache.
_SWEEP_OVERHEAD = 2.5e4
_CHOLESKY = 0.01  # For each cubed size.
_LARGEST_FACTOR = 5000  # Its matrices take 600 MB.
HEAVIEST = 1500  # Coordinates that are factorised when all would cost too much.
_FACTORISATIONS = 3  # Of those, in an outer iteration.
_SWEEPS = 15  # Passes of coordinate descent in an outer iteration.
_USES = 2  # Outer iterations that one form serves.
FACTORISED = 400  # Up to this size a Gram matrix always pays: it copes with any condition number.
_GATHERED_BYTES = 40  # For each entry of a copy that is put together from several processes.
_GRAM_COPIES = 4  # Of a Gram matrix that are in memory at once.
_MEMORY_SHARE, _MEMORY_FLOOR = 0.4, 2**27  # Of the data's bytes that they may take.


class Cost(NamedTuple):
    forming: float
    each_use: float

    @property
    def total(self) -> float:
        return self.forming + _USES * self.each_use


def iteration_cost(data: Matrix) -> float:
    """Of an outer iteration, apart from its Hessian."""
    entries = data.all_entries * (_SPARSE_PASS if data.sparse else _DENSE_PASS)
    shared = (entries + data.all_rows * _ROW) / data.space.size
    return shared + data.shape[1] * _COLUMN + _OVERHEAD


def hessian_cost(data: Matrix, rows: float, columns: Indices) -> Cost:
    """Of X′WX on so many rows, in its cheaper form."""
    return (_gram_cost if gram_pays(data, rows, columns) else _copy_cost)(data, rows, columns)


def factor_cost(data: Matrix, rows: float, rank: int) -> Cost:
    """Of a diagonal plus so many factors, fitted to dense rows."""
    entry = sum(1 / stride for stride in STRIDES) * (2 * rank * _DENSE_PAIR + 2 * _DENSE_PASS)
    size = data.shape[1]
    return Cost(rows * size * entry / data.space.size, _SWEEPS * _GRAM_STEP * 2 * rank * size)


def gram_pays(data: Matrix, rows: float, columns: Indices) -> bool:
    if columns.size <= FACTORISED:
        return True
    fits = _GRAM_COPIES * 8 * columns.size**2 <= _spare_bytes(data)
    return fits and _gram_cost(data, rows, columns).total <= _copy_cost(data, rows, columns).total


def _spare_bytes(data: Matrix) -> float:
    return max(_MEMORY_SHARE * 8 * data.all_entries / data.space.size, _MEMORY_FLOOR)


def _gram_cost(data: Matrix, rows: float, columns: Indices) -> Cost:
    length = float(data.column_shares[columns].sum())
    if data.sparse:  # Rows differ in length, which adds to the mean of its square.
        row = _SPARSE_PAIR * (0.7 * length**2 + data.all_entries / data.all_rows)
    else:
        row = _DENSE_PAIR * length**2 / 2 + _DENSE_PASS * data.shape[1]
    forming = rows * row / data.space.size + _GRAM_ENTRY * columns.size**2
    return Cost(forming, _SWEEPS * _GRAM_STEP * columns.size**2)


def _copy_cost(data: Matrix, rows: float, columns: Indices) -> Cost:
    copy, step = (_SPARSE_COPY, _SPARSE_STEP) if data.sparse else (_DENSE_COPY, _DENSE_STEP)
    entries = rows * float(data.column_shares[columns].sum())
    if data.space.size > 1 and _GATHERED_BYTES * entries > _spare_bytes(data):
        return Cost(np.inf, np.inf)  # Every process would need the whole copy.
    if data.sparse and rows > CACHED:
        step *= _MISSING
    return Cost(entries * copy, entries * _SWEEPS * step)


def columns_to_copy(data: Matrix, wanted: Indices) -> Indices:
    """All columns if that adds little, so that a later working set needs no second copy."""
    shares = data.column_shares
    return np.arange(shares.size) if shares.sum() <= 1.5 * shares[wanted].sum() else wanted


def sweep_cost(entries: float) -> float:
    """Of one pass of coordinate descent, with its share of Python, on an H of so many entries."""
    return entries * _GRAM_STEP + _SWEEP_OVERHEAD


def heavy_columns(data: Matrix) -> int:
    """The size of a block that can be factorised a few times for the cost of an iteration."""
    sizes = np.arange(1, min(HEAVIEST, data.shape[1]) + 1)
    costs = _FACTORISATIONS * sizes**2 * (_GRAM_ENTRY + sizes * _CHOLESKY)
    return max(int(np.count_nonzero(costs <= iteration_cost(data))), 1)


def factorisation_cost(size: int) -> float:
    return size**2 * (_GRAM_ENTRY + size * _CHOLESKY) if size <= _LARGEST_FACTOR else np.inf
