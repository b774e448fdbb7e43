"""A sum of the norms of disjoint groups."""

from __future__ import annotations

import numpy as np

from isqa._types import Array, Indices, Vector
from isqa.problems.penalties.faces import Face, GroupFace
from isqa.problems.penalties.proximal import ProxPenalty
from isqa.problems.penalties.terms import DisjointGroups

_NEARLY = 0.98  # Of the pull that moves a group. The step of the others may well add the rest.


class GroupPenalty(ProxPenalty):
    h: DisjointGroups

    def with_intercepts(self, size: int) -> DisjointGroups:
        """The groups of a flat vector of this size, in which each intercept is a free one."""
        extra = np.arange(size - self.size)
        labels = np.concatenate([self.h.labels, self.h.weights.size + extra])
        return DisjointGroups(labels, np.append(self.weight * self.h.weights, 0 * extra))

    def change(self, old: Vector, new: Vector) -> float:
        """It keeps its digits when the two are close."""
        old, new = old[: self.size], new[: self.size]
        growth = np.bincount(self.h.labels, (new - old) * (new + old), self.h.weights.size)
        sums = self.h.norms(old) + self.h.norms(new)
        return self.weight * float(self.h.weights @ (growth / np.where(sums > 0, sums, 1)))

    def used(self, x: Vector) -> Array:
        """For each entry but the intercepts, whether its group is not zero."""
        return np.asarray((self.h.norms(x[: self.size]) > 0)[self.h.labels])

    def moving(self, x: Vector, gradient: Vector) -> Array:
        """Where x's group is not zero, or is free, or is about to leave zero."""
        norms, pulls = (self.h.norms(v[: self.size]) for v in (x, gradient))
        moving = (norms > 0) | (pulls >= _NEARLY * self.weight * self.h.weights)
        return np.append(moving[self.h.labels], np.ones(x.size - self.size, bool))

    def face(self, x: Vector) -> Face:
        return GroupFace(self.with_intercepts(x.size), x)

    def scaled(self, factor: float) -> GroupPenalty:
        return GroupPenalty(self.h, factor * self.weight, self.shape)

    def restricted(self, coordinates: Indices) -> GroupPenalty:
        """To increasing `coordinates` that make up whole groups."""
        labels = self.h.labels[coordinates[coordinates < self.size]]
        kept = np.bincount(labels, minlength=self.h.weights.size) > 0
        h = DisjointGroups((np.cumsum(kept) - 1)[labels], self.h.weights[kept])
        return GroupPenalty(h, self.weight, (labels.size,))

    def thresholds(self, v: Vector) -> Vector:
        """For each entry of v, the least λ at which λψ holds its group at zero."""
        norms, weights = self.h.norms(v[: self.size]), self.weight * self.h.weights
        ratios = np.divide(norms, weights, np.full(norms.size, np.inf), where=weights > 0)
        return np.asarray(ratios[self.h.labels])
