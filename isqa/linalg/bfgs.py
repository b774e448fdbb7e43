"""The compact form of BFGS updates (Byrd, Nocedal and Schnabel, 1994)."""

from __future__ import annotations

import numpy as np

from isqa._types import Array, Vector
from isqa.linalg.jit import kernel

# A pair is left out when s′Bs has lost this share of its digits to cancellation.
_PIVOT_FLOOR = 1e-13


def bfgs_factors(steps: Array, changes: Array, start_times_steps: Array) -> tuple[Array, Vector]:
    """R and signs such that B₀ + R diag(signs) R′ is B₀ after a BFGS update by each pair (s, y).

    The rows of the arguments are s, y and B₀s, oldest first. The compact form is
    B₀ − [B₀S Y] [[S′B₀S, L], [L′, −D]]⁻¹ [B₀S Y]′, where S′Y = L + D + U; R holds its
    factorisation. The cost is O(n m²) for m pairs.
    """
    pairs = len(steps)
    basis = np.concatenate([changes, start_times_steps])
    mixing, signs = np.zeros((2 * pairs, 2 * pairs)), np.zeros(2 * pairs)
    _factorise(steps @ basis.T, mixing, signs)
    return basis.T @ mixing.T, signs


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
