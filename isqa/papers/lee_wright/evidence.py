"""One replicate of the paper's runs on one data set, and what can be measured on it."""

from collections.abc import Callable
from functools import wraps
from typing import Any

import numpy as np
import pandas as pd

from isqa.study.results.statistics import first_within

LEVEL = 1e-6  # Runs are compared at this error, or at the least that all of them reached.
DUAL_METHOD = "block-diagonal"

Measures = dict[str, dict[str, Any]]


class NotRunError(Exception):
    """A claim needs a run that the study did not make."""


class TooShortError(Exception):
    """A run ended too soon to be judged. The message says how soon."""


class Evidence:
    def __init__(self, runs: pd.DataFrame, iterations: pd.DataFrame) -> None:
        self.runs, self._traces = runs, dict(iter(iterations.groupby(["method", "variant"])))

    def run(self, accuracy: int | str, method: str = "line-search") -> pd.DataFrame:
        """All repeats of the run with `accuracy`, which is T or the name of a strategy."""
        key = method, accuracy if isinstance(accuracy, str) else f"T = {accuracy}"
        if key not in self._traces:
            raise NotRunError
        return self._traces[key]


def rule(measure: Callable[[Evidence], Measures]) -> Callable[[Any, Any], Measures | str | None]:
    """As a study's rule, which returns None without its runs, and text if it cannot tell."""

    @wraps(measure)
    def of_replicate(runs: pd.DataFrame, iterations: pd.DataFrame) -> Measures | str | None:
        try:
            return measure(Evidence(runs, iterations))
        except NotRunError:
            return None
        except TooShortError as reason:
            return str(reason)

    return of_replicate


def common_error(*runs: pd.DataFrame) -> float:
    return float(max(LEVEL, *(run.groupby("repeat")["relative_error"].min().max() for run in runs)))


def costs(column: str, level: float, *runs: pd.DataFrame) -> list[float]:
    """The `iteration` or the `seconds` at which each run reached that error."""
    if not all(first_within(run, level)["iteration"].all() for run in runs):
        raise TooShortError("a run got no further than its start")
    return [float(first_within(run, level)[column].median()) for run in runs]


def rates(run: pd.DataFrame, level: float) -> tuple[float, float, float]:
    """Digits gained per iteration: in the first tenth of a run, and in each half of the rest."""
    errors = run.loc[run["repeat"] == 0, "relative_error"].to_numpy(float)
    digits = -np.log10(np.maximum(errors[: np.count_nonzero(errors > level) + 1], level))
    if digits.size <= 10:
        raise TooShortError("a run had fewer than 10 iterations, which show no rates")
    edges = np.array([0, 0.1, 0.55, 1]) * (digits.size - 1)
    gains = np.diff(np.interp(edges, np.arange(digits.size), digits))
    early, middle, late = np.maximum(gains, 1e-12) / np.diff(edges)
    return early, middle, late
