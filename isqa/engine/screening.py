"""The working set: the coordinates that may be nonzero in some problem. It only grows.

They are chosen by the strong rule of Tibshirani and others (2012), and each gap checks all the others.
"""

import math
from typing import Any, cast

import numpy as np

from isqa.engine.columns import Columns
from isqa.engine.settings import tuning
from isqa.problems.problem import Problem
from isqa.problems.regularizers.assembled.penalty import BlockPenalty
from isqa.runtime import lanes
from isqa.runtime.arrays import Array, Indices, Vector

_LEAST_GROWTH = 32  # The working set may always grow by so many spare coordinates.


class Screening:
    """The working set, and the products with X on it.

    `coordinates` are places in the flat x, with the intercepts first and each group in one run. Coordinate
    a is column `slots[a]` of the copy, for the class or response `outputs[a]`. In problem k that column is
    multiplied by `units[k, a]`. `psi` is ψ at λ = 1, on all but the intercepts.
    """

    def __init__(self, problem: Problem, columns: Columns, units: Array | None, count: int) -> None:
        self.columns, self._psi = columns, cast(BlockPenalty, problem.penalty)
        self.width, self.intercepts = math.prod(problem.f.shape[1:]), problem.f.intercepts
        self._units, self._count = units, count
        self.coordinates, self.products = np.empty(0, np.intp), [np.empty(0)] * count
        # A group's step uses diag(H) times this factor, which the inner solver finds by backtracking.
        self.multiples = np.empty(0)
        self._outside, self.rows = np.ones(problem.size, bool), columns.data.shape[0]
        self._padded = lanes.zeros((count * self.width, columns.height))
        # By problem, output and row. The driver writes them here, where the products read them.
        self.derivatives = self._padded.reshape(count, self.width, -1)[..., : self.rows]
        # For each coordinate, the least λ that holds it at zero in every problem that was checked.
        self.thresholds = np.zeros(problem.size)
        self.add(np.arange(problem.size - self.intercepts, problem.size))

    def add(self, new: Indices) -> None:
        self._outside[new] = False
        self.coordinates = np.append(self.coordinates, new)
        self.multiples = np.append(self.multiples, np.ones(new.size))
        self.increasing = np.argsort(self.coordinates, kind="stable")
        self.in_data, self.outputs = np.divmod(self.coordinates, self.width)
        self._places = self.outputs * self.columns.slots.size + self.in_data
        self.in_use = np.flatnonzero(np.bincount(self.in_data))
        self.columns.use(self.in_use)
        self.slots, self.scales, self.norms = (
            each[self.in_data]
            for each in (self.columns.slots, self.columns.scales, self.columns.norms)
        )
        self.entries = float(self.columns.lengths()[self.slots].sum())
        shifts, self._shifts = self.columns.shifts[self.in_data, None], None
        if self.intercepts and shifts.any():
            # Centring a column moves its mean, times its coefficient, into an intercept.
            self._shifts = shifts * (self.outputs[:, None] == np.arange(self.intercepts))
        self.psi: Any = self._psi.restricted(self.coordinates[self.intercepts :])
        self.units = np.ones((self._count, self.coordinates.size))
        if self._units is not None:
            self.units[:, self.intercepts :] = self._units[:, self.in_data[self.intercepts :]]

    def include(self, wanted: Array, spare: float = math.inf) -> bool:
        """Add the coordinates of the mask `wanted`, and return whether any were new.

        If so, also add the likeliest of those that would enter by λ = `spare`.
        """
        wanted = wanted & self._outside
        if not wanted.any() and self.coordinates.size > self.intercepts:
            return False
        likely = np.flatnonzero((self.thresholds > spare) & self._outside)
        most = max(int(tuning().growth * self.coordinates.size), _LEAST_GROWTH)
        wanted[likely[np.argsort(self.thresholds[likely])[-most:]]] = True
        chosen = np.flatnonzero(wanted)
        self.add(self._psi.whole_blocks(chosen if chosen.size else np.zeros(1, np.intp)))
        return True

    def predictions(self, problems: Indices, x: Array) -> Array:
        """Xx for these problems, by problem, output and row."""
        coefficients = np.zeros((self.width, len(x), self.columns.used.size))
        coefficients[self.outputs, :, self.slots] = self.uncentred(problems, x).T
        products = self.columns.times(coefficients.reshape(-1, coefficients.shape[2]))
        return products.reshape(self.width, len(x), -1).swapaxes(0, 1)[..., : self.rows]

    def gradients(self, problems: Indices) -> Array:
        """X′ℓ′ on the working set. The first rows of `derivatives` have ℓ′, one for each problem."""
        products = self._products(problems, False)
        places = self.outputs * products.shape[2] + self.slots
        return self._centred(problems, products.reshape(problems.size, -1).take(places, axis=1))

    def check(self, problems: Indices) -> float:
        """The check of all columns: keep X′ℓ′ as `products`, and raise the `thresholds` by it.

        Return the least λ that keeps all coordinates outside the working set at zero.
        """
        products = self._products(problems, True)
        self.products = self.products.copy()
        for k, own in zip(problems, products, strict=True):
            self.products[k] = own
        if self._units is not None:
            units = np.ones((problems.size, 1, products.shape[2]))
            units[:, 0, : self._units.shape[1]] = self._units[problems]
            products = products * units
        if self._psi.by_entries or self._psi.separable:  # Only the extremes matter.
            products = np.array([products.max(axis=0), products.min(axis=0)])
        for gradient in products:
            own = self._psi.thresholds(-gradient.T.ravel())
            np.maximum(self.thresholds, own, out=self.thresholds)
        return float(self.thresholds.max(where=self._outside, initial=0.0))

    def picked(self, problems: Indices, products: list[Array]) -> Array:
        """The gradients of these problems on the working set, from the `products` of all."""
        return self._centred(problems, np.array([products[k].take(self._places) for k in problems]))

    def _products(self, problems: Indices, everywhere: bool) -> Array:
        vectors = self._padded[: problems.size * self.width]
        products = self.columns.transposed_times(vectors, everywhere)
        return np.ascontiguousarray(products).reshape(problems.size, self.width, -1)

    def _centred(self, problems: Indices, picked: Array) -> Array:
        if self._shifts is not None:
            picked -= picked[:, : self.intercepts] @ self._shifts.T
        return picked if self._units is None else picked * self.units[problems]

    def uncentred(self, problems: Indices, x: Array) -> Array:
        """These problems' x as coefficients of the columns of X."""
        own = x if self._units is None else x * self.units[problems]
        if self._shifts is None:
            return own
        first = self.intercepts
        return np.hstack([own[:, :first] - own @ self._shifts, own[:, first:]])

    def restricted(self, k: int, flat: Vector) -> Vector:
        """Problem k's x on the working set, from the whole `flat` coefficients."""
        own = flat[self.coordinates]
        if self._shifts is not None:
            own[: self.intercepts] += own @ self._shifts
        return own / np.where(self.units[k] > 0, self.units[k], np.inf)
