"""The terms that a penalty is assembled from."""

from typing import Any, NamedTuple

import numpy as np

from isqa.runtime.arrays import Array, Indices, Vector

Shape = tuple[int, ...]


class Term(NamedTuple):
    """weight · h(Kx). `h` has a value and a prox, or is the array of a separable function.

    K is a sparse matrix whose rows pick one entry of x or the difference of two; None is the identity.
    """

    h: Any
    K: Any = None
    weight: float = 1.0


class DisjointGroups:
    """Σ weights[g]·‖the entries with label g‖. A group of weight 0 is free."""

    constraint = False

    def __init__(self, labels: Indices, weights: Vector) -> None:
        self.labels, self.weights = labels, weights
        self.penalised = weights[labels] > 0

    def padded(self, size: int) -> "DisjointGroups":
        """The groups of a flat vector of this size, in which each intercept is a free one."""
        if not (extra := np.arange(size - self.labels.size)).size:
            return self
        labels = np.concatenate([self.labels, self.weights.size + extra])
        return DisjointGroups(labels, np.append(self.weights, 0 * extra))

    def norms(self, x: Array) -> Vector:
        return np.sqrt(np.bincount(self.labels, np.ravel(x) ** 2, self.weights.size))

    def value(self, x: Array) -> float:
        return float(self.weights @ self.norms(x))

    def prox(self, v: Array, step: float) -> Array:
        norms = self.norms(v)
        kept = np.maximum(norms - step * self.weights, 0) / np.where(norms > 0, norms, 1)
        return v * np.reshape(kept[self.labels], v.shape)

    def dual_norm(self, v: Array) -> float:
        counted = self.weights > 0
        return float((self.norms(v)[counted] / self.weights[counted]).max(initial=0.0))
