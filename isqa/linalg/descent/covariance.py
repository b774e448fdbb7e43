"""Block coordinate ascent on the graphical lasso's dual (Friedman, Hastie and Tibshirani, 2008).

It needs no factorisation, so it approaches the solution cheaply. But the precision matrix P that it
returns need not be positive definite. W is its estimate of the covariance P⁻¹.
"""

from typing import Any

import numpy as np

from isqa.runtime import deadline
from isqa.runtime.arrays import Array, Indices, Vector
from isqa.runtime.jit import kernel, subroutine

# These limit the sweeps over all columns, and the passes over the entries of one column.
_SWEEPS, _PASSES = 30, 100
# A column's lasso is solved up to _ROUNDS times. It is repeated while a zero coefficient violates its
# optimality condition by more than _SLACK times the tolerance.
_ROUNDS, _SLACK = 5, 3
# The sweeps stop once no entry of W changes by more than this, on the scale of a correlation.
_TOL = 1e-3


def approximate_precision(S: Array, lam: Array) -> Array:
    """Estimate P from the covariance `S`, where `lam` holds the penalty's λ for each entry.

    Each column of P comes from a lasso regression of its variable on the others, in float32.
    """
    scales = np.outer(*[(S.diagonal() + lam.diagonal()) ** -0.5] * 2)
    S, lam = (np.multiply(each, scales, np.empty(S.shape, np.float32)) for each in (S, lam))
    # S may be singular, so W starts from S shrunk towards the identity as far as λ allows.
    off_diagonal = np.abs(S - np.diag(S.diagonal()))
    W = S * (1 - np.min(lam / np.maximum(off_diagonal, 1e-30), where=off_diagonal > 0, initial=1))
    np.fill_diagonal(W, 1)
    betas, change = np.zeros_like(S), 1.0
    work = S[0].copy(), np.empty(len(S), np.intp), S.flatten(), S[0].copy()
    for _ in range(_SWEEPS):
        change = _sweep(S, lam, W, betas, change * 0.01, work)
        if not change > _TOL or deadline.passed():
            break
    P = (np.eye(len(S)) - betas) / (1 - np.einsum("ij,ij->i", betas, W))[:, None]
    return np.asarray((P + P.T) / 2 * scales)


@subroutine
def _add(row: Vector, factor: Any, out: Vector) -> None:
    """out += factor·row"""
    for k in range(row.size):
        out[k] += factor * row[k]


@kernel
def _sweep(S: Array, lam: Array, W: Array, betas: Array, tol: float, work: Any) -> float:
    """Solve each column's lasso once, and return the largest change of an entry of W.

    The coefficients β of column j go to betas[j], and Wβ to row and column j of `W`, off the diagonal.
    """
    fitted, at, change = work[0], work[1], 0.0
    for j in range(len(S)):
        beta = betas[j]
        for attempt in range(_ROUNDS + 1):
            fitted[:], count, excess = 0.0, 0, 0.0
            for k in range(beta.size):
                if beta[k] != 0.0:
                    _add(W[k], beta[k], fitted)
            for k in range(beta.size):
                violation = (
                    abs(S[j, k] - fitted[k]) - lam[j, k] if k != j and beta[k] == 0.0 else 0.0
                )
                at[count], excess = k, max(excess, violation)
                count += violation > 0.0 or beta[k] != 0.0
            if attempt == _ROUNDS or (attempt and excess <= _SLACK * tol):
                break
            _lasso(S[j], lam[j], W, beta, at[:count], tol, work)
        fitted[j] = 1.0
        for k in range(beta.size):
            change = max(change, abs(W[j, k] - fitted[k]))
            W[j, k] = W[k, j] = fitted[k]
    return change


@subroutine
def _lasso(
    s: Vector, lam: Vector, W: Array, beta: Vector, at: Indices, tol: float, work: Any
) -> None:
    """Minimise ½ β′Wβ − s′β + Σ lam·|β| over the entries `at` of `beta`, by coordinate descent in place.

    work[0] must hold Wβ. The submatrix of W on `at` is copied, so that a step costs only O(at.size).
    """
    size, fitted, gram, negative_gradient = at.size, work[0], work[2], work[3]
    for a in range(size):
        negative_gradient[a], row = s[at[a]] - fitted[at[a]], W[at[a]]
        for b in range(size):
            gram[a * size + b] = row[np.uint64(at[b])]
    for _ in range(_PASSES):
        largest = 0.0
        for a, k in enumerate(at):
            target = negative_gradient[a] + beta[k]
            new = target - min(max(target, -lam[k]), lam[k])
            step = new - beta[k]
            if step != 0.0:
                _add(gram[a * size : (a + 1) * size], -step, negative_gradient)
                beta[k], largest = new, max(largest, abs(step))
        if largest <= tol:
            break
