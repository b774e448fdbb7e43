"""Each kind of core B as plain arrays, with the two operations of a coordinate step.

Each keeps a state vector that depends linearly on the step d. `slope` computes (Bd)ⱼ from the state, and
`move` updates the state for dⱼ += step.
"""

from typing import Any, NamedTuple

import numpy as np

from isqa.linalg.data.rows import Rows, column, prefetch_entry, row_add, row_dot, span, value
from isqa.runtime.arrays import Array, Indices, Vector
from isqa.runtime.jit import in_kernels


def core_product(self: Any, j: int, state: Vector) -> float:
    """Return (Bd)ⱼ from the `state` of the core `self`. Only a kernel can call this."""
    raise NotImplementedError


def core_move(self: Any, j: int, step: float, state: Vector) -> None:
    """Update the `state` of the core `self` for dⱼ += step. Only a kernel can call this."""
    raise NotImplementedError


# In a kernel, these calls dispatch at compile time to the methods of the core's class.
in_kernels(core_product)(lambda self, j, state: self.instance_class.slope)
in_kernels(core_move)(lambda self, j, step, state: self.instance_class.move)


class Dense(NamedTuple):
    """B as a dense `matrix`. The state is Bd, or empty if H has no core."""

    matrix: Array

    def slope(self, j: int, state: Vector) -> Any:
        return state[j] if state.size else 0.0

    def move(self, j: int, step: float, state: Vector) -> None:
        row_add(self.matrix, j, step, state)


class Columns(NamedTuple):
    """An `Outer` core whose weights are all 1. The state is WV′Sd."""

    vectors: Rows
    signs: Vector
    weights: Vector
    picks: Indices

    def slope(self, j: int, state: Vector) -> Any:
        return self.signs[j] * row_dot(self.vectors, self.picks[j], state)

    def move(self, j: int, step: float, state: Vector) -> None:
        row_add(self.vectors, self.picks[j], step * self.signs[j], state)


class WeightedColumns(Columns):
    """An `Outer` core with general weights. The state is WV′Sd."""

    def move(self, j: int, step: float, state: Vector) -> None:
        vectors, signs, weights, picks = self
        factor, (first, last) = step * signs[j], span(vectors, picks[j])
        for at in range(first, last):
            prefetch_entry(vectors, at, weights)
            prefetch_entry(vectors, at, state)
            i = column(vectors, at)
            state[i] += factor * weights[i] * value(vectors, picks[j], at)


class Classes(NamedTuple):
    """A `Softmax` core. The state is Xd for each class, followed by its mean under p = `shares`."""

    vectors: Rows
    picks: Indices
    classes: Indices
    shares: Array
    weights: Vector

    def slope(self, j: int, state: Vector) -> Any:
        vectors, picks, classes, shares, weights = self
        own, mean = state[classes[j] * weights.size :], state[shares.size :]
        total, share, (first, last) = 0.0, shares[classes[j]], span(vectors, picks[j])
        for at in range(first, last):
            i = column(vectors, at)
            total += value(vectors, picks[j], at) * weights[i] * share[i] * (own[i] - mean[i])
        return total

    def move(self, j: int, step: float, state: Vector) -> None:
        vectors, picks, classes, shares, weights = self
        own, mean = state[classes[j] * weights.size :], state[shares.size :]
        share, (first, last) = shares[classes[j]], span(vectors, picks[j])
        for at in range(first, last):
            i, moved = column(vectors, at), step * value(vectors, picks[j], at)
            own[i] += moved
            mean[i] += share[i] * moved


class Responses(Classes):
    """A `Repeated` core. The state is WXd for each response."""

    def slope(self, j: int, state: Vector) -> Any:
        return row_dot(self.vectors, self.picks[j], state[self.classes[j] * self.weights.size :])

    def move(self, j: int, step: float, state: Vector) -> None:
        vectors, picks, classes, _, weights = self
        own, (first, last) = state[classes[j] * weights.size :], span(vectors, picks[j])
        for at in range(first, last):
            i = column(vectors, at)
            own[i] += step * weights[i] * value(vectors, picks[j], at)


class Pairs(NamedTuple):
    """A `Kronecker` core with W = `inverse`. The state is DW, where D is the step as a symmetric matrix.

    Coordinate j is the entry (rows[j], columns[j]) of D.
    """

    inverse: Array
    rows: Indices
    columns: Indices
    blocks: Array

    def slope(self, j: int, state: Vector) -> Any:
        W, a, b = self.inverse, self.rows[j], self.columns[j]
        total, own = 0.0, state[b:]
        for k in range(np.uint64(self.blocks[a, 0]), np.uint64(self.blocks[a, 1])):
            total += W[a, k] * own[k * np.uint64(len(W))]
        return total if a == b else 2 * total

    def move(self, j: int, step: float, state: Vector) -> None:
        W, a, b = self.inverse, self.rows[j], self.columns[j]
        (first, last), step = self.blocks[a], step / 2 if a == b else step
        for target, source in ((a, b), (b, a)):
            own, row = state[target * len(W) + first :], W[source, first:last]
            for k in range(row.size):
                own[k] += step * row[k]
