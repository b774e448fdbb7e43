"""Applying a model of `isqa solve` to a matrix of plain numbers."""

import unicodedata
from typing import Any

import numpy as np

from isqa.datasets.readers.columns import TRUTH
from isqa.runtime.arrays import Array, Vector
from isqa.tabular.model import Model


def scores(model: Model, X: Any, names: list[str] | None) -> Vector:
    """Xw + intercept. Columns that the model lacks are ignored, and unnamed ones that X lacks are 0."""
    places, trained = list(map(int, model.coefficients)), (model.reading or {}).get("names")
    if names is not None and trained and names != trained:
        for name in (trained[j] for j in places):
            if names.count(name) != 1 or trained.count(name) != 1:
                raise ValueError(f"the model needs exactly one column named {name!r}")
        places = [names.index(trained[j]) for j in places]
    w = np.zeros(X.shape[1])
    for j, (value,) in zip(places, model.coefficients.values(), strict=True):
        w[j : j + 1] = value
    return np.asarray(X @ w + model.intercept[0])


def accuracy(model: Model, scores: Vector, y: Array) -> float | None:
    """The share of rows that are classified rightly, or None if `y` has labels that the model lacks."""
    classes = model.classes
    if isinstance(classes[0], str):  # As the readers would give these words.
        classes = [unicodedata.normalize("NFC", word) for word in classes]
        if y.dtype.kind == "f" and all(word.lower() in TRUTH for word in classes):
            classes = [TRUTH[word.lower()] for word in classes]
    if not set(y.tolist()) <= set(classes):
        return None
    return float((np.array(classes)[(scores > 0).astype(int)] == y).mean())
