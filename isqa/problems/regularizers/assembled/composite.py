"""A ψ with no cheap prox: a sum of terms h(Kx), each h with one."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from isqa.linalg.operators.operator import Operator
from isqa.problems.regularizers.assembled.admm import ADMM
from isqa.problems.regularizers.assembled.directions import Directions
from isqa.problems.regularizers.assembled.penalty import Minorant, Penalty, SimplePenalty, padded
from isqa.runtime.arrays import Array, Vector

_MOST_PROJECTIONS = 10_000  # Rounds of alternating projections before the domain counts as empty.
_ROUND, _MOST_ROUNDS = 20, 1000  # Iterations of ADMM for a prox, and rounds of them.


class Split(NamedTuple):
    """For all terms, one after another: a point z near Kx, and a subgradient y of h at z.

    An `interior` y is the gradient of a barrier. It lies strictly inside the domain of h*.
    """

    z: Vector
    y: Vector
    interior: bool = False


class Composite(Penalty):
    """The `direct` terms have K = I. The first one's prox gives points their zeros and bounds."""

    def __init__(
        self,
        direct: list[SimplePenalty],
        mapped: list[tuple[SimplePenalty, Any]],
        constraints: list[SimplePenalty],
        size: int,
    ) -> None:
        terms, self.direct = [*((h, sp.eye_array(size)) for h in direct), *mapped], len(direct)
        self.parts = [h for h, _ in terms]
        self.K = sp.vstack([K for _, K in terms], format="csr")
        self.K_transposed = self.K.T.tocsr()
        self.edges = np.cumsum([K.shape[0] for _, K in terms])[:-1]
        self._constraints = constraints
        self._last_rows: _Rows | None = None
        self.l2, self.modulus = self.parts[0].l2, self.parts[0].modulus
        self.has_conjugate = all(h.has_conjugate for h in self.parts)

    def each(self, *stacked: Vector) -> Iterator[Any]:
        """Each h, with its own stretch of every argument."""
        return zip(self.parts, *(np.split(vector, self.edges) for vector in stacked), strict=True)

    def value(self, x: Vector) -> float:
        return float(sum(h.value(z) for h, z in self.each(self.K @ x)))

    def change(self, old: Vector, new: Vector) -> float:
        return float(sum(h.change(a, b) for h, a, b in self.each(self.K @ old, self.K @ new)))

    def prox_of_terms(self, stacked: Vector, step: float) -> Vector:
        return np.concatenate([h.prox(v, step) for h, v in self.each(stacked)])

    def prox(self, v: Vector, step: float) -> Vector:
        """By ADMM, until its steps are lost in rounding."""
        admm = ADMM(self, v, np.zeros(v.size), Operator.of(1 / step, v.size), 1 / step)
        for _ in range(_MOST_ROUNDS):
            if admm.advance(_ROUND) == 0:
                break
        return admm.point

    def subgradient(self, split: Split | None) -> Any:
        return 0.0 if split is None else self.K_transposed @ split.y

    def nearest(self, x: Vector) -> Vector:
        if not np.isfinite(x).all():
            return x
        for _ in range(_MOST_PROJECTIONS):
            for h in self._constraints:
                x = h.nearest(x)
            if all(h.value(x) < math.inf for h in self._constraints[:-1]):
                return x
        raise ValueError("the constraints in ψ have no point in common")

    def minorant(self, x: Vector, slope: Vector, curvature: float, split: Split) -> Minorant:
        parts = [
            h.minorant_through(*vectors) for h, *vectors in self.each(split.z, split.y, self.K @ x)
        ]
        derivatives, slacks = zip(*parts, strict=True)
        return Minorant(self.K_transposed @ np.concatenate(derivatives), sum(slacks))

    def flat_directions(self, x: Vector, v: Vector, split: Split | None) -> Directions | None:
        return self._penalised_rows(self._or_zero(x, split)).flat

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

    def _penalised_rows(self, split: Split) -> _Rows:
        mask = np.concatenate([h.penalised_at(z, y) for h, z, y in self.each(split.z, split.y)])
        mask |= split.interior & (split.y != 0)
        if (rows := self._last_rows) is None or not np.array_equal(mask, rows.mask):
            rows = self._last_rows = _Rows(self.K, mask)
        return rows

    def _decomposed(self, v: Vector, split: Split) -> Vector:
        """The y nearest to the split's that has K′y = v, and is 0 wherever it must be."""
        rows = self._penalised_rows(split)
        y = np.where(rows.mask, split.y, 0.0)
        y[rows.mask] += rows.matrix @ rows.solve(v - self.K_transposed @ y)
        return y


class _Rows:
    """The rows R of K that `mask` picks, their null space `flat`, and solves with R′R."""

    def __init__(self, K: Any, mask: Array) -> None:
        from scipy.sparse.csgraph import connected_components

        self.mask, self.matrix = mask, (rows := K[mask])
        # Differences join entries into clusters. A cluster that no other row picks can move freely.
        count, cluster = connected_components(abs(rows.T) @ abs(rows), directed=False)
        picked = rows.indices[rows.indptr[:-1][np.diff(rows.indptr) == 1]]
        free = np.setdiff1d(np.arange(count), cluster[picked])
        lengths = np.sqrt(np.bincount(cluster))[cluster]
        flat = sp.csc_array((1 / lengths, (np.arange(cluster.size), cluster)))[:, free]
        self.flat = Directions(flat) if free.size else None
        pins = flat.indices[flat.indptr[:-1]]  # Fixing one entry of each makes R′R regular.
        normal = rows.T @ rows + sp.coo_array((np.ones(pins.size), (pins, pins)), (K.shape[1],) * 2)
        self._normal = normal.tocsc()
        self._factors: Any = None

    def solve(self, right: Vector) -> Vector:
        from scipy.sparse.linalg import splu

        self._factors = self._factors or splu(self._normal)
        return np.asarray(self._factors.solve(right))

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_factors": None}  # They cannot be pickled.
