"""The information matrix of a loss on some columns, and each row's term of its gradient."""

from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.linalg import lapack

from isqa.problems.smooth.cox import Risks
from isqa.problems.smooth.data_term import DataPoint
from isqa.runtime.arrays import Array, Indices, Vector

BLOCK = 2**22  # Entries of X that are made dense at a time.
COLLINEAR = 1e-10  # A column with less of its squared length outside a span lies in it.


def dense(X: Any) -> Array:
    return np.asarray(X.toarray() if sp.issparse(X) else X)


def column_sums(X: Any, Y: Any) -> Vector:
    """Σᵢ Xᵢⱼ Yᵢⱼ for each j."""
    return np.ravel((X * Y).sum(axis=0))


def blocks(X: Any) -> list[slice]:
    step = max(BLOCK // X.shape[0], 1)
    return [slice(first, first + step) for first in range(0, max(X.shape[1], 1), step)]


def curved(point: DataPoint, X: Any) -> Any:
    """BX, for the Hessian B of the loss in the predictions."""
    if point.term.couples_rows:
        return point.derivatives_change(dense(X).T).T
    return _scaled_rows(X, point.curvatures)


def information(point: DataPoint, X: Any) -> Array:
    """X′BX."""
    if point.term.couples_rows:
        return np.hstack([X.T @ curved(point, X[:, block]) for block in blocks(X)])
    return dense(X.T @ curved(point, X))


def lengths(point: DataPoint, X: Any) -> Vector:
    """Upper bounds on the diagonal of X′BX, against which rounding is judged."""
    return column_sums(X, _scaled_rows(X, point.curvatures))


def row_gradients(point: DataPoint, X: Any) -> Any:
    """A matrix like X, whose column sums are the gradient."""
    if isinstance(point, Risks):
        return point.score_residuals(dense(X).T).T
    return _scaled_rows(X, point.derivatives)


def leverages(X: Any, inverse: Array) -> Vector:
    """The diagonal of X·inverse·X′."""
    return np.concatenate([column_sums(X[b].T, (X[b] @ inverse).T) for b in blocks(X.T)])


def basis_of(point: DataPoint, X: Any) -> Indices:
    """The places of as many independent columns as there are, by pivoted Cholesky."""
    scales = np.sqrt(lengths(point, X))
    scales[scales == 0] = 1
    H = information(point, X) / scales / scales[:, None]
    if not H.diagonal().max(initial=0) > COLLINEAR:
        return np.empty(0, np.intp)
    _, order, rank, _ = lapack.dpstrf(H, tol=COLLINEAR)
    return np.sort(order[:rank] - 1)


def inverse_information(point: DataPoint, X: Any) -> Array:
    """(X′BX)⁻¹. A direction in which the loss is flat but for rounding gets a huge variance."""
    scales = np.sqrt(lengths(point, X).clip(min=np.finfo(float).tiny))
    H = information(point, X) / scales / scales[:, None]
    for ridge in np.geomspace(COLLINEAR / 100, 1, 5):
        root, failed = lapack.dpotrf(H + ridge * np.eye(len(H)))
        if not failed:
            break
    upper = lapack.dpotri(root)[0] if H.size else H
    return np.asarray((upper + np.triu(upper, 1).T) / scales / scales[:, None])


def _scaled_rows(X: Any, factors: Vector) -> Any:
    if not sp.issparse(X):
        return X * factors[:, None]
    return sp.csc_array((X.data * factors[X.indices], X.indices, X.indptr), X.shape)
