"""X′WX as a diagonal plus a few factors, which hold the directions that columns have in common."""

from dataclasses import replace
from typing import Any

import numpy as np

from isqa._types import Array, Indices, Vector
from isqa.linalg.data.matrix import Matrix
from isqa.linalg.data.tally import tally
from isqa.linalg.operators.cores import Explicit, Partial
from isqa.linalg.operators.operator import Operator
from isqa.runtime.threads import in_parallel, thread_bounds
from isqa.tuned.costs import STRIDES
from isqa.tuned.tuning import tuning

_LEAST_DIAGONAL = 1e-3  # The factors leave this share of the diagonal, so that H stays definite.
_RIDGE = 1e-8  # The data may have a lower rank than is asked for.
_PANEL = 512  # So many rows stay in the cache between their two products.


def centred(sums: Vector, total_weight: float, diagonal: Vector) -> Operator:
    """One factor for the mean row, from X′w. It is exact if the centred columns are uncorrelated."""
    return _with_diagonal(sums[:, None] / np.sqrt(total_weight or 1.0), diagonal)


def with_heavy_block(H: Operator, data: Matrix, sample: Vector, size: int) -> Operator:
    """A `centred` H in which the heaviest columns have their covariance on the `sample` of weights.

    Those of a one-hot field add up to a constant, which no diagonal can express.
    """
    diagonal, lone = H.diagonal, H.shift > 2 * _LEAST_DIAGONAL * H.diagonal
    heavy = np.sort(np.argpartition(-diagonal, size - 1)[:size])
    sums, total = data.transposed_times(sample)[heavy], data.space.total(sample.sum())
    block = data.gram(sample, heavy) - np.outer(sums, sums / (total or 1.0))
    # A column that the sample all but missed keeps half of its variance.
    missed = np.maximum(lone[heavy] * H.shift[heavy] / 2 - np.diagonal(block), 0)
    shift = H.shift.copy()
    shift[heavy] = missed + tuning().block_ridge * diagonal[heavy].min() + _RIDGE * diagonal[heavy]
    return replace(H, shift=shift, core=Partial(Explicit(block), heavy, shift.size))


def factor_model(data: Matrix, weights: Vector, diagonal: Vector, rank: int) -> Operator:
    """Factor analysis of dense rows, in float32. It costs O(rank) for each entry of a weighted row.

    With A = √W X, a round takes the part of A′A that lies in the span of AG. The next G is those
    factors over the diagonal that they leave, so that the rest is near a diagonal in relative terms.
    """
    used, lengths = np.flatnonzero(weights != 0), np.sqrt(diagonal)
    first = used[:: max(used.size // rank, 1)][:rank]
    guess = np.zeros((lengths.size, rank))
    guess[:, : first.size] = data.scaled_rows(weights, first, lengths).T
    guess = data.space.sum(guess)
    for stride in STRIDES:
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
