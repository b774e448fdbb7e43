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

# An asymmetry below this, on the scale of a correlation, is accepted as float32 rounding.
_ASYMMETRY = 1e-6
# The diagonal of the starting P is inflated by each of these fractions in turn, until P is definite.
_INFLATIONS = 0, 0.003, 0.03, 0.3
# Blocks are merged up to this size, below which Python's overhead outweighs a factorisation.
_MERGED_UP_TO = 24


def graphical_lasso(S: Any, alpha: Any = 1.0) -> Problem:
    """The graphical lasso: tr(SP) − log det P + α Σ |Pᵢⱼ| over i ≠ j, for a positive definite P.

    `S` is a covariance matrix, which may be singular. `result.x` is P.
    `alpha` is α, or a symmetric matrix with an α for each entry, including the diagonal. An entry
    whose α is ∞ is held at zero.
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
    """The graphical lasso for a covariance `S`, where the matrix `weights` holds each entry's α.

    The solution is block diagonal, with a block for each connected component of the graph |Sᵢⱼ| > αᵢⱼ.
    With `split`, only the entries inside those blocks are variables.
    """

    f: LogDet

    def __init__(self, S: Array, weights: Array, split: bool = True) -> None:
        self._S, self._weights = S, weights
        f = LogDet(S, *_blocks(np.abs(S) > weights if split else np.ones(S.shape, bool)))
        self._limits = alphas = weights[f.places]
        bounds = np.where(np.isinf(alphas), 0, np.inf)
        psi = L1(f.copies * np.where(bounds, alphas, 0))
        super().__init__(f, psi if bounds.all() else psi + Box(-bounds, bounds))
        if not alphas.any() and f.factors(f.S * (1 - 1e-12 * (f.copies == 1)))[0] == -math.inf:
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
        """The diagonal of P⁻¹ at the solution, which is Sᵢᵢ + αᵢᵢ."""
        return np.asarray(self._S.diagonal() + self._weights.diagonal())

    def _at(self, lam: float) -> Problem:
        weights = np.where(np.isinf(self._weights), np.inf, lam * np.nan_to_num(self._weights))
        return Graphical(self._S, weights)

    def _relaxed(self) -> Problem:
        """Return the same problem without the split into blocks, so that every entry is a variable."""
        return Graphical(self._S, self._weights, split=False)

    def _start(self, x0: Any, intercept: Any = None) -> Vector:
        return super()._start(np.diag(1 / self._variances) if x0 is None else x0)

    def _guess(self) -> Vector:
        """Return an approximate P or the diagonal start, whichever has the lower F."""
        P = np.zeros(self._shape)
        for at in (np.ix_(*[self.f.order[block]] * 2) for block in self.f.blocks):
            P[at] = approximate_precision(self._S[at], self._weights[at])
        diagonal, approximate = self._start(None), P[self.f.places]
        for inflation in _INFLATIONS:
            x = approximate * (1 + inflation * (self.f.copies == 1))
            if self.f.factors(x)[0] > -math.inf:
                return min(
                    diagonal, x, key=lambda x: self.f.at(x).net_value + self.penalty.value(x)
                )
        return diagonal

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
        """Return the dual objective log det(S + Z) + n, at a Z with |Zᵢⱼ| ≤ αᵢⱼ.

        Z is P⁻¹ − S clipped to that box. Where Pᵢⱼ ≠ 0, Zᵢⱼ is set to αᵢⱼ·sign(Pᵢⱼ), provided that S + Z
        stays positive definite.
        """
        f, x, limits = self.f, point.x, self._limits
        if f.S * f.copies @ x + self.penalty.value(x) < 0:
            raise ValueError("F falls without end, since S is too far from positive semidefinite")
        Z = np.clip(-point.gradient / f.copies, -limits, limits)
        value = f.factors(f.S + np.copysign(limits, x, Z.copy(), where=x != 0))[0]
        return len(self._S) + (value if value > -math.inf else f.factors(f.S + Z)[0])


def _symmetric(name: str, matrix: Array) -> Array:
    """Return `matrix` symmetrised. Raise ValueError unless it is symmetric up to rounding."""
    if matrix.ndim != 2 or matrix.shape != matrix.T.shape or not matrix.size:
        raise ValueError(f"{name} must be a square matrix, but has shape {matrix.shape}")
    if np.array_equal(matrix, matrix.T):
        return matrix
    slack = _ASYMMETRY * np.outer(*[np.abs(matrix.diagonal()) ** 0.5] * 2)
    differs = ~np.isclose(matrix, matrix.T, _ASYMMETRY, np.nan_to_num(slack))
    checks.refuse_where(name, matrix, differs, f"not its mirror image: {name} must be symmetric")
    return np.asarray((matrix + matrix.T) / 2)


def _blocks(linked: Array) -> tuple[Indices, list[int]]:
    """Order the variables by connected component of the adjacency matrix `linked`.

    Return that order and the boundaries of its blocks. Small components are merged into one block.
    """
    from scipy.sparse.csgraph import connected_components

    labels = connected_components(sp.csr_array(linked), directed=False)[1]
    sizes, edges = np.bincount(labels), [0, 0]
    for size in np.sort(sizes).tolist():
        if edges[-1] > edges[-2] and edges[-1] + size - edges[-2] > _MERGED_UP_TO:
            edges.append(edges[-1])
        edges[-1] += size
    return np.lexsort((labels, sizes[labels])), edges
