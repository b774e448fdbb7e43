"""The compact form of BFGS updates (Byrd, Nocedal and Schnabel, 1994)."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import lru_cache
from itertools import pairwise, starmap
from typing import Any

import numpy as np

from isqa._types import Array, Vector
from isqa.linalg.jit import kernel
from isqa.linalg.threads import in_parallel, thread_bounds

# A pair is left out when s′Bs has lost this share of its digits to cancellation.
_PIVOT_FLOOR = 1e-13
_PANEL = 2048  # Coordinates at a time, which stay in the cache.


def bfgs_factors(
    pairs: int, size: int, panel: Callable[[slice], tuple[Array, Array]], room: int = 0
) -> tuple[Array, Vector]:
    """R and signs such that B₀ + R diag(signs) R′ is B₀ after a BFGS update by each pair (s, y).

    On a range of coordinates, `panel` gives S′ and [Y B₀S]′, oldest pair first. The compact form is
    B₀ − [B₀S Y] [[S′B₀S, L], [L′, −D]]⁻¹ [B₀S Y]′, where S′Y = L + D + U; R holds its
    factorisation, after `room` columns that are left to the caller. The cost is O(n m²) for m pairs.
    """
    mixing, signs = np.zeros((2 * pairs, 2 * pairs)), np.zeros(2 * pairs)
    factors, bounds = np.empty((size, room + 2 * pairs)), thread_bounds(size, pairs * size)
    panel_at = lru_cache(1)(lambda first, last: panel(slice(first, last)))

    def ranges(start: int, stop: int) -> Iterator[tuple[int, int]]:
        return pairwise([*range(start, stop, _PANEL), stop])

    def products(start: int, stop: int) -> Any:
        return sum(steps @ basis.T for steps, basis in starmap(panel_at, ranges(start, stop)))

    def mix(start: int, stop: int) -> None:
        for first, last in ranges(start, stop):
            np.matmul(panel_at(first, last)[1].T, mixing.T, out=factors[first:last, room:])

    _factorise(np.sum(in_parallel(products, bounds), axis=0), mixing, signs)
    in_parallel(mix, bounds)
    return factors, signs


@kernel
def _factorise(products: Array, mixing: Array, signs: Vector) -> None:
    """Row k of `mixing` expresses yₖ/√(sₖ′yₖ) in the basis, and row m + k Bₖsₖ/√(sₖ′Bₖsₖ)."""
    pairs, size = products.shape
    for k in range(pairs):
        image = mixing[pairs + k]
        image[pairs + k] = 1.0
        for earlier in range(size):
            overlap = 0.0
            for b in range(size):
                overlap += mixing[earlier, b] * products[k, b]
            for b in range(size):
                image[b] += signs[earlier] * overlap * mixing[earlier, b]
        pivot = 0.0
        for b in range(size):
            pivot += image[b] * products[k, b]
        if pivot > _PIVOT_FLOOR * products[k, pairs + k]:
            for b in range(size):
                image[b] /= np.sqrt(pivot)
            mixing[k, k] = 1.0 / np.sqrt(products[k, k])
            signs[k], signs[pairs + k] = 1.0, -1.0
