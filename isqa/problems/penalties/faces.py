"""ψ on the coordinates where it is smooth at some x. Newton's method can work on those."""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from isqa._types import Array, Indices, Vector
from isqa.linalg.descent.separable import smooth_coordinates
from isqa.problems.penalties.terms import DisjointGroups


class Face(ABC):
    """All vectors have an entry for each of the `coordinates`. `slope` is the gradient of ψ."""

    coordinates: Indices
    x: Vector
    slope: Vector
    # If ψ is linear along some directions but curved across them, each coordinate's direction.
    labels: Indices | None = None
    units: Vector  # Its entry in that direction.

    @abstractmethod
    def product(self, v: Vector) -> Vector:
        """∇²ψ·v"""

    @abstractmethod
    def solver(self, diagonal: Vector) -> Callable[[Vector], Vector]:
        """r ↦ (diag(diagonal) + ∇²ψ)⁻¹r"""

    @abstractmethod
    def moved(self, step: Vector) -> Vector:
        """x + step, except that what would pass a kink or a bound stays on it."""


class SeparableFace(Face):
    def __init__(self, psi: Array, x: Vector) -> None:
        self.coordinates = smooth_coordinates(psi, x)
        self.x = x = x[self.coordinates]
        l1, self._l2, lower, upper = psi.take(self.coordinates, axis=1)
        self.slope = l1 * np.sign(x) + self._l2 * x
        self._lower = np.where((l1 > 0) & (x > 0), np.maximum(lower, 0), lower)
        self._upper = np.where((l1 > 0) & (x < 0), np.minimum(upper, 0), upper)

    def product(self, v: Vector) -> Vector:
        return np.asarray(self._l2 * v)

    def solver(self, diagonal: Vector) -> Callable[[Vector], Vector]:
        inverse = 1 / (diagonal + self._l2)
        return lambda r: r * inverse

    def moved(self, step: Vector) -> Vector:
        return np.asarray(np.minimum(np.maximum(self.x + step, self._lower), self._upper))


class GroupFace(Face):
    """A group's Hessian is (w/‖x‖)(I − ee′), where e is its unit vector."""

    labels: Indices

    def __init__(self, groups: DisjointGroups, weight: float, x: Vector) -> None:
        norms = groups.norms(x)
        self.coordinates = np.flatnonzero(((norms > 0) | (groups.weights == 0))[groups.labels])
        self.x, labels = x[self.coordinates], groups.labels[self.coordinates]
        weights, norms = weight * groups.weights[labels], norms[labels]
        # In a free group, each coordinate is its own direction.
        free = np.flatnonzero(weights == 0)
        norms[free], labels[free] = 1, groups.weights.size + np.arange(free.size)
        self.units, self.curvature = self.x / norms, weights / norms
        self.units[free] = 1
        self.slope = weights * self.units
        self.labels = (np.cumsum(np.bincount(labels) > 0) - 1)[labels]

    def excesses(self, slope: Vector) -> Vector:
        """For each group, by how much the length of `slope` exceeds its weight."""
        pulls, weights = (np.sqrt(np.bincount(self.labels, v * v)) for v in (slope, self.slope))
        return np.where(weights > 0, pulls - weights, -np.bincount(self.labels, slope))

    def _totals(self, v: Vector) -> Vector:
        """For each entry, the sum over its group."""
        return np.asarray(np.bincount(self.labels, v)[self.labels], np.float64)

    def product(self, v: Vector) -> Vector:
        return np.asarray(self.curvature * (v - self.units * self._totals(self.units * v)))

    def solver(self, diagonal: Vector) -> Callable[[Vector], Vector]:
        """By the formula of Sherman and Morrison, in a form without cancellation."""
        inverse = 1 / (diagonal + self.curvature)
        image = self.units * inverse
        rest = self._totals(self.units * image * diagonal)
        gain = self.curvature * image / np.where(rest > 0, rest, 1)
        return lambda r: r * inverse + gain * self._totals(image * r)

    def moved(self, step: Vector) -> Vector:
        new = self.x + step
        return np.where((self._totals(new * self.x) <= 0) & (self.curvature > 0), 0.0, new)
