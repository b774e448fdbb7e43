"""Block coordinate ascent on the graphical lasso's dual (Friedman, Hastie and Tibshirani, 2008).

It needs no factorisation, so it nears the solution cheaply. But its P need not be definite.
"""

from typing import Any

import numpy as np

from isqa.runtime import deadline
from isqa.runtime.arrays import Array, Indices, Vector
from isqa.runtime.jit import kernel, subroutine

_SWEEPS, _PASSES = 30, 100  # Over all columns, and over the entries of one column.
_ROUNDS, _SLACK = (
    5,
    3,
)  # A column is solved again, so often, if an entry was left out by so many tolerances.
_TOL = 1e-3  # A sweep that changes W by less, on the scale of a correlation, is the last.


def approximate_precision(S: Array, weights: Array) -> Array:
    """Each column of P comes from a lasso regression of its variable on the others, in float32."""
    scales = np.outer(*[(S.diagonal() + weights.diagonal()) ** -0.5] * 2)
    S, weights = (np.multiply(each, scales, np.empty(S.shape, np.float32)) for each in (S, weights))
    # S may be singular. As near to the identity as the weights allow, it is definite.
    links = np.abs(S - np.diag(S.diagonal()))
    W = S * (1 - np.min(weights / np.maximum(links, 1e-30), where=links > 0, initial=1))
    np.fill_diagonal(W, 1)
    betas, change = np.zeros_like(S), 1.0
    work = S[0].copy(), np.empty(len(S), np.intp), S.flatten(), S[0].copy()
    for _ in range(_SWEEPS):
        change = _sweep(S, weights, W, betas, change * 0.01, work)
        if not change > _TOL or deadline.passed():
            break
    P = (np.eye(len(S)) - betas) / (1 - np.einsum("ij,ij->i", betas, W))[:, None]
    return np.asarray((P + P.T) / 2 * scales)


@subroutine
def _add(row: Vector, factor: Any, out: Vector) -> None:
    for k in range(row.size):
        out[k] += factor * row[k]


@kernel
def _sweep(S: Array, weights: Array, W: Array, betas: Array, tol: float, work: Any) -> float:
    fitted, at, change = work[0], work[1], 0.0
    for j in range(len(S)):
        beta = betas[j]
        for attempt in range(_ROUNDS + 1):
            fitted[:], count, excess = 0.0, 0, 0.0
            for k in range(beta.size):
                if beta[k] != 0.0:
                    _add(W[k], beta[k], fitted)
            for k in range(beta.size):
                over = (
                    abs(S[j, k] - fitted[k]) - weights[j, k] if k != j and beta[k] == 0.0 else 0.0
                )
                at[count], excess = k, max(excess, over)
                count += over > 0.0 or beta[k] != 0.0
            if attempt == _ROUNDS or (attempt and excess <= _SLACK * tol):
                break
            _lasso(S[j], weights[j], W, beta, at[:count], tol, work)
        fitted[j] = 1.0
        for k in range(beta.size):
            change = max(change, abs(W[j, k] - fitted[k]))
            W[j, k] = W[k, j] = fitted[k]
    return change


@subroutine
def _lasso(
    s: Vector, weights: Vector, W: Array, beta: Vector, at: Indices, tol: float, work: Any
) -> None:
    """Coordinate descent on the entries `at`, whose part of W is copied so that a step is short."""
    size, fitted, gram, pulls = at.size, work[0], work[2], work[3]
    for a in range(size):
        pulls[a], row = s[at[a]] - fitted[at[a]], W[at[a]]
        for b in range(size):
            gram[a * size + b] = row[np.uint64(at[b])]
    for _ in range(_PASSES):
        largest = 0.0
        for a, k in enumerate(at):
            pull = pulls[a] + beta[k]
            new = pull - min(max(pull, -weights[k]), weights[k])
            step = new - beta[k]
            if step != 0.0:
                _add(gram[a * size : (a + 1) * size], -step, pulls)
                beta[k], largest = new, max(largest, abs(step))
        if largest <= tol:
            break
