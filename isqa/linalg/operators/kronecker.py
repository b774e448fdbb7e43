"""The Hessian of −log det P, which is W ⊗ W for W = P⁻¹."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from isqa.linalg.operators.cores import Core
from isqa.linalg.operators.steps import Pairs, core_move
from isqa.runtime.arrays import Array, Indices, Vector
from isqa.runtime.jit import kernel


@dataclass(eq=False)
class Kronecker(Core):
    """W ⊗ W on some entries of P's upper triangle, each of which also stands for its transposed entry.

    W is block diagonal, and `pairs.blocks` has the start and stop of each row's block.
    """

    pairs: Pairs
    by_columns = True

    def __post_init__(self) -> None:
        self.size = self.pairs.rows.size

    def __matmul__(self, v: Vector) -> Vector:
        out, state = np.empty(self.size), np.zeros(self.pairs.inverse.size)
        _multiply(self.pairs, v, state, out)
        return out

    def restricted(self, coordinates: Indices) -> Core:
        W, rows, columns, blocks = self.pairs
        return Kronecker(Pairs(W, rows[coordinates], columns[coordinates], blocks))

    @cached_property
    def matrix(self) -> Array:
        W, a, b, _ = self.pairs
        crossed, copies = W[np.ix_(a, b)], 2 - (a == b)
        both = W[np.ix_(a, a)] * W[np.ix_(b, b)] + crossed * crossed.T
        return np.asarray(both * copies * (copies / 2)[:, None])

    @cached_property
    def diagonal(self) -> Vector:
        W, a, b, _ = self.pairs
        return np.asarray(
            (W.diagonal()[a] * W.diagonal()[b] + W[a, b] ** 2) * np.where(a == b, 0.5, 2)
        )

    @property
    def entries(self) -> float:
        return 4 * float(np.diff(self.pairs.blocks)[self.pairs.rows].sum())

    def for_coordinates(self) -> tuple[Any, Indices, int]:
        return self.pairs, np.array([0, self.size]), self.pairs.inverse.size


@kernel
def _multiply(pairs: Pairs, v: Vector, state: Vector, out: Vector) -> None:
    """Write WDW to `out`, where D is v as a symmetric matrix. Off-diagonal entries count twice.

    Only the entries in `pairs` are computed. `state` is scratch, and must be zero on entry.
    """
    (W, rows, columns, blocks), size = pairs, len(pairs.inverse)
    for j in range(v.size):
        if v[j] != 0.0:
            core_move(pairs, j, v[j], state)
    for a in range(size):  # Transpose DW, so that each product below reads a contiguous row.
        for b in range(blocks[a, 0], a):
            state[a * size + b], state[b * size + a] = state[b * size + a], state[a * size + b]
    for j in range(v.size):
        a, b = rows[j], columns[j]
        row, own, total = W[a, blocks[a, 0] : blocks[a, 1]], state[b * size + blocks[a, 0] :], 0.0
        for k in range(row.size):
            total += row[k] * own[k]
        out[j] = total if a == b else 2 * total
