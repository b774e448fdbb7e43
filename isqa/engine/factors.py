"""X′WX as a diagonal plus a few factors, which hold the directions that columns have in common."""

from typing import Any

import numpy as np

from isqa.engine.settings import COSTS, tuning
from isqa.linalg.data.matrix import Matrix
from isqa.linalg.data.tally import tally
from isqa.linalg.operators.operator import Operator
from isqa.method.curvature.newton import usable_scales
from isqa.runtime.arrays import Array, Indices, Vector
from isqa.runtime.threads import in_parallel, thread_bounds

_ROWS_PER_FACTOR = 30  # With fewer, the factors would follow noise.
_STRIDES = 4, 1  # They are fitted to every fourth row of a sample, and then to all of it.
_LEAST_DIAGONAL = 1e-3  # The factors leave this share of the diagonal, so that H stays definite.
_RIDGE = 1e-8  # The data may have a lower rank than is asked for.
_PANEL = 512  # So many rows stay in the cache between their two products.


def factor_model(data: Matrix, curvatures: Vector, offset: float) -> tuple[Operator, Vector]:
    """Approximate X′WX by D + FF′, and return that with its diagonal.

    Dense rows are sampled, as an `offset` between 0 and 1 decides. Sparse data gets one factor for its mean
    row, which is exact if the centred columns are uncorrelated.
    """
    total = data.space.total(curvatures.sum()) or 1.0
    if data.sparse:
        sums, squares = data.column_moments(curvatures)
        return _with_diagonal(sums[:, None] / total**0.5, scales := usable_scales(squares)), scales
    chances = np.minimum(curvatures * (_sample_size(data) / total), 1)
    is_drawn = np.diff(np.floor(chances.cumsum() + offset), prepend=0) > 0
    weights = np.divide(curvatures, chances, np.zeros(chances.size), where=is_drawn)
    scales = usable_scales(data.column_squares(weights))
    return _analysed(data, weights, scales, min(tuning().rank, data.shape[1])), scales


def factor_cost(data: Matrix) -> float:
    """The nanoseconds of `factor_model`. Renewing dense factors gains little, so they count thrice."""
    if data.sparse:
        return data.all_entries * COSTS.scattered / data.space.size
    entries = min(_sample_size(data), data.all_rows) * data.shape[1] / data.space.size
    return 3 * entries * (2.5 * tuning().rank * COSTS.dense_pair + 8 * COSTS.vector)


def _sample_size(data: Matrix) -> int:
    return max(_ROWS_PER_FACTOR * tuning().rank, data.all_rows // 20)


def _analysed(data: Matrix, weights: Vector, diagonal: Vector, rank: int) -> Operator:
    """Factor analysis of dense rows, in float32. It costs O(rank) for each entry of a weighted row.

    With A = √W X, a round takes the part of A′A that lies in the span of AG. The next G is those
    factors over the diagonal that they leave, so that the rest is near a diagonal in relative terms.
    """
    used, lengths = np.flatnonzero(weights != 0), np.sqrt(diagonal)
    first = used[:: max(used.size // rank, 1)][:rank]
    guess = np.zeros((lengths.size, rank))
    guess[:, : first.size] = data.scaled_rows(weights, first, lengths).T
    guess = data.space.sum(guess)
    for stride in _STRIDES:
        products, inner, squares = _sketch(data, weights, used[::stride], lengths, guess)
        inner[np.diag_indices(rank)] = np.diagonal(inner) * (1 + _RIDGE) + np.finfo(float).tiny
        factors = products @ np.linalg.inv(np.linalg.cholesky(inner)).T
        rest = _with_diagonal(factors, squares).shift
        guess = np.divide(factors, rest[:, None], np.zeros_like(factors), where=rest[:, None] > 0)
    return _with_diagonal(factors * lengths[:, None], diagonal)


def _with_diagonal(factors: Array, diagonal: Vector) -> Operator:
    rest = np.maximum(
        diagonal - np.einsum("jk,jk->j", factors, factors), _LEAST_DIAGONAL * diagonal
    )
    return Operator(rest, None, 1.0, factors, np.ones(factors.shape[1]))


def _sketch(
    data: Matrix, weights: Vector, used: Indices, lengths: Vector, guess: Array
) -> list[Array]:
    """A′AG, G′A′AG and diag(A′A), on these rows and for columns that are divided by `lengths`."""
    G, rank = guess.astype(np.float32), guess.shape[1]

    def task(start: int, stop: int) -> list[Any]:
        sums: list[Any] = [np.zeros(G.shape, G.dtype), np.zeros((rank, rank)), np.zeros(len(G))]
        for first in range(start, stop, _PANEL):
            A = data.scaled_rows(weights, used[first : min(first + _PANEL, stop)], lengths)
            AG = A @ G
            exact = AG.astype(np.float64)  # Its Gram matrix must stay semidefinite.
            sums[0] += A.T @ AG
            sums[1] += exact.T @ exact
            sums[2] += np.einsum("ij,ij->j", A, A)
        return sums

    tally.entries += used.size * lengths.size
    parts = in_parallel(task, thread_bounds(used.size, used.size * G.size / 16))
    return [
        data.space.sum(np.array(sums, np.float64).sum(axis=0)) for sums in zip(*parts, strict=True)
    ]
