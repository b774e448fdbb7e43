"""Norms that couple the entries of x: the group norm, the nuclear norm and total variation."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.sparse as sp

from isqa.linalg.descent.separable import separable
from isqa.problems.regularizers.assembled.barriers import Barrier, SingularValues
from isqa.problems.regularizers.assembled.terms import DisjointGroups, Shape, Term
from isqa.problems.regularizers.regularizer import Regularizer, per_entry, viewed_as
from isqa.runtime import checks
from isqa.runtime.arrays import Array


class GroupL2(Regularizer):
    """The group norm Σ w_g ‖x_g‖. The `weight` w is a number, or has one entry for each group.

    `groups` is a list of index lists, which may overlap. An entry in no group is unpenalised. If x is a
    matrix, an index stands for a whole row.
    """

    def __init__(self, groups: Sequence[Sequence[int]], weight: Any = 1.0) -> None:
        self.groups = [np.asarray(group) for group in groups]
        for k, group in enumerate(self.groups):
            if group.ndim != 1 or group.dtype.kind not in "iu" or len(set(group)) < group.size:
                raise ValueError(f"groups[{k}] must be a list of distinct indices, not {group}")
        self.weights = per_entry("weight", checks.nonnegative("weight", weight), (len(groups),))

    def _terms(self, shape: Shape) -> list[Term]:
        size = math.prod(shape)
        entries = np.arange(size).reshape(shape[0], -1)
        for k, group in enumerate(self.groups):
            outside = (group < 0) | (group >= shape[0])
            checks.refuse_where(f"groups[{k}]", group, outside, f"not in 0 to {shape[0] - 1}")
        members = [entries[group].reshape(-1) for group in self.groups]
        picked = np.concatenate([np.empty(0, np.intp), *members])
        labels = np.repeat(np.arange(len(members)), [group.size for group in members])
        # If groups overlap, K copies the shared entries so that the groups of Kx are disjoint.
        if np.unique(picked).size < picked.size:
            return [Term(DisjointGroups(labels, self.weights), sp.eye_array(size).tocsr()[picked])]
        free = np.setdiff1d(entries, picked)
        by_entry = np.empty(size, np.intp)
        by_entry[picked], by_entry[free] = labels, len(members) + np.arange(free.size)
        return [Term(DisjointGroups(by_entry, np.pad(self.weights, (0, free.size))))]


class Nuclear(Regularizer):
    """The nuclear norm: `weight` times the sum of the singular values of x.

    x must be a matrix, or is reshaped to the matrix `shape`.
    """

    def __init__(self, weight: float = 1.0, shape: Shape | None = None) -> None:
        self.weight, self.shape = checks.positive("weight", weight, or_zero=True), shape

    def value(self, x: Array) -> float:
        return self.weight * float(np.linalg.norm(self._matrix(x), "nuc"))

    def prox(self, v: Array, step: float) -> Array:
        left, singular, right = np.linalg.svd(self._matrix(v), full_matrices=False)
        shrunk = np.maximum(singular - step * self.weight, 0)
        return np.reshape(left * shrunk @ right, np.shape(v))

    def dual_norm(self, v: Array) -> float:
        return float(np.linalg.norm(self._matrix(v), 2)) / self.weight

    def _barrier(self, lam: float, shape: Shape) -> Barrier:
        return SingularValues(lam * self.weight, self.shape or shape)

    def _matrix(self, x: Array) -> Array:
        return checks.numbers("x", x).reshape(self._as_matrix(np.shape(x)))

    def _as_matrix(self, shape: Shape) -> Shape:
        if len(viewed := viewed_as("Nuclear", self.shape, shape)) != 2:
            raise ValueError("Nuclear needs a matrix: give it shape=(rows, columns)")
        return viewed

    def _terms(self, shape: Shape) -> list[Term]:
        self._as_matrix(shape)
        return [Term(self)] if self.weight else []


class TotalVariation(Regularizer):
    """The total variation: `weight` times Σ |x_{j+1} − x_j|, along every axis of x.

    With a `shape`, x is first reshaped to it, as for an image. With `isotropic`, the differences at one
    pixel are combined by their ℓ2 norm.
    """

    def __init__(
        self, weight: float = 1.0, shape: Shape | None = None, *, isotropic: bool = False
    ) -> None:
        self.weight = checks.positive("weight", weight, or_zero=True)
        self.shape, self.isotropic = shape, isotropic

    def _terms(self, shape: Shape) -> list[Term]:
        size = math.prod(shape)
        pixels = np.arange(size).reshape(viewed_as("TotalVariation", self.shape, shape))
        here, following = (
            np.concatenate(
                [np.delete(pixels, end, axis).reshape(-1) for axis in range(pixels.ndim)]
            )
            for end in (-1, 0)
        )
        identity = sp.eye_array(size).tocsr()
        h = DisjointGroups(here, np.ones(size)) if self.isotropic else separable(here.size, l1=1.0)
        return [Term(h, identity[following] - identity[here], self.weight)] if here.size else []
