"""The working set: the coordinates that may be nonzero in some problem. It only grows.

They are chosen by the strong rule of Tibshirani and others (2012), and each gap checks all the others.
"""

import math
from typing import Any, cast

import numpy as np

from isqa._types import Array, Indices, Vector
from isqa.engine.columns import Columns
from isqa.engine.settings import tuning
from isqa.problems.penalties.penalty import BlockPenalty
from isqa.problems.problem import Problem

_LEAST_GROWTH = 32  # Coordinates.


class Screening:
    """`coordinates` are places in the flat x, with the intercepts first and each group in one run.

    Coordinate a is column `slots[a]` of the copy, for the class or response `outputs[a]`. In problem k
    that column is multiplied by `units[k, a]`. `psi` is ψ at λ = 1, on all but the intercepts.
    """

    def __init__(self, problem: Problem, columns: Columns, units: Array | None, count: int) -> None:
        self.columns, self._psi = columns, cast(BlockPenalty, problem.penalty)
        self.width, self.intercepts = math.prod(problem.f.shape[1:]), problem.f.intercepts
        self._units, self._count = units, count
        self.coordinates = np.empty(0, np.intp)
        self._outside, self._flat = np.ones(problem.size, bool), np.zeros(problem.size)
        # For each coordinate, the least λ that holds it at zero in every problem that was checked.
        self.thresholds = np.zeros(problem.size)
        self.add(np.arange(problem.size - self.intercepts, problem.size))

    def add(self, new: Indices) -> None:
        self._outside[new] = False
        self.coordinates = np.append(self.coordinates, new)
        self._increasing = np.sort(self.coordinates[self.intercepts :])
        self.in_data, self.outputs = np.divmod(self.coordinates, self.width)
        self.columns.use(self.in_data)
        self.slots = self.columns.slots[self.in_data]
        self.psi: Any = self._psi.restricted(self.coordinates[self.intercepts :])
        self.units = np.ones((self._count, self.coordinates.size))
        if self._units is not None:
            self.units[:, self.intercepts :] = self._units[:, self.in_data[self.intercepts :]]

    def include(self, wanted: Array) -> bool:
        """Add the coordinates that this mask has, and the next most likely. Return whether any were new."""
        wanted = wanted & self._outside
        if not wanted.any() and self.coordinates.size > self.intercepts:
            return False
        least = max(int(tuning().growth * self.coordinates.size), _LEAST_GROWTH)
        others = self.thresholds[self._outside]
        bar = np.partition(others, -least)[-least] if others.size > least else 0.0
        likely = (self.thresholds >= bar) & (self.thresholds > 0) & self._outside
        chosen = np.flatnonzero(wanted | likely)
        self.add(self._psi.whole_blocks(chosen if chosen.size else np.zeros(1, np.intp)))
        return True

    def include_for(self, weight: float, before: float) -> bool:
        """By the strong rule, for the step from λ = `before` to λ = `weight`."""
        margin = tuning().screening_margin * max(before - weight, 0)
        return self.include(~(self.thresholds < weight - margin))

    def predictions(self, problems: Indices, x: Array) -> Array:
        """Xx for these problems, by problem, output and row."""
        coefficients = np.zeros((len(x), self.width, self.columns.used.size))
        coefficients[:, self.outputs, self.slots] = x * self.units[problems]
        products = self.columns.times(coefficients.reshape(-1, coefficients.shape[2]))
        return products.reshape(len(x), self.width, -1)

    def gradients(self, problems: Indices, derivatives: list[Array]) -> Array:
        """X′ times the loss `derivatives` of each problem, on the working set."""
        return self._picked(problems, self._products(derivatives, False), self.slots)

    def check(self, problems: Indices, derivatives: list[Array]) -> tuple[Array, float]:
        """The same, and the least λ that holds all other coordinates at zero. It raises `thresholds`."""
        products = self._products(derivatives, True)
        inside = self._picked(problems, products, self.in_data)
        if self._units is not None:
            products[:, :, : self._units.shape[1]] *= self._units[problems, None]
        if (
            self._psi.by_entries or self._psi.separable
        ):  # Only the extremes over the problems matter.
            products = np.array([products.max(axis=0), products.min(axis=0)])
        for gradient in products:
            np.maximum(
                self.thresholds, self._psi.thresholds(-gradient.T.ravel()), out=self.thresholds
            )
        return inside, float(self.thresholds.max(where=self._outside, initial=0.0))

    def _products(self, derivatives: list[Array], everywhere: bool) -> Array:
        vectors = [vector for each in derivatives for vector in np.atleast_2d(each)]
        products = self.columns.transposed_times(vectors, everywhere)
        return products.reshape(len(derivatives), self.width, -1)

    def _picked(self, problems: Indices, products: Array, places: Indices) -> Array:
        flat = products.reshape(len(products), -1)
        picked = flat.take(self.outputs * products.shape[2] + places, axis=1)
        return picked if self._units is None else picked * self.units[problems]

    def flat(self, k: int, x: Vector) -> tuple[Indices, Vector]:
        """The increasing places that may be nonzero, and problem k's whole flat x until the next call."""
        own = x * self.units[k]
        self._flat[self.coordinates] = own
        self._flat[self._flat.size - self.intercepts :] -= self._shifted(own)
        return self._increasing, self._flat

    def restricted(self, k: int, flat: Vector) -> Vector:
        """The inverse of `flat`."""
        own = flat[self.coordinates]
        own[: self.intercepts] += self._shifted(own)
        return own / np.where(self.units[k] > 0, self.units[k], np.inf)

    def _shifted(self, own: Vector) -> Vector:
        """What the columns' shifts add to the intercepts."""
        return np.bincount(self.outputs, own * self.columns.shifts[self.in_data])[: self.intercepts]
