"""The curvature matrix H of a subproblem, as a diagonal plus a core plus a low-rank term."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp

from isqa.linalg.data.rows import row_add, row_dot
from isqa.linalg.data.storage import frozen
from isqa.linalg.operators.cores import Core, Explicit, Products
from isqa.runtime.arrays import Array, Indices, Vector
from isqa.runtime.jit import kernel
from isqa.runtime.space import LOCAL, Space

NO_MATRIX = frozen(np.empty((0, 0)))


@dataclass(frozen=True, eq=False)
class Operator:
    """H = diag(`shift`) + `scale`·`core` + R diag(`signs`) R′, where R is the tall matrix `factors`.

    `space` sums over the vectors that H acts on, which may be spread over ranks.
    ζI is a shift alone, L-BFGS a shift and factors, and a Hessian a core. Scaling, shifting and
    restricting keep this form, so every inner solver works on every curvature.
    """

    shift: Vector
    core: Core | None
    scale: float
    factors: Array
    signs: Vector
    space: Space = LOCAL

    @classmethod
    def of(cls, H: Any, size: int, space: Space = LOCAL) -> Operator:
        """Build H from a number ζ (for ζI), a diagonal, a matrix, or any object that supports `H @ v`."""
        if isinstance(H, Operator):
            return H if space in (LOCAL, H.space) else replace(H, space=space)
        shift, core = np.zeros(size), None
        if isinstance(H, Core):
            core = H
        elif sp.issparse(H) or not (np.isscalar(H) or isinstance(H, np.ndarray | list)):
            core = Products(lambda v: np.ascontiguousarray(H @ v, np.float64), size)
        elif np.shape(H) == (size, size):
            core = Explicit(np.asarray(H, np.float64))
        elif np.shape(H) in ((), (size,)):
            shift += np.asarray(H, np.float64)
        else:
            raise ValueError(f"H has shape {np.shape(H)}, but the variable has {size} entries")
        return cls(shift, core, 1.0, np.empty((size, 0)), np.empty(0), space)

    def __matmul__(self, v: Vector) -> Vector:
        out = self.shift * v
        if self.core is not None:
            out += self.scale * (self.core @ v)
        if self.signs.size:
            out += self.factors @ (self.signs * self.space.sum(v @ self.factors))
        return out

    def scaled(self, factor: float) -> Operator:
        """Return factor · H."""
        shift, signs = factor * self.shift, factor * self.signs
        return Operator(shift, self.core, factor * self.scale, self.factors, signs, self.space)

    def shifted(self, amount: float | Vector) -> Operator:
        """Return H + amount · I, or H + diag(amount) for a vector."""
        shift = self.shift + amount
        return Operator(shift, self.core, self.scale, self.factors, self.signs, self.space)

    def formed(self) -> Operator:
        """Return H with its core as an explicit array, so that products do not read the data."""
        return self if self.core is None else replace(self, core=Explicit(self.core.matrix))

    def rayleigh_quotient(self, v: Vector) -> float:
        """Return |v′Hv| / v′v, or 1 if that is 0."""
        unit = v / (self.space.norm(v) or 1.0)
        return abs(self.space.dot(unit, self @ unit)) or 1.0

    def restricted(self, coordinates: Indices) -> Operator:
        """Return the principal submatrix of H on the increasing `coordinates`."""
        core = None if self.core is None else self.core.restricted(coordinates)
        factors, signs = self._factors_on(coordinates)
        return Operator(self.shift[coordinates], core, self.scale, factors, signs, self.space)

    def strip(self, coordinates: Indices, skip: int = 0, in_float32: bool = False) -> Array:
        """Return H[coordinates[skip:], coordinates] as an array.

        `coordinates` must increase if `skip` is 0. `in_float32` permits float32 arithmetic.
        """
        size = coordinates.size
        if self.core is None:
            rows = np.zeros((size - skip, size))
        else:
            rows = self.core.strip(coordinates, skip, in_float32)
            rows = rows if self.scale == 1 else self.scale * rows
        if self.signs.size:
            factors = self.factors[coordinates]
            rows += (factors[skip:] * self.signs) @ factors.T
        rows.flat[skip :: size + 1] += self.shift[coordinates[skip:]]
        return rows

    def factor_rows(self, part: slice) -> Array:
        return self.factors[part]

    def _factors_on(self, coordinates: Indices) -> tuple[Array, Vector]:
        return self.factors.take(coordinates, axis=0), self.signs

    @cached_property
    def diagonal(self) -> Vector:
        low_rank: Vector = self.shift + self.factors**2 @ self.signs
        return low_rank if self.core is None else low_rank + self.scale * self.core.diagonal

    @cached_property
    def matrix(self) -> Array:
        """H as an array."""
        size = self.shift.size
        matrix = np.zeros((size, size)) if self.core is None else self.scale * self.core.matrix
        if self.signs.size:
            matrix += (self.factors * self.signs) @ self.factors.T
        matrix.flat[:: size + 1] += self.shift
        return matrix

    @property
    def entries(self) -> float:
        """The cost of a sweep over all coordinates, in entries of a dense matrix."""
        return self.factors.size + (0 if self.core is None else self.core.entries)

    def plain(self) -> tuple[Any, ...] | None:
        """Return H as arrays for `multiply`, or None if a product needs the data or Python code."""
        if self.core is not None and not isinstance(self.core, Explicit):
            return None
        matrix = NO_MATRIX if self.core is None else frozen(self.core.matrix)
        scratch = np.empty(self.signs.size)
        return self.shift, matrix, self.scale, self.factors, self.signs, scratch


@kernel
def multiply(H: tuple[Any, ...], v: Vector, out: Vector) -> float:
    """Write Hv to `out` and return v′Hv, for an H from `Operator.plain`. Zeros in v cost less."""
    shift, matrix, scale, factors, signs, inner = H
    inner[:] = 0.0
    for j in range(v.size):
        if v[j] != 0.0:
            row_add(factors, j, v[j], inner)
    for k in range(signs.size):
        inner[k] *= signs[k]
    for j in range(v.size):
        out[j] = shift[j] * v[j] + row_dot(factors, j, inner)
    for j in range(len(matrix)):
        if v[j] != 0.0:
            row_add(matrix, j, scale * v[j], out)
    total = 0.0
    for j in range(v.size):
        total += v[j] * out[j]
    return total
