"""How well predictions match a label, and which columns leak it."""

from typing import Any

import numpy as np
from scipy.stats import rankdata

from isqa.datasets.readers.columns import CATEGORICAL
from isqa.runtime.arrays import Array, Vector
from isqa.tabular.design import Found

_LEAKING = 0.98  # A column leaks if it explains this share of the label's variance.
_FEWEST_ROWS = 20


def scores_of(y: Array, predicted: Array, weights: Vector, folds: list[Any]) -> dict[str, float]:
    """The scores of `predicted`, which has the means, or a column of probabilities for each class.

    The AUC ranks rows within each of the `folds`, since each fold was predicted by another fit.
    """
    if predicted.ndim == 1:
        errors, spreads = (y - each for each in (predicted, np.average(y, weights=weights)))
        square, variance = (np.average(each**2, weights=weights) for each in (errors, spreads))
        mae = np.average(np.abs(errors), weights=weights)
        return {"rmse": square**0.5, "mae": mae, "r2": 1 - square / variance}
    from sklearn.metrics import roc_auc_score

    areas = [
        roc_auc_score(y[rows] == k, predicted[rows, k], sample_weight=weights[rows])
        for rows in folds
        if (present := np.unique(y[rows][weights[rows] > 0])).size > 1
        for k in present
    ]
    accuracy = np.average(predicted.argmax(axis=1) == y, weights=weights)
    return {"accuracy": accuracy, "auc": float(np.mean(areas or np.nan))}


@np.errstate(all="ignore")
def leaking_columns(found: Found, y: Array, classes: int) -> list[str]:
    """The columns that alone explain nearly all of the label, and so were probably derived from it."""
    if len(y) < _FEWEST_ROWS:
        return []
    targets = np.eye(classes)[y] if classes else y[:, None]
    shares = {
        column.name: _between(targets, values.places).sum() / targets.var(axis=0).sum()
        for column, values in found
        if column.kind == CATEGORICAL and len(column.levels) <= len(y) / 5
    }
    numeric = {
        c.name: np.nan_to_num(v.numbers, nan=c.fill) for c, v in found if c.kind != CATEGORICAL
    }
    if numeric:
        ranks = rankdata(np.array(list(numeric.values())), axis=1)
        if classes:  # The ranks of classes that do not overlap have a known spread.
            own = _between(ranks.T, y) / _between(np.arange(len(y))[:, None], np.sort(y))
        else:
            ranks, goal = ranks - (len(y) + 1) / 2, rankdata(y) - (len(y) + 1) / 2
            own = (ranks @ goal) ** 2 / (ranks**2).sum(axis=1) / (goal @ goal)
        shares |= dict(zip(numeric, own, strict=True))
    return [name for name, share in shares.items() if share >= _LEAKING]


def _between(targets: Array, groups: Array) -> Array:
    """For each target, the variance that the means of these groups explain."""
    sums = np.zeros((groups.max() + 1, targets.shape[1]))
    np.add.at(sums, groups, targets - targets.mean(axis=0))
    return np.asarray((sums**2 / np.maximum(np.bincount(groups), 1)[:, None]).sum(0) / len(groups))
