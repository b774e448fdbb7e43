"""Block coordinate ascent on the graphical lasso's dual (Friedman, Hastie and Tibshirani, 2008).

It needs no factorisation, so it nears the solution cheaply. But its P need not be definite.
"""

from typing import Any

import numpy as np

from isqa._types import Array, Vector
from isqa.runtime import deadline
from isqa.runtime.jit import kernel, subroutine

_SWEEPS, _PASSES = 30, 100  # Over all columns, and over the entries of one column.
_TOL = 1e-3  # A sweep that changes W by less, on the scale of a correlation, is the last.


def rough_precision(S: Array, weights: Array) -> Array:
    """Each column of P comes from a lasso regression of its variable on the others, in float32."""
    scales = np.outer(*[(S.diagonal() + weights.diagonal()) ** -0.5] * 2)
    S, weights = (np.multiply(each, scales, np.empty(S.shape, np.float32)) for each in (S, weights))
    W, betas, change = S + np.diag(weights.diagonal()), np.zeros_like(S), 1.0
    for _ in range(_SWEEPS):
        change = _sweep(S, weights, W, betas, change * 0.01, S[0].copy())
        if not change > _TOL or deadline.passed():
            break
    P = (np.eye(len(S)) - betas) / (1 - np.einsum("ij,ij->i", betas, W))[:, None]
    return np.asarray((P + P.T) / 2 * scales)


@subroutine
def _add(row: Vector, factor: Any, out: Vector) -> None:
    for k in range(row.size):
        out[k] += factor * row[k]


@kernel
def _sweep(S: Array, weights: Array, W: Array, betas: Array, tol: float, fitted: Vector) -> float:
    change = 0.0
    for j in range(len(S)):
        beta, fitted[:] = betas[j], 0.0
        for k in range(beta.size):
            if beta[k] != 0.0:
                _add(W[k], beta[k], fitted)
        for _ in range(_PASSES):
            largest = 0.0
            for k in range(beta.size):
                pull = S[j, k] - fitted[k] + beta[k]
                if k != j and (beta[k] != 0.0 or abs(pull) > weights[j, k]):
                    step = np.sign(pull) * max(abs(pull) - weights[j, k], 0.0) - beta[k]
                    _add(W[k], np.float32(step), fitted)
                    beta[k], largest = beta[k] + step, max(largest, abs(step))
            if largest <= tol:
                break
        fitted[j] = 1.0
        for k in range(beta.size):
            change = max(change, abs(W[j, k] - fitted[k]))
            W[j, k] = W[k, j] = fitted[k]
    return change
