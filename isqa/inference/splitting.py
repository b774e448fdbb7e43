"""Repeated sample splitting: one half of the rows selects the columns, and the other half estimates."""

import warnings
from typing import Any

import numpy as np
import scipy.sparse as sp

from isqa.inference.estimates import Estimates, Reason
from isqa.inference.information import dense
from isqa.runtime.arrays import Array, Indices, Vector


def halves(
    rows: Indices, groups: Indices, directions: Vector, splits: int, seed: int
) -> list[Indices]:
    """The two halves of each split, in turn. A group stays whole, and each half gets its share of events."""
    places = np.unique(groups[rows], return_inverse=True)[1]
    shares = np.bincount(places, directions[rows]) / np.bincount(places)
    rng, found = np.random.default_rng(seed), []
    for _ in range(splits):
        order = np.lexsort((rng.random(shares.size), shares))
        # Each pair of neighbours in that order is parted at random.
        sides = np.empty(shares.size, bool)
        sides[order] = (
            np.arange(shares.size) + rng.integers(2, size=shares.size).repeat(2)[: shares.size]
        ) % 2
        found += [rows[sides[places]], rows[~sides[places]]]
    return found


def pooled(parts: list[Estimates]) -> Estimates:
    """Average the two halves of each split, and take the median over the splits.

    The variance includes the spread between splits (Chernozhukov and others, 2018, section 3.4).
    """
    reasons = np.array([part.reasons for part in parts])
    values, variances = (
        np.where(reasons, np.nan, np.array([part[k] for part in parts])).reshape(
            len(parts) // 2, 2, -1
        )
        for k in (0, 1)
    )
    with warnings.catch_warnings(
        action="ignore", category=RuntimeWarning
    ):  # Some have no estimate.
        means = np.nanmean(values, axis=1)
        own = np.nanmean(variances, axis=1) / np.isfinite(variances).sum(axis=1)
        value = np.nanmedian(means, axis=0)
        variance = np.nanmedian(own + (means - value) ** 2, axis=0)
    commonest = (
        np.argmax([(reasons == reason).sum(axis=0) for reason in list(Reason)[1:]], axis=0) + 1
    )
    is_known = 2 * (reasons == Reason.NONE).sum(axis=0) >= len(parts)
    freedom = 2 * min(part.freedom for part in parts)
    return Estimates(value, variance, np.where(is_known, Reason.NONE, commonest), freedom)


def separates(X: Any, directions: Vector) -> Array:
    """Whether each column alone lets the loss fall for ever.

    It does if a threshold parts the rows of direction 1 from those of −1, and the others lie on it.
    """
    if not directions.any():
        return np.zeros(X.shape[1], bool)
    X = sp.csr_array(X) if sp.issparse(X) else X
    (low, high), (least, most) = (
        (np.ravel(dense(part.min(axis=0))), np.ravel(dense(part.max(axis=0))))
        for part in (X[directions >= 0], X[directions <= 0])
    )
    varies = np.minimum(low, least) < np.maximum(high, most)
    return np.asarray(varies & ((most <= low) | (high <= least)))
