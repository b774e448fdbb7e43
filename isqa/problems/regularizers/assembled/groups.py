"""The solvers' form of the group lasso penalty, for disjoint groups."""

from __future__ import annotations

import copy
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from isqa.linalg.descent import accelerated
from isqa.linalg.descent.groups import Groups, norms_change
from isqa.problems.regularizers.assembled.penalty import BlockPenalty
from isqa.problems.regularizers.assembled.proximal import ProxPenalty
from isqa.problems.regularizers.assembled.terms import DisjointGroups, Shape
from isqa.runtime.arrays import Array, Indices, Vector


class GroupPenalty(ProxPenalty, BlockPenalty):
    """The penalty λ Σ w_g ‖x_g‖ over the disjoint groups of `h`, where λ is `weight`.

    `whole` extends `h` to the flat vector, with an unpenalised group for each intercept. It excludes λ.
    """

    def __init__(self, h: DisjointGroups, weight: float, shape: Shape, intercepts: int) -> None:
        super().__init__(h, weight, shape)
        self.whole = h.padded(self.size + intercepts)

    @property
    def plain(self) -> Groups:
        return Groups(*self._layout, self.weight * self.whole.weights)

    @cached_property
    def _layout(self) -> tuple[Indices, Indices]:
        """The coordinates sorted by group, and the boundaries of the groups in that order."""
        sizes = np.bincount(self.whole.labels, minlength=self.whole.weights.size)
        return np.argsort(self.whole.labels, kind="stable"), np.append(0, np.cumsum(sizes))

    def value(self, x: Vector) -> float:
        value = self.change(np.zeros(x.size), x)
        return value if value < np.inf else np.inf

    def change(self, old: Vector, new: Vector) -> float:
        return norms_change(*self.plain, old, new)

    def dual_norm(self, v: Vector) -> float:
        ratios = self.whole.norms(v)[self._counted] / self.whole.weights[self._counted]
        largest = float(ratios.max(initial=0.0)) / self.weight
        return largest if largest < np.inf else np.inf

    @cached_property
    def _counted(self) -> Indices:
        """The indices of the groups with a nonzero weight."""
        return np.flatnonzero(self.whole.weights)

    def penalised_at(self, x: Vector, v: Vector) -> Array:
        return self.whole.penalised

    def whole_blocks(self, coordinates: Indices) -> Indices:
        met = np.bincount(self.whole.labels[coordinates], minlength=self.whole.weights.size) > 0
        return np.asarray(self._layout[0][met[self.whole.labels[self._layout[0]]]])

    def violations(self, x: Vector, gradient: Vector) -> Vector:
        rates = self.whole.norms(gradient) - self.weight * self.whole.weights
        return np.where(self.whole.norms(x) > 0, np.inf, rates)[self.whole.labels]

    def smooth(self, x: Vector) -> Indices:
        groups = self.whole
        return np.flatnonzero(((groups.norms(x) > 0) | (groups.weights == 0))[groups.labels])

    def kinks(self) -> Vector:
        return np.asarray(self.weight * self.whole.weights[self.whole.labels])

    def for_descent(self, intercepts: int, allowed: Vector) -> tuple[Callable[..., Any], Indices]:
        weights = np.append(np.zeros(intercepts), self.kinks())
        labels = np.append(np.zeros(intercepts), self.whole.labels)
        starts = np.flatnonzero(
            (np.diff(labels, prepend=-1) != 0) | (weights == 0) | (np.roll(weights, 1) == 0)
        )
        arrays = np.append(starts, weights.size), weights[starts], allowed[starts]
        longest = int(np.diff(arrays[0]).max())

        def groups(lane: Shape) -> accelerated.Groups:
            return accelerated.Groups(*arrays, np.empty((3 * longest, *lane)))

        return groups, np.arange(starts.size)

    def scaled(self, factor: float) -> Any:
        _ = self._layout, self._counted  # Fill the caches, so that all scaled copies share them.
        other = copy.copy(self)
        other.weight *= factor
        return other

    def restricted(self, coordinates: Indices) -> Any:
        labels = self.h.labels[coordinates[coordinates < self.size]]
        kept = np.bincount(labels, minlength=self.h.weights.size) > 0
        h = DisjointGroups((np.cumsum(kept) - 1)[labels], self.h.weights[kept])
        return GroupPenalty(h, self.weight, (labels.size,), coordinates.size - labels.size)

    def thresholds(self, v: Vector) -> Vector:
        norms, weights = self.whole.norms(v), self.weight * self.whole.weights
        ratios = np.divide(norms, weights, np.full(norms.size, np.inf), where=weights > 0)
        return np.asarray(ratios[self.whole.labels])
