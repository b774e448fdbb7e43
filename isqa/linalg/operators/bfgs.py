"""The compact form of BFGS updates (Byrd, Nocedal and Schnabel, 1994)."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from isqa.linalg.operators.operator import Operator
from isqa.runtime.arrays import Array, Indices, Vector
from isqa.runtime.jit import kernel
from isqa.runtime.space import Space
from isqa.runtime.threads import in_parallel, thread_bounds

# A pair is skipped if s′Bs is below this fraction of s′B₀s, since cancellation then dominates it.
_PIVOT_FLOOR = 1e-13
# This many coordinates are processed at a time, so that they stay in the cache.
_PANEL = 2048


def bfgs_factors(steps: Array, changes: Array, start_times_steps: Array) -> tuple[Array, Vector]:
    """Return R and signs such that B₀ + R diag(signs) R′ is B₀ after a BFGS update by each pair (s, y).

    The rows of the arguments are s, y and B₀s, oldest first. R factorises the compact form B₀ − [B₀S Y]
    [[S′B₀S, L], [L′, −D]]⁻¹ [B₀S Y]′, where S′Y = L + D + U. The cost is O(n m²) for m pairs.
    """
    basis = _Basis(changes, start_times_steps, 1.0)
    mixing, signs = _mixing(basis.products(steps))
    return basis.mixed(mixing), signs


class LimitedMemory(Operator):
    """The L-BFGS matrix: ζI after a BFGS update by each pair of rows of `steps` and `changes`.

    The rows of its factors are computed on demand. The pairs are vectors in `space`. Every process of
    `holders` has a full copy of them, and computes a part of their inner products.
    """

    _basis: "_Basis"
    _mixing: Array

    def __init__(
        self, steps: Array, changes: Array, zeta: float, space: Space, holders: Space
    ) -> None:
        basis, size = _Basis(changes, steps, zeta), steps.shape[1]
        own, parts = holders.divided(size, 2 * steps.size)
        mixing, signs = _mixing(space.sum(parts.sum(basis.on(own).products(steps[:, own]))))
        vars(self).update(shift=np.full(size, zeta), core=None, scale=1.0, signs=signs, space=space)
        vars(self).update(_basis=basis, _mixing=mixing)

    @cached_property
    def factors(self) -> Array:
        return self._basis.mixed(self._mixing)

    def factor_rows(self, part: slice) -> Array:
        return self._basis.on(part).mixed(self._mixing)

    def _factors_on(self, coordinates: Indices) -> tuple[Array, Vector]:
        return self._basis.on(coordinates).mixed(self._mixing), self.signs


class _Basis(NamedTuple):
    """The basis [Y B₀S] of the factors. `changes` holds Y′, and `scale` times `images` is (B₀S)′."""

    changes: Array
    images: Array
    scale: float

    def on(self, coordinates: Any) -> "_Basis":
        return _Basis(self.changes[:, coordinates], self.images[:, coordinates], self.scale)

    def products(self, steps: Array) -> Array:
        """Return S′[Y B₀S]."""

        def task(start: int, stop: int) -> Any:
            zero = np.zeros((len(steps), 2 * len(steps)))
            return sum((steps[:, p] @ rows.T for p, rows in self._panels(start, stop)), zero)

        return np.asarray(np.sum(in_parallel(task, self._bounds), axis=0))

    def mixed(self, mixing: Array) -> Array:
        """Return the factors R = [Y B₀S]·mixing′."""
        factors = np.empty((self.changes.shape[1], len(mixing)))

        def task(start: int, stop: int) -> None:
            for part, rows in self._panels(start, stop):
                np.matmul(rows.T, mixing.T, out=factors[part])

        in_parallel(task, self._bounds)
        return factors

    @property
    def _bounds(self) -> list[int]:
        return thread_bounds(self.changes.shape[1], self.changes.size)

    def _panels(self, start: int, stop: int) -> Iterator[tuple[slice, Array]]:
        for first in range(start, stop, _PANEL):
            part = slice(first, min(first + _PANEL, stop))
            rows = np.concatenate([self.changes[:, part], self.images[:, part]])
            if self.scale != 1:
                rows[len(self.changes) :] *= self.scale
            yield part, rows


def _mixing(products: Array) -> tuple[Array, Vector]:
    """Return the coefficients of the factors in the basis, and their signs, from S′[Y B₀S]."""
    size = products.shape[1]
    mixing, signs = np.zeros((size, size)), np.zeros(size)
    _factorise(products, mixing, signs)
    return mixing, signs


@kernel
def _factorise(products: Array, mixing: Array, signs: Vector) -> None:
    """Fill the zero arrays `mixing` and `signs` from `products` = S′[Y B₀S], for m pairs.

    Row k of `mixing` expresses yₖ/√(sₖ′yₖ) in the basis, and has the sign +1. Row m + k expresses
    Bₖsₖ/√(sₖ′Bₖsₖ), and has the sign −1. A skipped pair keeps the sign 0.
    """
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
