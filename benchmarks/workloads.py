"""Seeded data of three kinds, sized so that the whole suite takes minutes."""

import hashlib
import inspect
import os

import numpy as np
import scipy.sparse as sp

from isqa.datasets.sources.synthetic import click_like, dense_like, text_like


def one_hot(rows=32_561, attributes=14, levels=9):
    """Categorical attributes with skewed levels: binary data of about the shape of a9a."""
    rng = np.random.default_rng(0)
    shares = 0.6 ** np.arange(levels)
    columns = rng.choice(levels, (rows, attributes), p=shares / shares.sum())
    columns += levels * np.arange(attributes)
    pointers = np.arange(0, columns.size + 1, attributes)
    X = sp.csr_matrix((np.ones(columns.size), columns.ravel(), pointers))
    score = X @ rng.standard_normal(X.shape[1])
    return X, np.where((score - score.mean()) / 2 + rng.logistic(size=rows) > 1, 1.0, -1.0)


# With ISQA_BENCH_FULL=1 they have the sizes that docs/performance.md reports.
FULL = bool(os.environ.get("ISQA_BENCH_FULL"))
WORKLOADS = {
    "one-hot": lambda factor=1: one_hot(32_561 * factor),
    "text": lambda factor=1: (
        text_like(200_000 * factor) if FULL else text_like(4000 * factor, vocabulary=5000)
    ),
    "dense": lambda factor=1: (
        dense_like(40_000 * factor) if FULL else dense_like(3000 * factor, features=300)
    ),
}


def clicks():
    return click_like(5_000_000 if FULL else 50_000)


def versioned(suite):
    """Keep the histories of full and small workloads apart. An edit to a benchmark begins a new one."""
    source = inspect.getsource(suite).encode()
    suite.version = f"{'full' if FULL else 'small'}-{hashlib.sha256(source).hexdigest()[:12]}"
    return suite
