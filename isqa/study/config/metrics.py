"""The columns that a study adds: functions of a linear model w and a sample."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from isqa._types import Array, Vector
from isqa.study.config.plugins import use
from isqa.study.config.schema import unknown

Metric = Callable[[Vector, Any, Array], float]


def accuracy(w: Vector, X: Any, y: Array) -> float:
    return float(np.mean((X @ w > 0) == (y > 0)))


def build_metric(name: str, folder: Path) -> Metric:
    if ".py:" not in name and name != "accuracy":
        raise ValueError(unknown("metric", name, ["accuracy", "file.py:function"]))
    return accuracy if name == "accuracy" else use(name, folder)
