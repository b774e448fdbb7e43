"""The paper's runs on one data set, and the comparisons that its claims are made of."""

from dataclasses import dataclass
from typing import NamedTuple

import pandas as pd

from isqa.problems.named import PRIMAL
from isqa.study.results.statistics import first_within

LEVEL = 1e-6  # Runs are compared at this error, or at the smallest that all of them reached.


class NotRunError(Exception):
    """A claim needs a run that the study did not make. The message, if any, says which."""


class Times(NamedTuple):
    """Seconds over the repeats of one run."""

    least: float
    median: float
    most: float

    def __str__(self) -> str:
        return f"{self.median:.3g} s ({self.least:.3g} to {self.most:.3g})"


@dataclass(frozen=True)
class Evidence:
    dataset: str
    iterations: pd.DataFrame
    setup: str

    def run(
        self, accuracy: int | str, algorithm: str = "line-search", problem: str = PRIMAL
    ) -> pd.DataFrame:
        """All repeats of the run with `accuracy`, which is T or the name of a strategy."""
        table = self.iterations
        column = "T" if isinstance(accuracy, int) else "strategy"
        chosen = (table["problem"] == problem) & (table["algorithm"] == algorithm)
        run = table[chosen & table[column].isin([accuracy])]
        if run.empty:
            raise NotRunError
        return run


def common_level(*runs: pd.DataFrame) -> float:
    worst = max(run.groupby("repeat")["relative_error"].min().max() for run in runs)
    return max(float(worst), LEVEL)


def iterations_to(level: float, *runs: pd.DataFrame) -> list[int]:
    return [int(first_within(run, level)["iteration"].min()) for run in runs]


def seconds_to(level: float, run: pd.DataFrame) -> Times:
    seconds = first_within(run, level)["seconds"]
    if len(seconds) < 2:
        raise NotRunError("a time needs two repeats or more, to show its spread")
    return Times(seconds.min(), seconds.median(), seconds.max())
