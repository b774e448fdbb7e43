"""The graphical lasso: a sparse inverse of a covariance matrix."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import scipy.sparse as sp

from isqa.linalg.descent.covariance import approximate_precision
from isqa.problems.problem import Problem
from isqa.problems.regularizers.separable import L1, Box
from isqa.problems.smooth.log_det import LogDet
from isqa.problems.smooth.term import Point
from isqa.runtime import checks
from isqa.runtime.arrays import Array, Indices, Vector

_ASYMMETRY = 1e-6  # A smaller difference, on the scale of a correlation, is rounding in float32.
_RAISES = 0, 0.003, 0.03, 0.3  # The shares by which a rough diagonal may rise until P is definite.
_SMALL = 24  # Blocks are joined up to this size, since a smaller factor costs less than its Python.


def graphical_lasso(S: Any, alpha: Any = 1.0) -> Problem:
    """The graphical lasso: tr(SP) − log det P + α Σ |Pᵢⱼ| over i ≠ j, for a positive definite P.

    `S` is a covariance matrix, which may be singular. `result.x` is P.
    `alpha` is α, or a symmetric matrix with a weight for each entry, the diagonal too. An entry with
    the weight ∞ is held at zero.
    """
    S = _symmetric("S", checks.numbers("S", S.toarray() if sp.issparse(S) else S))
    weights = checks.nonnegative("alpha", alpha, infinite=True)
    if weights.shape not in ((), S.shape):
        raise ValueError(f"alpha has shape {weights.shape}, but must be a number or have {S.shape}")
    on_diagonal = np.eye(len(S), dtype=bool)
    weights = _symmetric("alpha", weights) if weights.ndim else np.where(on_diagonal, 0, weights)
    checks.refuse_where("alpha", weights, on_diagonal & np.isinf(weights), "on the diagonal")
    checks.refuse_where("S", S, on_diagonal & (S + weights <= 0), "no positive variance")
    return Graphical(S, weights)


class Graphical(Problem):
    """Variables that no |Sᵢⱼ| above its weight connects are independent in P, so only blocks are solved."""

    f: LogDet

    def __init__(self, S: Array, weights: Array, split: bool = True) -> None:
        self._S, self._weights = S, weights
        f = LogDet(S, *_blocks(np.abs(S) > weights if split else np.ones(S.shape, bool)))
        self._limits = own = weights[f.places]
        reach = np.where(np.isinf(own), 0, np.inf)
        psi = L1(f.copies * np.where(reach, own, 0))
        super().__init__(f, psi if reach.all() else psi + Box(-reach, reach))
        if not own.any() and f.factors(f.S * (1 - 1e-12 * (f.copies == 1)))[0] == -math.inf:
            raise ValueError("S is singular, so there is no solution without a penalty")

    def objective(self, x: Any, intercept: Any = None) -> float:
        if (P := checks.numbers("x", x)).shape != self._shape:
            raise ValueError(f"x has shape {P.shape}, but must have {self._shape}")
        return self.value(P) + float(self._weights[P != 0] @ np.abs(P[P != 0]))

    def value(self, x: Any) -> float:
        P = self._square("x", x)
        values = np.linalg.eigvalsh((P + P.T) / 2 * np.outer(*[self._variances**0.5] * 2))
        if not values[0] > 0:
            return math.inf
        return float(np.vdot(self._S, P) - np.log(values / self._variances).sum())

    def gradient(self, x: Any) -> Array:
        return np.reshape(self._S - np.linalg.inv(self._square("x", x)), np.shape(x))

    def prox(self, v: Any, step: float) -> Array:
        V, step = self._square("v", v), checks.positive("step", step)
        return np.reshape(np.sign(V) * np.maximum(np.abs(V) - step * self._weights, 0), np.shape(v))

    def _square(self, name: str, x: Any) -> Array:
        return checks.numbers(name, x).reshape(self._shape)

    @property
    def _shape(self) -> tuple[int, ...]:
        return self._S.shape

    @property
    def _variances(self) -> Vector:
        return np.asarray(self._S.diagonal() + self._weights.diagonal())

    def _at(self, weight: float) -> Problem:
        weights = np.where(np.isinf(self._weights), np.inf, weight * np.nan_to_num(self._weights))
        return Graphical(self._S, weights)

    def _relaxed(self) -> Problem:
        return Graphical(self._S, self._weights, split=False)

    def _start(self, x0: Any, intercept: Any = None) -> Vector:
        return super()._start(np.diag(1 / self._variances) if x0 is None else x0)

    def _guess(self) -> Vector:
        P = np.zeros(self._shape)
        for at in (np.ix_(*[self.f.order[block]] * 2) for block in self.f.blocks):
            P[at] = approximate_precision(self._S[at], self._weights[at])
        plain, rough = self._start(None), P[self.f.places]
        for share in _RAISES:
            x = rough * (1 + share * (self.f.copies == 1))
            if self.f.factors(x)[0] > -math.inf:
                return min(plain, x, key=lambda x: self.f.at(x).net_value + self.penalty.value(x))
        return plain

    def _flatten(self, name: str, x: Any, intercept: Any) -> Vector:
        if (P := checks.numbers(name, x)).shape != self._shape:
            raise ValueError(f"{name} has shape {P.shape}, but must have {self._shape}")
        return self._inward(_symmetric(name, P))

    def _inward(self, flat: Vector) -> Vector:
        return np.asarray(flat.reshape(self._shape)[self.f.places])

    def _split(self, flat: Vector) -> tuple[Array, float]:
        P = np.zeros(self._shape)
        P[self.f.places] = P.T[self.f.places] = flat
        return P, 0.0

    def _plain_bound(self) -> float:
        return -math.inf

    def _lower_bound(self, point: Point, split: Any = None, wanted: float = -math.inf) -> float:
        """log det(S + Z) + n for any Z within the weights. Where P is nonzero, Z takes its limit."""
        f, x, limits = self.f, point.x, self._limits
        if f.S * f.copies @ x + self.penalty.value(x) < 0:
            raise ValueError("F falls without end, since S is too far from positive semidefinite")
        Z = np.clip(-point.gradient / f.copies, -limits, limits)
        value = f.factors(f.S + np.copysign(limits, x, Z.copy(), where=x != 0))[0]
        return len(self._S) + (value if value > -math.inf else f.factors(f.S + Z)[0])


def _symmetric(name: str, matrix: Array) -> Array:
    if matrix.ndim != 2 or matrix.shape != matrix.T.shape or not matrix.size:
        raise ValueError(f"{name} must be a square matrix, but has shape {matrix.shape}")
    if np.array_equal(matrix, matrix.T):
        return matrix
    slack = _ASYMMETRY * np.outer(*[np.abs(matrix.diagonal()) ** 0.5] * 2)
    differs = ~np.isclose(matrix, matrix.T, _ASYMMETRY, np.nan_to_num(slack))
    checks.refuse_where(name, matrix, differs, f"not its mirror image: {name} must be symmetric")
    return np.asarray((matrix + matrix.T) / 2)


def _blocks(linked: Array) -> tuple[Indices, list[int]]:
    """An order of the variables, and the edges in it that no link crosses."""
    from scipy.sparse.csgraph import connected_components

    labels = connected_components(sp.csr_array(linked), directed=False)[1]
    sizes, edges = np.bincount(labels), [0, 0]
    for size in np.sort(sizes).tolist():
        if edges[-1] > edges[-2] and edges[-1] + size - edges[-2] > _SMALL:
            edges.append(edges[-1])
        edges[-1] += size
    return np.lexsort((labels, sizes[labels])), edges
