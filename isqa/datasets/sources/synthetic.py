"""Seeded generators of data that resembles rcv1, epsilon, click logs and gene expression.

Generated data is never given the name of a real data set.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp

from isqa.runtime.arrays import Array


def text_like(rows: int, seed: int = 0, vocabulary: int = 47_236) -> tuple[sp.csr_matrix, Array]:
    """Generate unit-length tf-idf rows from a topic model, with about 73 nonzeros a row."""
    rng = np.random.default_rng(seed)
    return _labelled(rng, *_words(rng, rows, vocabulary, 4.17, 0.12, 0.45), vocabulary)


def articles_like(
    rows: int, seed: int = 0, vocabulary: int = 47_236
) -> tuple[sp.csr_matrix, Array]:
    """Generate text as `text_like` does, with narrower topics and with pairs of words that co-occur.

    Half of the words are usually accompanied by a partner, as in the phrases of real text. The columns of
    a pair are nearly equal, which makes the problem harder.
    """
    rng = np.random.default_rng(seed)
    row_of, word, topic = _words(rng, rows, vocabulary, 4.2, 0.02, 0.2)
    paired = (word % 4 < 2) & (rng.random(word.size) < 0.85)
    row_of, word = np.append(row_of, row_of[paired]), np.append(word, word[paired] ^ 1)
    return _labelled(rng, row_of, word, topic, vocabulary)


def _words(
    rng: np.random.Generator,
    rows: int,
    vocabulary: int,
    log_length: float,
    breadth: float,
    common: float,
) -> tuple[Array, Array, Array]:
    """Sample documents.

    Return each token's row and frequency rank, and each row's main topic. A smaller `breadth`
    concentrates a topic on fewer words. The share `common` of the tokens comes from a background
    distribution that all topics share.
    """
    topics = 100
    background = 1.0 / (np.arange(vocabulary) + 40.0) ** 1.25
    background /= background.sum()
    words = background * rng.gamma(breadth, size=(topics, vocabulary))
    words = common * background + (1 - common) * words / words.sum(axis=1, keepdims=True)
    cumulative = np.cumsum(words, axis=1)

    main, second = rng.integers(topics, size=(2, rows))
    lengths = np.clip(rng.lognormal(log_length, 0.72, rows), 4, 1500).astype(np.int64)
    row_of = np.repeat(np.arange(rows, dtype=np.int32), lengths)
    share = rng.uniform(0.5, 1.0, rows)
    topic_of = np.where(rng.random(row_of.size) < share[row_of], main[row_of], second[row_of])
    column = np.empty(row_of.size, dtype=np.int32)
    for topic in range(topics):
        where = np.flatnonzero(topic_of == topic)
        column[where] = np.searchsorted(cumulative[topic], rng.random(where.size))
    return row_of, column, main


def _labelled(
    rng: np.random.Generator, row_of: Array, word: Array, topic: Array, vocabulary: int
) -> tuple[sp.csr_matrix, Array]:
    """Build the tf-idf matrix from the tokens. A label is the parity of the topic, flipped in 1% of rows."""
    rows = topic.size
    column = rng.permutation(vocabulary).astype(np.int32)[np.minimum(word, vocabulary - 1)]
    X = sp.csr_matrix((np.ones(column.size), (row_of, column)), shape=(rows, vocabulary))
    frequency = np.bincount(X.indices, minlength=vocabulary)
    X.data = (1 + np.log(X.data)) * np.log((rows + 1) / (frequency + 0.5))[X.indices]
    X.data /= np.repeat(np.sqrt(np.add.reduceat(X.data**2, X.indptr[:-1])), np.diff(X.indptr))
    X.data = X.data.round(8)
    y = np.where(topic % 2 == 0, 1.0, -1.0)
    y[rng.random(rows) < 0.01] *= -1
    return X, y


def dense_like(rows: int, seed: int = 0, features: int = 2_000) -> tuple[Array, Array]:
    """Generate standardized, strongly correlated columns, with unit-length rows and about 10% Bayes error."""
    rng = np.random.default_rng(seed)
    factors = 200
    loadings = rng.standard_normal((factors, features)) / np.arange(1, factors + 1)[:, None] ** 0.8
    loadings /= np.linalg.norm(loadings, axis=0)
    noise = rng.uniform(0.15, 0.95, features)
    loadings *= np.sqrt(1 - noise**2)
    truth = rng.standard_normal(features) * (rng.random(features) < 0.4)
    X = np.empty((rows, features))
    for start in range(0, rows, 10_000):
        block = X[start : start + 10_000]
        block[:] = rng.standard_normal((len(block), factors)) @ loadings
        block += noise * rng.standard_normal(block.shape)
        block /= np.linalg.norm(block, axis=1, keepdims=True)
        block.round(7, out=block)
    score = X @ truth
    y = np.where(5.0 * score / (score.std() or 1) + rng.logistic(size=rows) > 0, 1.0, -1.0)
    return X, y


def click_like(rows: int, seed: int = 0, features: int = 2**20) -> tuple[sp.csr_matrix, Array]:
    """Generate 20 hashed categorical fields of Zipf-distributed values, in float32.

    About 1% of the labels are positive.
    """
    rng = np.random.default_rng(seed)
    sizes = np.geomspace(10, 10_000_000, 20)
    columns = np.empty((rows, sizes.size), np.int32)
    for field, size in enumerate(sizes):
        value = np.exp(rng.random(rows) * np.log(size)).astype(np.uint64)
        mixed = (value * np.uint64(sizes.size) + np.uint64(field)) * np.uint64(0x9E3779B97F4A7C15)
        columns[:, field] = (mixed >> np.uint64(32)) % np.uint64(features)
    columns.sort(axis=1)
    pointers = np.arange(0, columns.size + 1, sizes.size)
    X = sp.csr_matrix(
        (np.ones(columns.size, np.float32), columns.ravel(), pointers), (rows, features)
    )
    X.sum_duplicates()
    truth = rng.standard_normal(features) * (rng.random(features) < 0.2)
    score = X @ truth.astype(np.float32) + rng.logistic(size=rows)
    return X, np.where(score > np.quantile(score, 0.99), 1.0, -1.0)


def genes_like(
    rows: int, seed: int = 0, features: int = 5_000, response: str = "logistic"
) -> tuple[Array, Array]:
    """Generate standardized columns, correlated in blocks of 20 (at 0.6) and through five common factors.

    The true support is 50 columns, in five blocks of ten if `response` is "group". "logistic" gives 0 or 1,
    "multinomial" five classes, "poisson" counts, and "lasso" or "group" a real number.
    "gamma" gives positive numbers, "survival" a time and an event, and "many" five real numbers.
    """
    if features < 50:
        raise ValueError(f"genes_like needs 50 features or more, not {features}")
    rng = np.random.default_rng(seed)
    runs = np.repeat(rng.standard_normal((rows, -(-features // 20))), 20, axis=1)[:, :features]
    common = rng.standard_normal((rows, 5)) @ rng.standard_normal((5, features))
    X = 0.6**0.5 * runs + 0.4**0.5 * rng.standard_normal((rows, features)) + 0.2 * common
    X -= X.mean(axis=0)
    X /= X.std(axis=0)
    return X, _response(X, response, seed)


def categories_like(
    rows: int, seed: int = 0, features: int = 1_000, response: str = "logistic"
) -> tuple[Any, Array]:
    """Generate five categorical columns, one-hot encoded as about `features` indicators of unit variance.

    As in real tables, most categories are rare. The `response` is as in `genes_like`.
    """
    rng, parts = np.random.default_rng(seed), []
    for share in (0.24, 0.3, 0.14, 0.22, 0.1):
        odds = 1 / np.sqrt(np.arange(1, share * features + 1))
        codes = np.unique(rng.choice(odds.size, rows, p=odds / odds.sum()), return_inverse=True)[1]
        parts.append(sp.csr_matrix((np.ones(rows), (np.arange(rows), codes))))
    X = sp.hstack(parts, "csr")
    means = np.asarray(X.mean(axis=0)).ravel()
    X = sp.csr_matrix(X.multiply(1 / np.sqrt(means * (1 - means))))
    return X, _response(X, response, seed)


def _response(X: Any, response: str, seed: int = 0) -> Array:
    """Sample labels from a linear model with 50 nonzero coefficients. See `genes_like` for the kinds."""
    (rows, features), rng = X.shape, np.random.default_rng(seed + 1)
    if response == "group":
        chosen = (
            10 * rng.choice(features // 10, 5, replace=False)[:, None] + np.arange(10)
        ).ravel()
    else:
        chosen = rng.choice(features, 50, replace=False)
    scores = X[:, chosen] @ rng.standard_normal((50, 5))
    scores = (scores - scores.mean(axis=0)) / scores.std(axis=0)
    score = scores[:, 0]
    if response == "multinomial":
        return np.asarray((2 * scores + rng.gumbel(size=scores.shape)).argmax(axis=1), float)
    if response == "logistic":
        return np.asarray(3 * score + rng.logistic(size=rows) > 0, float)
    if response == "poisson":
        return np.asarray(rng.poisson(np.exp(0.5 + 0.7 * score.clip(-4, 4))), float)
    if response == "gamma":
        return np.asarray(rng.gamma(2, np.exp(0.7 * score.clip(-4, 4)) / 2))
    if response == "survival":
        event_time, censoring_time = rng.exponential([np.exp(-score), np.full(rows, 2)])
        return np.column_stack(
            [np.minimum(event_time, censoring_time), event_time <= censoring_time]
        )
    if response == "many":
        return np.asarray(scores + 0.5 * rng.standard_normal(scores.shape))
    return np.asarray(score + 0.5 * rng.standard_normal(rows))


GENERATORS: dict[str, Callable[..., tuple[Any, Array]]] = {
    "text_like": text_like,
    "articles_like": articles_like,
    "dense_like": dense_like,
    "click_like": click_like,
    "genes_like": genes_like,
    "categories_like": categories_like,
}
