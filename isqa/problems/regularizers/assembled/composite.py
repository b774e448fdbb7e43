"""Penalties without a cheap prox: sums of terms h(Kx), where each h has a prox of its own."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from isqa.linalg.operators.operator import Operator
from isqa.problems.regularizers.assembled.admm import ADMM
from isqa.problems.regularizers.assembled.directions import Directions
from isqa.problems.regularizers.assembled.penalty import (
    Minorant,
    Penalty,
    SimplePenalty,
    rounded_up,
)
from isqa.runtime.arrays import Array, Vector

# The domain counts as empty after this many rounds of alternating projections.
_MOST_PROJECTIONS = 10_000
# A prox runs ADMM in rounds of this many iterations, for at most this many rounds.
_ROUND, _MOST_ROUNDS = 20, 1000


class Split(NamedTuple):
    """The state of a primal-dual solver: a point z near Kx and a subgradient y of h at z, for all terms.

    Both are stacked term by term. If `interior`, y is the gradient of a barrier, and lies strictly inside
    the domain of h*.
    """

    z: Vector
    y: Vector
    interior: bool = False


class Composite(Penalty):
    """The penalty Σ h(Kx), with each h in `parts` and the matrices stacked in `K`.

    The `direct` terms come first and have K = I. The prox of the first gives iterates their exact zeros
    and bounds. `mapped` holds the other pairs (h, K), and `constraints` the terms that restrict the
    domain.
    """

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
        """Yield each h together with its own slice of every stacked vector."""
        return zip(self.parts, *(np.split(vector, self.edges) for vector in stacked), strict=True)

    def value(self, x: Vector) -> float:
        return float(sum(h.value(z) for h, z in self.each(self.K @ x)))

    def change(self, old: Vector, new: Vector) -> float:
        return float(sum(h.change(a, b) for h, a, b in self.each(self.K @ old, self.K @ new)))

    def prox_of_terms(self, stacked: Vector, step: float) -> Vector:
        return np.concatenate([h.prox(v, step) for h, v in self.each(stacked)])

    def prox(self, v: Vector, step: float) -> Vector:
        """Compute the prox by ADMM, until its steps fall to the level of rounding."""
        admm = ADMM(self, v, np.zeros(v.size), Operator.of(1 / step, v.size), 1 / step)
        for _ in range(_MOST_ROUNDS):
            if admm.advance(_ROUND) == 0:
                break
        return admm.point

    def subgradient(self, split: Split | None) -> Any:
        return 0.0 if split is None else self.K_transposed @ split.y

    def nearest(self, x: Vector) -> Vector:
        """Return a feasible point near x, by alternating projections onto the constraints."""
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
        """Return a scale s and a bound on ψ*(v/s), using ψ*(v) ≤ Σ h*(y) for any y with K′y = v."""
        y = self._decomposed(v, self._or_zero(x, split))
        scale = rounded_up(max(h.excess(part) for h, part in self.each(y)))
        return scale, sum(h.conjugate(part) for h, part in self.each(y / scale))

    def dual_norm(self, v: Vector) -> float:
        """Return an upper bound on the dual norm, from the least-norm y with K′y = v."""
        y = self._decomposed(v, self._or_zero(np.zeros(v.size), None))
        return float(max(h.dual_norm(part) for h, part in self.each(y)))

    def _or_zero(self, x: Vector, split: Split | None) -> Split:
        return split or Split(self.K @ x, np.zeros(self.K.shape[0]))

    def _penalised_rows(self, split: Split) -> _Rows:
        """Return the rows of K in which y may be nonzero. The last result is cached."""
        mask = np.concatenate([h.penalised_at(z, y) for h, z, y in self.each(split.z, split.y)])
        mask |= split.interior & (split.y != 0)
        if (rows := self._last_rows) is None or not np.array_equal(mask, rows.mask):
            rows = self._last_rows = _Rows(self.K, mask)
        return rows

    def _decomposed(self, v: Vector, split: Split) -> Vector:
        """Return the y nearest to `split.y` that has K′y = v and is 0 outside the penalised rows."""
        rows = self._penalised_rows(split)
        y = np.where(rows.mask, split.y, 0.0)
        y[rows.mask] += rows.matrix @ rows.solve(v - self.K_transposed @ y)
        return y


class _Rows:
    """The rows R of K that `mask` selects, with their null space `flat` and a solver for R′R."""

    def __init__(self, K: Any, mask: Array) -> None:
        from scipy.sparse.csgraph import connected_components

        self.mask, self.matrix = mask, (rows := K[mask])
        # Rows that are differences link entries into clusters. The constant vector on a cluster is in
        # the null space, unless some row selects a single entry of that cluster.
        count, cluster = connected_components(abs(rows.T) @ abs(rows), directed=False)
        picked = rows.indices[rows.indptr[:-1][np.diff(rows.indptr) == 1]]
        free = np.setdiff1d(np.arange(count), cluster[picked])
        lengths = np.sqrt(np.bincount(cluster))[cluster]
        flat = sp.csc_array((1 / lengths, (np.arange(cluster.size), cluster)))[:, free]
        self.flat = Directions(flat) if free.size else None
        # Pinning one entry of each free cluster makes R′R nonsingular.
        pins = flat.indices[flat.indptr[:-1]]
        normal = rows.T @ rows + sp.coo_array((np.ones(pins.size), (pins, pins)), (K.shape[1],) * 2)
        self._normal = normal.tocsc()
        self._factors: Any = None

    def solve(self, right: Vector) -> Vector:
        from scipy.sparse.linalg import splu

        self._factors = self._factors or splu(self._normal)
        return np.asarray(self._factors.solve(right))

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_factors": None}  # SuperLU factors cannot be pickled.
