"""A ψ with no cheap prox: a sum of terms h(Kx), each h with one."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from isqa._types import Array, Vector
from isqa.problems.penalty import Minorant, Penalty, SimplePenalty, padded

_MOST_PROJECTIONS = 10_000  # Rounds of alternating projections before the domain counts as empty.


class Split(NamedTuple):
    """For all terms, one after another: a point z near Kx, and a subgradient y of h at z."""

    z: Vector
    y: Vector


class Composite(Penalty):
    """The first term has K = I, and its prox gives an inner solver's points their zeros and bounds."""

    def __init__(
        self, terms: list[tuple[SimplePenalty, Any]], constraints: list[SimplePenalty]
    ) -> None:
        self.parts = [h for h, _ in terms]
        self.K = sp.vstack([K for _, K in terms], format="csr")
        self.K_transposed = self.K.T.tocsr()
        self._edges = np.cumsum([K.shape[0] for _, K in terms])[:-1]
        self._constraints = constraints
        self.l2, self.modulus = self.parts[0].l2, self.parts[0].modulus
        self.has_conjugate = all(h.has_conjugate for h in self.parts)

    def each(self, *stacked: Vector) -> Iterator[Any]:
        """Each h, with its own stretch of every argument."""
        return zip(self.parts, *(np.split(vector, self._edges) for vector in stacked), strict=True)

    def value(self, x: Vector) -> float:
        return float(sum(h.value(z) for h, z in self.each(self.K @ x)))

    def change(self, old: Vector, new: Vector) -> float:
        return float(sum(h.change(a, b) for h, a, b in self.each(self.K @ old, self.K @ new)))

    def prox_of_terms(self, stacked: Vector, step: float) -> Vector:
        return np.concatenate([h.prox(v, step) for h, v in self.each(stacked)])

    def nearest(self, x: Vector) -> Vector:
        for _ in range(_MOST_PROJECTIONS):
            for h in self._constraints:
                x = h.nearest(x)
            if all(h.value(x) < math.inf for h in self._constraints[:-1]):
                return x
        raise ValueError("the constraints in ψ have no point in common")

    def minorant(self, x: Vector, slope: Vector, bend: float, split: Split) -> Minorant:
        parts = [h.minorant_through(*vectors) for h, *vectors in self.each(*split, self.K @ x)]
        slopes, slacks = zip(*parts, strict=True)
        return Minorant(self.K_transposed @ np.concatenate(slopes), sum(slacks))

    def stationarity(self, x: Vector, gradient: Vector, split: Split | None) -> float:
        """The residual of the optimality conditions, with the split's multipliers."""
        image, y = self.K @ x, self._or_zero(x, split).y
        primal = image - self.prox_of_terms(image + y, 1.0)
        return math.hypot(np.linalg.norm(gradient + self.K_transposed @ y), np.linalg.norm(primal))

    def flat_directions(self, x: Vector, v: Vector, split: Split | None) -> Any:
        return self._null_space(self._pliant_rows(self._or_zero(x, split))[1])

    def scaled_conjugate(self, x: Vector, v: Vector, split: Split | None) -> tuple[float, float]:
        """ψ*(v) ≤ Σ h*(y) for any y with K′y = v."""
        y = self._decomposed(v, self._or_zero(x, split))
        scale = padded(max(h.excess(part) for h, part in self.each(y)))
        return scale, sum(h.conjugate(part) for h, part in self.each(y / scale))

    def dual_norm(self, v: Vector) -> float:
        """An upper bound, from the shortest y with K′y = v."""
        y = self._decomposed(v, self._or_zero(np.zeros(v.size), None))
        return float(max(h.dual_norm(part) for h, part in self.each(y)))

    def _or_zero(self, x: Vector, split: Split | None) -> Split:
        return split or Split(self.K @ x, np.zeros(self.K.shape[0]))

    def _pliant_rows(self, split: Split) -> tuple[Array, Any]:
        mask = np.concatenate([h.pliant(z, y) for h, z, y in self.each(*split)])
        return mask, self.K[mask]

    def _decomposed(self, v: Vector, split: Split) -> Vector:
        """The y nearest to the split's that has K′y = v, and is 0 wherever it must be."""
        from scipy.sparse.linalg import spsolve

        mask, rows = self._pliant_rows(split)
        y, normal = np.where(mask, split.y, 0.0), rows.T @ rows
        if (flat := self._null_space(rows)) is not None:
            pins = flat.indices[flat.indptr[:-1]]  # Fixing one entry of each makes it regular.
            normal += sp.coo_array((np.ones(pins.size), (pins, pins)), normal.shape)
        y[mask] += rows @ spsolve(normal.tocsc(), v - self.K_transposed @ y)
        return y

    @staticmethod
    def _null_space(rows: Any) -> Any:
        """Differences join entries into clusters. A cluster that no other row picks can move freely."""
        from scipy.sparse.csgraph import connected_components

        count, cluster = connected_components(abs(rows.T) @ abs(rows), directed=False)
        picked = rows.indices[rows.indptr[:-1][np.diff(rows.indptr) == 1]]
        free = np.setdiff1d(np.arange(count), cluster[picked])
        lengths = np.sqrt(np.bincount(cluster))[cluster]
        clusters = sp.csc_array((1 / lengths, (np.arange(cluster.size), cluster)))
        return clusters[:, free] if free.size else None
