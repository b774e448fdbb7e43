"""The columns that a study adds: functions of a model and a sample."""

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

Metric = Callable[..., float]  # Of (w, X, y), and of those `METRIC_ARGUMENTS` that it names.
METRIC_ARGUMENTS = ("intercept", "problem", "solution")


def _margins(w: Array, X: Any, intercept: Any) -> Array:
    """A column for each class. Of two classes, the first has the score 0."""
    scores = np.asarray(X @ w + intercept)
    return scores if scores.ndim == 2 else np.column_stack([np.zeros_like(scores), scores])


def _places(y: Array, w: Array, problem: Any) -> Array:
    """Each label's column. A class that the training part lacks gets -1."""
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

    logs, places = log_softmax(_margins(w, X, intercept), axis=1), _places(y, w, problem)
    return np.inf if (places < 0).any() else -float(logs[np.arange(len(y)), places].mean())


def auc(w: Array, X: Any, y: Array, intercept: Any, problem: Any) -> float:
    """With more than two classes, the mean over each class against the rest."""
    from scipy.special import log_softmax
    from scipy.stats import rankdata

    scores, places, areas = _margins(w, X, intercept), _places(y, w, problem), []
    for k, column in enumerate((log_softmax(scores, axis=1) if w.ndim == 2 else scores).T):
        if 0 < (count := np.count_nonzero(places == k)) < len(y) and (k or w.ndim == 2):
            areas.append(
                (rankdata(column)[places == k].mean() - (count + 1) / 2) / (len(y) - count)
            )
    return float(np.mean(areas)) if areas else np.nan


def squared_error(w: Array, X: Any, y: Array, intercept: Any, problem: Any) -> float:
    """The mean. A Poisson model predicts exp(a′w)."""
    scores = X @ w + intercept
    return float(np.mean((y - (np.exp(scores) if isinstance(problem.f, Tweedie) else scores)) ** 2))


def support_size(w: Array, X: Any, y: Array) -> float:
    return float(np.count_nonzero(w))


def distance(w: Array, X: Any, y: Array, solution: Array) -> float:
    return float(np.linalg.norm(w - solution))


def support_settled(w: Array, X: Any, y: Array) -> float:
    """A fingerprint of the support, which `last_changes` turns into an iteration."""
    return float(zlib.crc32(np.flatnonzero(w).tobytes()))


def last_changes(values: list[Any]) -> list[Any]:
    """For each entry, the place since which the values have stayed the same."""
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
    if ".py:" in name:
        return use(name, folder)  # type: ignore[no-any-return]
    if metric := built_in(name):
        return metric
    raise ValueError(unknown("metric", name, [*_BUILT_IN, "file.py:function"]))


def function_of(entry: str | dict[str, str]) -> str:
    """An entry of a study's `metrics` names its function, and may say which values are `better`."""
    return entry if isinstance(entry, str) else entry["use"]


def may_suit(metric: Metric, name: str | None) -> bool:
    """Judged by a problem's name alone. Least squares can classify, and a user's problem has no name."""
    if metric in (accuracy, auc):
        return name in (*CLASSIFICATION, "least-squares", None)
    if metric is log_loss:
        return name is None or CLASSIFICATION.get(name) in (Logistic, MultinomialLogistic)
    return metric is not squared_error or name not in CLASSIFICATION


def suits(metric: Metric, f: Any, y: Array) -> bool:
    if metric in (accuracy, auc):
        two_signs = isinstance(f, LeastSquares) and np.unique(y).size <= 2 and y.min() <= 0
        return two_signs or isinstance(f, BinaryLoss | MultinomialLogistic)
    if metric is log_loss:
        return isinstance(f, Logistic | MultinomialLogistic)
    regression = isinstance(f, LinearModel) and not isinstance(f, BinaryLoss)
    return metric is not squared_error or regression
