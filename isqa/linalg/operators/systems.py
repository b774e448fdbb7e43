"""Solvers of linear systems in H: Cholesky factorisations and conjugate gradients."""

from collections import deque
from collections.abc import Callable, Iterator
from itertools import islice
from typing import Any

import numpy as np
import scipy.sparse as sp

from isqa.linalg.operators.operator import Operator
from isqa.runtime import deadline
from isqa.runtime.arrays import Array, Vector

Solver = Callable[[Vector], Vector]

_DIRECT_UP_TO = 1000  # Beyond this size, a dense factorisation costs more than iterating.
_MOST_ITERATIONS = 1000
# The diagonal is raised by each of these fractions in turn until a factorisation succeeds. The smallest
# makes a singular H positive definite despite rounding.
RIDGES = (1e-13, 1e-9, 1e-5)
# In a matrix with a unit diagonal, a pivot below this is rounding error.
_LEAST_PIVOT = 4e-15


def solver_for(H: Operator, extra: Any = None, tol: float = 1e-12) -> Solver:
    """Return the map r ↦ (H + extra)⁻¹r, for a sparse `extra`.

    A small system is factorised, and a large one is solved to `tol` by preconditioned conjugate
    gradients. LinAlgError is raised if the sum turns out not to be positive definite.
    """
    from scipy.linalg import cho_factor, cho_solve
    from scipy.sparse.linalg import splu

    size = H.shift.size
    extra = sp.csc_array((size, size)) if extra is None else extra
    if size <= _DIRECT_UP_TO:
        factor = cho_factor(H.matrix + extra.toarray(), check_finite=False)
        return lambda right: np.asarray(cho_solve(factor, right, check_finite=False))
    preconditioner = (sp.diags_array(H.diagonal) + extra).tocsc()
    if not preconditioner.diagonal().min() > 0:
        raise np.linalg.LinAlgError("the matrix has a diagonal entry that is not positive")
    precondition = splu(preconditioner, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0).solve
    return lambda right: conjugate_gradients(
        lambda v: H @ v + extra @ v, right, precondition, tol, definite=True
    )


def conjugate_gradients(
    product: Solver, right: Vector, precondition: Solver, tol: float = 1e-12, definite: bool = False
) -> Vector:
    """Solve product(x) = right by preconditioned conjugate gradients, to the relative residual `tol`.

    Unlike SciPy's, it detects a direction of nonpositive curvature. It then raises LinAlgError if
    `definite`, and otherwise returns the current iterate.
    """
    iterates = conjugate_iterates(product, right, precondition, tol, definite)
    return deque(islice(iterates, _MOST_ITERATIONS), maxlen=1)[0]


def conjugate_iterates(
    product: Solver, right: Vector, precondition: Solver, tol: float, definite: bool = False
) -> Iterator[Vector]:
    """Yield the iterates of `conjugate_gradients`, starting with x = 0."""
    x, residual = np.zeros(right.size), right
    direction = precondition(residual)
    size = first = residual @ direction
    yield x
    while not (size <= tol**2 * first or deadline.passed()):
        image = product(direction)
        if not (curvature := direction @ image) > 0:
            if definite:
                raise np.linalg.LinAlgError("the matrix is not positive definite")
            break
        x = x + size / curvature * direction
        yield x
        residual = residual - size / curvature * image
        scaled = precondition(residual)
        size, previous = residual @ scaled, size
        direction = scaled + size / previous * direction


def semidefinite_solver(matrix: Array) -> Solver:
    """Return a map from r to a solution of matrix·x = r, for a positive semidefinite `matrix`.

    It costs one pivoted Cholesky factorisation, after scaling to a unit diagonal. The solution is zero
    for each column that is linearly dependent on others.
    """
    from scipy.linalg.lapack import dpotrs, dpstrf

    if matrix.size == 1 and 0 < matrix[0, 0] < np.inf:
        return lambda right: right / matrix[0, 0]
    scales = np.sqrt(np.abs(np.diagonal(matrix)))
    scales[scales == 0] = 1
    scaled, rank = matrix / scales / scales[:, None], 0
    if np.isfinite(scaled).all():
        root, pivots, rank, _ = dpstrf(scaled.T, tol=_LEAST_PIVOT, overwrite_a=True)
    if rank == 0:
        return np.zeros_like
    root, kept = np.asfortranarray(root[:rank, :rank]), pivots[:rank] - 1

    def solve(right: Vector) -> Vector:
        solution = np.zeros(right.size)
        solution[kept] = dpotrs(root, right[kept] / scales[kept])[0] / scales[kept]
        return solution

    return solve


def definite_solver(matrix: Array) -> Solver:
    """Return the map r ↦ matrix⁻¹r, with the smallest ridge for which Cholesky factorisation succeeds."""
    from scipy.linalg.lapack import dpotrs

    root = cholesky(matrix, np.diagonal(matrix), (0.0, 1e-15, *RIDGES))
    if root is None or not np.isfinite(np.diagonal(root)).all():
        raise np.linalg.LinAlgError("the matrix is not positive definite")
    return lambda right: np.asarray(dpotrs(root, right, lower=True)[0])


def cholesky(matrix: Array, diagonal: Vector, ridges: tuple[float, ...]) -> Array | None:
    """Return the lower Cholesky factor of `matrix` with its diagonal set to (1 + ridge)·diagonal.

    The first of the `ridges` that succeeds is used. If none does, return None.
    """
    from scipy.linalg.lapack import dpotrf

    for ridge in ridges:
        raised = matrix.copy()
        np.fill_diagonal(raised, diagonal * (1 + ridge))
        lower, failed = dpotrf(raised.T, lower=True, overwrite_a=True, clean=False)
        if not failed:
            return np.asarray(lower)
    return None
