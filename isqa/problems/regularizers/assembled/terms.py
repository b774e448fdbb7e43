"""The terms λ·h(Kx) that a `Regularizer` lists and that `assemble` turns into a `Penalty`."""

from typing import Any, NamedTuple

import numpy as np

from isqa.runtime.arrays import Array, Indices, Vector

Shape = tuple[int, ...]


class Term(NamedTuple):
    """One term λ·h(Kx) of ψ, where λ is `weight`.

    `h` is an object with `value` and `prox`, the array of a separable function, or a `Fold`. Each row of
    the sparse matrix `K` selects one entry of x or the difference of two. None means the identity.
    """

    h: Any
    K: Any = None
    weight: float = 1.0


class DisjointGroups:
    """The group norm Σ weights[g]·‖x_g‖, where x_g holds the entries whose label is g.

    A group of weight 0 is unpenalised.
    """

    constraint = False

    def __init__(self, labels: Indices, weights: Vector) -> None:
        self.labels, self.weights = labels, weights
        self.penalised = weights[labels] > 0

    def padded(self, size: int) -> "DisjointGroups":
        """Extend the groups to a flat vector of this `size`, with an unpenalised one for each intercept."""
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
