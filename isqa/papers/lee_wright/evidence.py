"""Gives the claims' rules one replicate of the paper's runs, and measures costs and rates on it."""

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
    """The runs of one replicate on one data set, with their iterations."""

    def __init__(self, runs: pd.DataFrame, iterations: pd.DataFrame) -> None:
        self.runs, self._traces = runs, dict(iter(iterations.groupby(["method", "variant"])))

    def run(self, accuracy: int | str, method: str = "line-search") -> pd.DataFrame:
        """Return the iterations of all repeats of a run. `accuracy` is T or the name of a strategy."""
        key = method, accuracy if isinstance(accuracy, str) else f"T = {accuracy}"
        if key not in self._traces:
            raise NotRunError
        return self._traces[key]


def rule(measure: Callable[[Evidence], Measures]) -> Callable[[Any, Any], Measures | str | None]:
    """Wrap `measure` as a study's rule.

    The rule returns None if a run that it needs was not made, and the reason as text if one was too
    short.
    """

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
    """Return the least relative error that every repeat of every run reached, but at least `LEVEL`."""
    return float(max(LEVEL, *(run.groupby("repeat")["relative_error"].min().max() for run in runs)))


def costs(column: str, level: float, *runs: pd.DataFrame) -> list[float]:
    """Return each run's median cost to the error `level`. `column` is "iteration" or "seconds"."""
    reached = [first_within(run, level) for run in runs]
    if not all(rows["iteration"].all() for rows in reached):
        raise TooShortError("a run got no further than its start")
    return [float(rows[column].median()) for rows in reached]


def rates(run: pd.DataFrame, level: float) -> tuple[float, float, float]:
    """Return the digits gained per iteration in a run's first tenth, and in each half of the rest."""
    errors = run.loc[run["repeat"] == 0, "relative_error"].to_numpy(float)
    digits = -np.log10(np.maximum(errors[: np.count_nonzero(errors > level) + 1], level))
    if digits.size <= 10:
        raise TooShortError("a run had fewer than 10 iterations, which show no rates")
    edges = np.array([0, 0.1, 0.55, 1]) * (digits.size - 1)
    gains = np.diff(np.interp(edges, np.arange(digits.size), digits))
    early, middle, late = np.maximum(gains, 1e-12) / np.diff(edges)
    return early, middle, late
