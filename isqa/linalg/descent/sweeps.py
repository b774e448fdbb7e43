"""Helpers of the coordinate descent kernels: access to the core of H, and a random order."""

from typing import Any

import numpy as np

from isqa.linalg.operators.operator import NO_MATRIX, Operator
from isqa.linalg.operators.steps import Dense
from isqa.runtime.arrays import Indices
from isqa.runtime.jit import inlined

# Knuth's 64-bit linear congruential generator; only its high bits are used.
_MULTIPLIER, _INCREMENT = np.uint64(6364136223846793005), np.uint64(1442695040888963407)
_HALF_WORD = np.uint64(32)


def core_of(H: Operator) -> tuple[Any, Indices, int]:
    """Return H's core in the form that kernels take, its block edges, and the length of a block's state."""
    if H.core is None:
        return Dense(NO_MATRIX), np.array([0, H.shift.size]), 0
    return H.core.for_coordinates()


@inlined
def shuffle(order: Indices, seed: Any) -> Any:
    """Permute `order` in place by the Fisher–Yates shuffle, and return the generator's next seed."""
    for k in range(order.size - 1, 0, -1):
        seed = seed * _MULTIPLIER + _INCREMENT
        other = ((seed >> _HALF_WORD) * np.uint64(k + 1)) >> _HALF_WORD
        order[k], order[other] = order[other], order[k]
    return seed
