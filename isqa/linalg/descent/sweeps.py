"""What the kernels that sweep over coordinates share: reading a core, and a random order."""

from typing import Any

import numpy as np
from numba import types

from isqa._types import Indices, Vector
from isqa.linalg.data.rows import column, look_ahead, row_add, row_dot, span, value
from isqa.linalg.operators.operator import NO_MATRIX, Operator
from isqa.runtime.jit import in_kernels, inlined

# Knuth's 64-bit linear congruential generator; only its high bits are used.
_MULTIPLIER, _INCREMENT = np.uint64(6364136223846793005), np.uint64(1442695040888963407)
_HALF_WORD = np.uint64(32)


def core_of(H: Operator) -> tuple[Any, Indices, int]:
    """What `core_slope` reads, the edges of its blocks, and the length of a block's state."""
    if H.core is None:
        return NO_MATRIX, np.array([0, H.shift.size]), 0
    return H.core.for_coordinates()


def core_slope(core: Any, j: int, state: Vector) -> float:
    """(Bd)ⱼ. The state is Bd for an explicit core, and WV′Sd for one held by its vectors."""
    raise NotImplementedError


def core_move(core: Any, j: int, step: float, state: Vector) -> None:
    """Bring the state up to date with dⱼ += step."""
    raise NotImplementedError


@in_kernels(core_slope)
def _choose_slope(core: Any, j: Any, state: Any) -> Any:
    def softmax(core: Any, j: int, state: Vector) -> float:
        vectors, picks, classes, shares, weights = core
        share, own, mean = (
            shares[classes[j]],
            state[classes[j] * weights.size :],
            state[shares.size :],
        )
        total, (first, last) = 0.0, span(vectors, picks[j])
        for at in range(first, last):
            i = column(vectors, at)
            total += value(vectors, picks[j], at) * weights[i] * share[i] * (own[i] - mean[i])
        return total

    if isinstance(core, types.Array):
        return lambda core, j, state: state[j] if state.size else 0.0
    if len(core) == 2:
        return lambda core, j, state: state[core[1][j]] if core[1][j] >= 0 else 0.0
    if len(core) == 5:
        return softmax
    return lambda core, j, state: core[1][j] * row_dot(core[0], core[3][j], state)


@in_kernels(core_move)
def _choose_move(core: Any, j: Any, step: Any, state: Any) -> Any:
    def weighted(core: Any, j: int, step: float, state: Vector) -> None:
        vectors, signs, weights, picks = core
        factor = step * signs[j]
        first, last = span(vectors, picks[j])
        for at in range(first, last):
            look_ahead(vectors, at, weights)
            look_ahead(vectors, at, state)
            i = column(vectors, at)
            state[i] += factor * weights[i] * value(vectors, picks[j], at)

    def partial(core: Any, j: int, step: float, state: Vector) -> None:
        block, places = core
        if places[j] >= 0:
            row_add(block, places[j], step, state)

    def softmax(core: Any, j: int, step: float, state: Vector) -> None:
        vectors, picks, classes, shares, weights = core
        share, own, mean = (
            shares[classes[j]],
            state[classes[j] * weights.size :],
            state[shares.size :],
        )
        first, last = span(vectors, picks[j])
        for at in range(first, last):
            i, moved = column(vectors, at), step * value(vectors, picks[j], at)
            own[i] += moved
            mean[i] += share[i] * moved

    if isinstance(core, types.Array):
        return lambda core, j, step, state: row_add(core, j, step, state)
    if len(core) == 2:
        return partial
    if len(core) == 5:
        return softmax
    if core[2] == types.none:
        return lambda core, j, step, state: row_add(core[0], core[3][j], step * core[1][j], state)
    return weighted


@inlined
def shuffle(order: Indices, seed: Any) -> Any:
    for k in range(order.size - 1, 0, -1):
        seed = seed * _MULTIPLIER + _INCREMENT
        other = ((seed >> _HALF_WORD) * np.uint64(k + 1)) >> _HALF_WORD
        order[k], order[other] = order[other], order[k]
    return seed
