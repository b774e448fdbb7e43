"""Linear systems in H."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp

from isqa._types import Array, Vector
from isqa.linalg.operator import Operator

Solver = Callable[[Vector], Vector]

_DIRECT_UP_TO = 1000  # Beyond this size, a dense factorisation costs more than iterating.
_MOST_ITERATIONS = 1000


def solver_for(H: Operator, extra: Any = None, tol: float = 1e-12) -> Solver:
    """r ↦ (H + extra)⁻¹r, for a sparse `extra`. It raises LinAlgError unless the sum is definite."""
    from scipy.linalg import cho_factor, cho_solve
    from scipy.sparse.linalg import splu

    size = H.shift.size
    extra = sp.csc_array((size, size)) if extra is None else extra
    if size <= _DIRECT_UP_TO:
        factor = cho_factor(H.matrix + extra.toarray(), check_finite=False)
        return lambda right: np.asarray(cho_solve(factor, right, check_finite=False))
    nearby = (sp.diags_array(H.diagonal) + extra).tocsc()
    if not nearby.diagonal().min() > 0:
        raise np.linalg.LinAlgError("the matrix has a diagonal entry that is not positive")
    precondition = splu(nearby, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0).solve
    return lambda right: conjugate_gradients(
        lambda v: H @ v + extra @ v, right, precondition, tol, definite=True
    )


def conjugate_gradients(
    product: Solver, right: Vector, precondition: Solver, tol: float = 1e-12, definite: bool = False
) -> Vector:
    """Unlike SciPy's, it notices a direction without curvature: it stops there, or raises."""
    x, residual = np.zeros(right.size), right.copy()
    direction = precondition(residual)
    size = first = residual @ direction
    for _ in range(_MOST_ITERATIONS):
        if size <= tol**2 * first:
            break
        image = product(direction)
        if not (bend := direction @ image) > 0:
            if definite:
                raise np.linalg.LinAlgError("the matrix is not positive definite")
            break
        x += size / bend * direction
        residual = residual - size / bend * image
        scaled = precondition(residual)
        size, previous = residual @ scaled, size
        direction = scaled + size / previous * direction
    return x


def least_squares(matrix: Array, right: Vector) -> Vector:
    """A solution of a semidefinite system that does not depend on the scale of its columns."""
    scales = np.sqrt(np.abs(np.diagonal(matrix)))
    scales[scales == 0] = 1
    scaled = matrix / scales / scales[:, None]
    if not np.isfinite(scaled).all():
        return np.zeros(right.size)
    return np.asarray(np.linalg.lstsq(scaled, right / scales, rcond=1e-14)[0] / scales)
