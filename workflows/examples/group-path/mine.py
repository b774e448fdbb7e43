"""Two outside solvers for a path of the group lasso."""

import numpy as np

SIZE = 5


def simulate(rows, columns, seed):
    """Neighbouring columns are correlated, and three groups matter."""
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((rows, columns))
    X[:, 1:] += 0.6 * X[:, :-1]
    return X, X[:, : 3 * SIZE] @ rng.standard_normal(3 * SIZE) + rng.standard_normal(rows)


def shrink(v, amount):
    groups = v.reshape(-1, SIZE)
    norms = np.linalg.norm(groups, axis=1, keepdims=True)
    return (groups * np.maximum(1 - amount / np.maximum(norms, 1e-300), 0)).ravel()


def fista(X, y, weights, tol):
    """A solver with the argument `weights`, which holds the values of λ, returns the whole path."""
    x, step, path = np.zeros(X.shape[1]), 1 / np.linalg.norm(X, 2) ** 2, []
    for lam in weights:
        extrapolated = x
        for k in range(100_000):
            x, old = shrink(extrapolated - step * X.T @ (X @ extrapolated - y), step * lam), x
            if np.linalg.norm(x - extrapolated) <= tol * np.linalg.norm(x):
                break
            extrapolated = x + k / (k + 3) * (x - old)
        path.append(x)
    return path


def block_descent(X, y, weights, tol):
    blocks = np.hsplit(X, X.shape[1] // SIZE)
    steps = [1 / np.linalg.norm(block, 2) ** 2 for block in blocks]
    x, residual, path = np.zeros((len(blocks), SIZE)), y.copy(), []
    for lam in weights:
        for _ in range(100_000):
            old = x.copy()
            for g, (block, step) in enumerate(zip(blocks, steps, strict=True)):
                x[g] = shrink(old[g] + step * block.T @ residual, step * lam)
                residual -= block @ (x[g] - old[g])
            if np.linalg.norm(x - old) <= tol * np.linalg.norm(x):
                break
        path.append(x.flatten())
    return path
