"""A small model of what the forms of X′WX cost. The unit is a nanosecond on two threads."""

from typing import NamedTuple

import numpy as np

from isqa._types import Array, Indices
from isqa.linalg.data.matrix import Matrix
from isqa.linalg.data.rows import CACHED
from isqa.tuned.tuning import tuning


class _EntryCosts(NamedTuple):
    """What one entry of the data costs in each kind of work."""

    read: float  # A pass over the data.
    pair: float  # One product in a Gram matrix.
    copy: float  # Transposing it.
    step: float  # A coordinate step on the copy.


# These are measurements, and no choices. Only their ratios matter, and those vary little.
_SPARSE, _DENSE = _EntryCosts(1.2, 0.6, 6.0, 1.2), _EntryCosts(0.3, 0.018, 3.0, 1.0)
_ROW = 5.0  # The loss of one row.
_ITERATION, _POINT, _SWEEP = 7e5, 1e5, 2.5e4  # The Python of an iteration, a point and a sweep.
_GRAM_ENTRY, _GRAM_STEP = 8.0, 0.4  # Adding up an entry of a Gram matrix, and reading it.
_CHOLESKY = 0.01  # A factorisation costs this times its size cubed.
_GRAM_COPIES = 4  # So many copies of a Gram matrix are held at once.
_GATHERED_BYTES = 40  # An entry takes this much while a copy is gathered from all ranks.
STRIDES = 4, 1  # Factors are fitted to every fourth row, and then to all.


class Cost(NamedTuple):
    forming: float
    each_use: float

    @property
    def total(self) -> float:
        return self.forming + tuning().uses * self.each_use


def _entry_costs(data: Matrix) -> _EntryCosts:
    return _SPARSE if data.sparse else _DENSE


def iteration_cost(data: Matrix) -> float:
    """Of an outer iteration, apart from its Hessian."""
    entries = data.all_entries * _entry_costs(data).read
    shared = (entries + data.all_rows * _ROW) / data.space.size
    return shared + _ITERATION


def hessian_cost(data: Matrix, rows: float, columns: Indices) -> Cost:
    """Of X′WX on so many rows, in its cheaper form."""
    return (_gram_cost if gram_pays(data, rows, columns) else _copy_cost)(data, rows, columns)


def factor_cost(data: Matrix, rows: float, rank: int) -> Cost:
    """Of a diagonal plus so many factors, fitted to dense rows."""
    entry = sum(1 / stride for stride in STRIDES) * (2 * rank * _DENSE.pair + 2 * _DENSE.read)
    size = data.shape[1]
    return Cost(
        rows * size * entry / data.space.size, tuning().sweeps * _GRAM_STEP * 2 * rank * size
    )


def gram_pays(data: Matrix, rows: float, columns: Indices) -> bool:
    if columns.size <= tuning().factorised_up_to:
        return True
    fits = _GRAM_COPIES * 8 * columns.size**2 <= _spare_bytes(data)
    return fits and _gram_cost(data, rows, columns).total <= _copy_cost(data, rows, columns).total


def _spare_bytes(data: Matrix) -> float:
    return max(
        tuning().memory_share * 8 * data.all_entries / data.space.size, tuning().memory_floor
    )


def _gram_cost(data: Matrix, rows: float, columns: Indices) -> Cost:
    length = float(data.column_shares[columns].sum())
    if data.sparse:  # Rows differ in length, which adds to the mean of its square.
        row = _SPARSE.pair * (0.7 * length**2 + data.all_entries / data.all_rows)
        row *= tuning().cache_miss if columns.size**2 > CACHED else 1
    else:
        row = _DENSE.pair * length**2 / 2 + _DENSE.read * data.shape[1]
    forming = rows * row / data.space.size + _GRAM_ENTRY * columns.size**2
    return Cost(forming, tuning().sweeps * _GRAM_STEP * columns.size**2)


def _copy_cost(data: Matrix, rows: float, columns: Indices) -> Cost:
    _, _, copy, step = _entry_costs(data)
    entries = rows * float(data.column_shares[columns].sum())
    if data.space.size > 1 and _GATHERED_BYTES * entries > _spare_bytes(data):
        return Cost(np.inf, np.inf)  # Every process would need the whole copy.
    if data.sparse and rows > CACHED:
        step *= tuning().cache_miss
    return Cost(entries * copy, entries * tuning().sweeps * step)


def is_small(data: Matrix) -> bool:
    """Whether Python would take longer than a pass, and neither threads nor BLAS would gain much."""
    height, width = data.shape
    work = height * (width + _ROW / _DENSE.read)
    return not data.sparse and width <= tuning().always_pivoted and work <= tuning().compiled_up_to


def renewal_ratio(data: Matrix, x: Array) -> float:
    """What H and its factor cost on the support of x, in iterations of a path that use them."""
    each, costs = x.size // data.shape[1], _entry_costs(data)
    columns = (np.arange(x.size) if is_small(data) else np.flatnonzero(x)) // each
    if not pivoting_pays(data, columns):
        return 1.0
    length, size = float(data.column_shares[columns].sum()), columns.size
    gram = data.all_rows * costs.pair * length**2 / 2 + data.entries * costs.read
    renewal = gram + _cholesky_cost(size) + _POINT
    passes = data.entries * costs.read + each * data.all_rows * _ROW
    return float(renewal / (passes + _GRAM_STEP * size**2 + _POINT))


def pivoting_pays(data: Matrix, columns: Indices) -> bool:
    """Whether a factor on these columns serves better than conjugate gradients on their copy."""
    if columns.size <= tuning().always_pivoted or columns.size > tuning().most_pivoted:
        return columns.size <= tuning().always_pivoted
    entries = data.all_rows * float(data.column_shares[columns].sum())
    return columns.size**2 <= tuning().factor_entries * entries


def compression_pays(data: Matrix, points: int) -> bool:
    """Whether least squares should be reduced to its Gram matrix for so many points of a path."""
    height, width = data.shape
    if width > tuning().explicit_up_to or 4 * width**2 > data.entries:
        return False
    forming = _gram_cost(data, height, np.arange(width)).forming + factorisation_cost(width)
    return forming <= points * (data.entries * _entry_costs(data).read + height * _ROW)


def columns_to_copy(data: Matrix, wanted: Indices) -> Indices:
    """All columns if they are not much more. Later sets then need no new copy."""
    shares, spare = data.column_shares, tuning().spare_copy
    return np.arange(shares.size) if shares.sum() <= spare * shares[wanted].sum() else wanted


def sweep_cost(entries: float) -> float:
    """Of one pass of coordinate descent, with its share of Python, on an H of so many entries."""
    return entries * _GRAM_STEP + _SWEEP


def factorisation_cost(size: int) -> float:
    return _cholesky_cost(size) if size <= tuning().largest_factor else np.inf


def _cholesky_cost(size: int) -> float:
    return size**2 * (_GRAM_ENTRY + size * _CHOLESKY)
