"""Sparse regression with outliers, by Student's t loss. It is not convex, so the start matters."""

import numpy as np

import isqa


def simulate(rows, seed):
    """Five of 50 coefficients are nonzero, and a tenth of the targets are wild."""
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((rows, 50))
    y = X[:, :5] @ [3, -2, 1.5, 1, -1] + 0.3 * rng.standard_normal(rows)
    return X, y + 20 * rng.standard_normal(rows) * (rng.random(rows) < 0.1)


def robust(X, y, weight, seed):
    start = np.random.default_rng([seed, 1]).standard_normal(X.shape[1])
    return isqa.Problem(isqa.StudentT(X, y), isqa.L1(weight)), start


def ista(X, y, problem, x0):
    x, step = x0, 1 / (2 * np.linalg.norm(X, 2) ** 2)
    while True:
        x = problem.prox(x - step * problem.gradient(x), step)
        yield x


def median_error(w, X, y):
    return np.median(np.abs(X @ w - y))
