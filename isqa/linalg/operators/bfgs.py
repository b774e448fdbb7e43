"""The compact form of BFGS updates (Byrd, Nocedal and Schnabel, 1994)."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from isqa._types import Array, Vector
from isqa.runtime.jit import kernel
from isqa.runtime.threads import in_parallel, thread_bounds

# A pair is left out when s′Bs has lost this share of its digits to cancellation.
_PIVOT_FLOOR = 1e-13
_PANEL = 2048  # Coordinates at a time, which stay in the cache.


def bfgs_factors(steps: Array, changes: Array, start_times_steps: Array) -> tuple[Array, Vector]:
    """R and signs such that B₀ + R diag(signs) R′ is B₀ after a BFGS update by each pair (s, y).

    The rows of the arguments are s, y and B₀s, oldest first. The compact form is
    B₀ − [B₀S Y] [[S′B₀S, L], [L′, −D]]⁻¹ [B₀S Y]′, where S′Y = L + D + U; R holds its
    factorisation. The cost is O(n m²) for m pairs.
    """
    pairs, size = steps.shape
    mixing, signs = np.zeros((2 * pairs, 2 * pairs)), np.zeros(2 * pairs)
    factors, bounds = np.empty((size, 2 * pairs)), thread_bounds(size, steps.size)

    def bases(start: int, stop: int) -> Iterator[tuple[slice, Array]]:
        for first in range(start, stop, _PANEL):
            part = slice(first, min(first + _PANEL, stop))
            yield part, np.concatenate([changes[:, part], start_times_steps[:, part]])

    def products(start: int, stop: int) -> Any:
        return sum(steps[:, part] @ basis.T for part, basis in bases(start, stop))

    def mix(start: int, stop: int) -> None:
        for part, basis in bases(start, stop):
            np.matmul(basis.T, mixing.T, out=factors[part])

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
