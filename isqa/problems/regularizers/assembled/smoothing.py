"""A smooth approximation of the whole of ψ, as the sum of its terms' barriers."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import scipy.sparse as sp

from isqa.problems.regularizers.assembled.barriers import Barrier, barriers_of
from isqa.problems.regularizers.assembled.composite import Composite
from isqa.problems.regularizers.assembled.penalty import Penalty, SimplePenalty
from isqa.runtime.arrays import Array, Vector

# The search for an interior start tries these relative distances from the boundary in turn.
_MARGINS = (1e-1, 1e-2, 1e-4, 1e-6)
_PROJECTIONS = 30  # Each margin gets this many rounds of alternating projections.
# K is stored densely up to this many entries, where sparse arrays cost more than they save.
_DENSE_UP_TO = 20_000


class Smoothing:
    """A sum of barriers, each acting on its own slice of z = Kx.

    `barriers` pairs each with the first row of its slice. The first `direct_rows` rows of K are identity
    blocks, so the barriers there, listed in `direct`, act on x itself.
    """

    def __init__(self, K: Any, barriers: list[tuple[int, Barrier]], direct_rows: int) -> None:
        self.direct = [each for start, each in barriers if start < direct_rows]
        self.K = K.toarray() if math.prod(K.shape) <= _DENSE_UP_TO else K
        self.terms = [(slice(start, start + each.size), each) for start, each in barriers]
        self.degree = sum(each.degree for _, each in barriers) or 1
        patterns = [start + np.array(each.pattern) for start, each in barriers]
        self._pattern = np.concatenate([np.empty((2, 0), np.intp), *patterns], axis=1)
        sums = [start + entries for start, each in barriers for entries in each.fixed]
        # Each row of `fixed` is an equality constraint: its product with z must not change.
        self.fixed = np.zeros((len(sums), K.shape[0]))
        for row, entries in zip(self.fixed, sums, strict=True):
            row[entries] = 1

    @classmethod
    def of(cls, psi: Penalty, size: int) -> Smoothing | None:
        """Return the smoothing of `psi`, or None if a term is a user's own and so has no barrier."""
        parts: list[tuple[SimplePenalty, int]]
        if isinstance(psi, Composite):
            K, parts = psi.K, list(zip(psi.parts, [0, *psi.edges], strict=True))
            direct = psi.direct
        else:
            assert isinstance(psi, SimplePenalty)
            K, parts = sp.eye_array(size, format="csr"), [(psi, 0)]
            direct = 1
        barriers = []
        for h, start in parts:
            if (own := barriers_of(h)) is None:
                return None
            barriers += [(start, each) for each in own]
        return cls(K, barriers, direct * size)

    def value(self, x: Vector, mu: float) -> float:
        z = self.K @ x
        if not np.isfinite(z).all():
            return math.inf
        return sum(each.value(z[part], mu) for part, each in self.terms)

    def derivatives(self, x: Vector, mu: float) -> tuple[Vector, Vector, Any]:
        """Return the gradient in z = Kx, its derivative in log μ, and the Hessian in z."""
        z = self.K @ x
        gradient, drift, entries = np.zeros(z.size), np.zeros(z.size), [np.empty(0)]
        for part, each in self.terms:
            own = each.derivatives(z[part], mu)
            gradient[part] += own.gradient
            drift[part] += own.drift
            entries.append(own.hessian)
        (rows, columns), values = self._pattern, np.concatenate(entries)
        if sp.issparse(self.K) and values.size < z.size**2 / 10:
            return gradient, drift, sp.csr_array((values, (rows, columns)), (z.size, z.size))
        hessian: Array = np.bincount(rows * z.size + columns, values, z.size**2)
        return gradient, drift, hessian.reshape(z.size, z.size)

    def inside(self, x: Vector) -> Vector | None:
        """Return a point near x at which every barrier is finite, or None if none is found."""
        # A simplex comes last, so that its sum is exact.
        direct = sorted(self.direct, key=lambda each: len(each.fixed) == 1)
        for margin in _MARGINS:
            point = x.copy()
            for _ in range(_PROJECTIONS):
                for each in direct:
                    point[: each.size] = each.inside(point[: each.size], margin)
                if math.isfinite(self.value(point, 1.0)):
                    return point
        return None
