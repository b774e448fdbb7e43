"""Metrics, which a study adds as columns to its tables. Each is a function of a model w and data X, y."""

import zlib
from collections.abc import Callable
from itertools import accumulate
from pathlib import Path
from typing import Any

import numpy as np

from isqa.problems.smooth.linear import LinearModel
from isqa.problems.smooth.losses import BinaryLoss, LeastSquares, Logistic
from isqa.problems.smooth.multinomial import MultinomialLogistic
from isqa.problems.smooth.tweedie import Tweedie
from isqa.runtime.arrays import Array
from isqa.study.config.plugins import use
from isqa.study.config.problems import CLASSIFICATION
from isqa.study.config.schema import unknown

# A metric takes (w, X, y), and any of the `METRIC_ARGUMENTS` that it names.
Metric = Callable[..., float]
METRIC_ARGUMENTS = ("intercept", "problem", "solution")


def _margins(w: Array, X: Any, intercept: Any) -> Array:
    """Return the scores Xw + intercept, a column for each class. In a binary model, the first is 0."""
    scores = np.asarray(X @ w + intercept)
    return scores if scores.ndim == 2 else np.column_stack([np.zeros_like(scores), scores])


def _class_indices(y: Array, w: Array, problem: Any) -> Array:
    """Return the score column of each label, or −1 for a class that the training data lacks."""
    if w.ndim == 1:
        return (y > 0).astype(int)
    return np.where(np.isin(y, problem.f.classes), np.searchsorted(problem.f.classes, y), -1)


def accuracy(w: Array, X: Any, y: Array, intercept: Any, problem: Any) -> float:
    predicted = _margins(w, X, intercept).argmax(axis=1)
    return float(
        np.mean(problem.f.classes[predicted] == y if w.ndim == 2 else predicted == (y > 0))
    )


def log_loss(w: Array, X: Any, y: Array, intercept: Any, problem: Any) -> float:
    from scipy.special import log_softmax

    logs, classes = log_softmax(_margins(w, X, intercept), axis=1), _class_indices(y, w, problem)
    return np.inf if (classes < 0).any() else -float(logs[np.arange(len(y)), classes].mean())


def auc(w: Array, X: Any, y: Array, intercept: Any, problem: Any) -> float:
    """Return the area under the ROC curve. A multinomial model gets the mean of its one-vs-rest areas."""
    from scipy.special import log_softmax
    from scipy.stats import rankdata

    scores, classes, areas = _margins(w, X, intercept), _class_indices(y, w, problem), []
    for k, column in enumerate((log_softmax(scores, axis=1) if w.ndim == 2 else scores).T):
        if 0 < (count := np.count_nonzero(classes == k)) < len(y) and (k or w.ndim == 2):
            areas.append(
                (rankdata(column)[classes == k].mean() - (count + 1) / 2) / (len(y) - count)
            )
    return float(np.mean(areas)) if areas else np.nan


def squared_error(w: Array, X: Any, y: Array, intercept: Any, problem: Any) -> float:
    """Return the mean squared error. A Poisson or other Tweedie model predicts exp(Xw + intercept)."""
    scores = X @ w + intercept
    return float(np.mean((y - (np.exp(scores) if isinstance(problem.f, Tweedie) else scores)) ** 2))


def support_size(w: Array, X: Any, y: Array) -> float:
    return float(np.count_nonzero(w))


def distance(w: Array, X: Any, y: Array, solution: Array) -> float:
    return float(np.linalg.norm(w - solution))


def support_settled(w: Array, X: Any, y: Array) -> float:
    """Return a checksum of the support, from which `last_changes` finds when the support last changed."""
    return float(zlib.crc32(np.flatnonzero(w).tobytes()))


def last_changes(values: list[Any]) -> list[Any]:
    """Return, for each entry, the index at which the values last changed up to that entry."""
    changes = (k * (value != values[k - 1]) for k, value in enumerate(values))
    return list(accumulate(changes, max))


_BUILT_IN: dict[str, Metric] = {
    "accuracy": accuracy,
    "log-loss": log_loss,
    "auc": auc,
    "squared-error": squared_error,
    "support-size": support_size,
    "support-settled": support_settled,
    "distance": distance,
}


def built_in(name: str) -> Metric | None:
    return _BUILT_IN.get(name.lower().replace("_", "-"))


def build_metric(name: str, folder: Path) -> Metric:
    """Return the built-in metric called `name`, or the user's function that it names."""
    if ".py:" in name:
        return use(name, folder)  # type: ignore[no-any-return]
    if metric := built_in(name):
        return metric
    raise ValueError(unknown("metric", name, [*_BUILT_IN, "file.py:function"]))


def function_of(entry: str | dict[str, str]) -> str:
    """Return the name of the function in an entry of `metrics`, which is a name or a mapping with `use`."""
    return entry if isinstance(entry, str) else entry["use"]


def may_suit(metric: Metric, name: str | None) -> bool:
    """Return whether the metric can apply to the problem called `name`, before the data is known.

    Least squares can be used to classify. A user's problem has the name None, and passes.
    """
    if metric in (accuracy, auc):
        return name in (*CLASSIFICATION, "least-squares", None)
    if metric is log_loss:
        return name is None or CLASSIFICATION.get(name) in (Logistic, MultinomialLogistic)
    return metric is not squared_error or name not in CLASSIFICATION


def suits(metric: Metric, f: Any, y: Array) -> bool:
    """Return whether the metric applies to the smooth term f with the targets y."""
    if metric in (accuracy, auc):
        two_signs = isinstance(f, LeastSquares) and np.unique(y).size <= 2 and y.min() <= 0
        return two_signs or isinstance(f, BinaryLoss | MultinomialLogistic)
    if metric is log_loss:
        return isinstance(f, Logistic | MultinomialLogistic)
    regression = isinstance(f, LinearModel) and not isinstance(f, BinaryLoss)
    return metric is not squared_error or regression
