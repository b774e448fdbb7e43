"""A small model of what the forms of X′WX cost. The unit is a nanosecond on two threads."""

from typing import NamedTuple

import numpy as np

from isqa._types import Array, Indices
from isqa.linalg.data.matrix import Matrix
from isqa.linalg.data.rows import CACHED
from isqa.tuned.tuning import TUNING, EntryCosts


class Cost(NamedTuple):
    forming: float
    each_use: float

    @property
    def total(self) -> float:
        return self.forming + TUNING.uses * self.each_use


def _entry_costs(data: Matrix) -> EntryCosts:
    return TUNING.sparse if data.sparse else TUNING.dense


def iteration_cost(data: Matrix) -> float:
    """Of an outer iteration, apart from its Hessian."""
    entries = data.all_entries * _entry_costs(data).read
    shared = (entries + data.all_rows * TUNING.row) / data.space.size
    return shared + data.shape[1] * TUNING.column + TUNING.iteration_overhead


def hessian_cost(data: Matrix, rows: float, columns: Indices) -> Cost:
    """Of X′WX on so many rows, in its cheaper form."""
    return (_gram_cost if gram_pays(data, rows, columns) else _copy_cost)(data, rows, columns)


def factor_cost(data: Matrix, rows: float, rank: int) -> Cost:
    """Of a diagonal plus so many factors, fitted to dense rows."""
    entry = sum(1 / stride for stride in TUNING.strides) * (
        2 * rank * TUNING.dense.pair + 2 * TUNING.dense.read
    )
    size = data.shape[1]
    return Cost(
        rows * size * entry / data.space.size, TUNING.sweeps * TUNING.gram_step * 2 * rank * size
    )


def gram_pays(data: Matrix, rows: float, columns: Indices) -> bool:
    if columns.size <= TUNING.factorised_up_to:
        return True
    fits = TUNING.gram_copies * 8 * columns.size**2 <= _spare_bytes(data)
    return fits and _gram_cost(data, rows, columns).total <= _copy_cost(data, rows, columns).total


def _spare_bytes(data: Matrix) -> float:
    return max(TUNING.memory_share * 8 * data.all_entries / data.space.size, TUNING.memory_floor)


def _gram_cost(data: Matrix, rows: float, columns: Indices) -> Cost:
    length = float(data.column_shares[columns].sum())
    if data.sparse:  # Rows differ in length, which adds to the mean of its square.
        row = TUNING.sparse.pair * (0.7 * length**2 + data.all_entries / data.all_rows)
        row *= TUNING.cache_miss if columns.size**2 > CACHED else 1
    else:
        row = TUNING.dense.pair * length**2 / 2 + TUNING.dense.read * data.shape[1]
    forming = rows * row / data.space.size + TUNING.gram_entry * columns.size**2
    return Cost(forming, TUNING.sweeps * TUNING.gram_step * columns.size**2)


def _copy_cost(data: Matrix, rows: float, columns: Indices) -> Cost:
    _, _, copy, step = _entry_costs(data)
    entries = rows * float(data.column_shares[columns].sum())
    if data.space.size > 1 and TUNING.gathered_bytes * entries > _spare_bytes(data):
        return Cost(np.inf, np.inf)  # Every process would need the whole copy.
    if data.sparse and rows > CACHED:
        step *= TUNING.cache_miss
    return Cost(entries * copy, entries * TUNING.sweeps * step)


def is_small(data: Matrix) -> bool:
    """Whether Python would take longer than a pass, and neither threads nor BLAS would gain much."""
    height, width = data.shape
    work = height * (width + TUNING.row / TUNING.dense.read)
    return not data.sparse and width <= TUNING.always_pivoted and work <= TUNING.compiled_up_to


def renewal_ratio(data: Matrix, x: Array) -> float:
    """What H and its factor cost on the support of x, in iterations of a path that use them."""
    each, costs = x.size // data.shape[1], _entry_costs(data)
    columns = (np.arange(x.size) if is_small(data) else np.flatnonzero(x)) // each
    if not pivoting_pays(data, columns):
        return 1.0
    length, size = float(data.column_shares[columns].sum()), columns.size
    gram = data.all_rows * costs.pair * length**2 / 2 + data.entries * costs.read
    renewal = gram + _cholesky_cost(size) + TUNING.point_overhead
    passes = data.entries * costs.read + each * data.all_rows * TUNING.row
    return float(renewal / (passes + TUNING.gram_step * size**2 + TUNING.point_overhead))


def pivoting_pays(data: Matrix, columns: Indices) -> bool:
    """Whether a factor on these columns serves better than conjugate gradients on their copy."""
    if columns.size <= TUNING.always_pivoted or columns.size > TUNING.most_pivoted:
        return columns.size <= TUNING.always_pivoted
    entries = data.all_rows * float(data.column_shares[columns].sum())
    return columns.size**2 <= TUNING.factor_entries * entries


def compression_pays(data: Matrix, points: int) -> bool:
    """Whether least squares should be reduced to its Gram matrix for so many points of a path."""
    height, width = data.shape
    if width > TUNING.explicit_up_to or 4 * width**2 > data.entries:
        return False
    forming = _gram_cost(data, height, np.arange(width)).forming + factorisation_cost(width)
    return forming <= points * (data.entries * _entry_costs(data).read + height * TUNING.row)


def columns_to_copy(data: Matrix, wanted: Indices, spare: float) -> Indices:
    """All columns if they are at most `spare` times as much. Later sets then need no new copy."""
    shares = data.column_shares
    return np.arange(shares.size) if shares.sum() <= spare * shares[wanted].sum() else wanted


def sweep_cost(entries: float) -> float:
    """Of one pass of coordinate descent, with its share of Python, on an H of so many entries."""
    return entries * TUNING.gram_step + TUNING.sweep_overhead


def heavy_columns(data: Matrix) -> int:
    """The size of a block that can be factorised a few times for the cost of an iteration."""
    sizes = np.arange(1, min(TUNING.heaviest, data.shape[1]) + 1)
    costs = TUNING.factorisations * _cholesky_cost(sizes)
    return max(int(np.count_nonzero(costs <= iteration_cost(data))), 1)


def factorisation_cost(size: int) -> float:
    return float(_cholesky_cost(size)) if size <= TUNING.largest_factor else np.inf


def _cholesky_cost(size: int | Indices) -> float | Array:
    return size**2 * (TUNING.gram_entry + size * TUNING.cholesky)
