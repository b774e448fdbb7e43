"""One replicate of the paper's runs on one data set, and what can be measured on it."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from isqa.problems.named import PRIMAL
from isqa.study.results.statistics import ENDED_WELL, first_within

LEVEL = 1e-6  # Runs are compared at this error, or at the smallest that all of them reached.
FAR_ENOUGH = 1e-3  # A run that ends above this error says nothing about a method.
RATIO = "×"


class NotRunError(Exception):
    """A claim needs a run that the study did not make."""


class FaultyRunError(Exception):
    """A run crashed, hung or fell below the bound on F*, so its replicate is no evidence."""


class TooShortError(Exception):
    """A run ended too soon to be judged. The message says how soon."""


class Measure(NamedTuple):
    """The claim needs `value relation bound`. A ratio of two times is `timed`."""

    name: str
    value: float
    unit: str
    relation: str
    bound: float
    timed: bool = False


@dataclass(frozen=True)
class Evidence:
    """`traces` and `statuses` are by problem, algorithm, and T or else the strategy.

    `paper_data` is the paper's name for the data set, if it is one of the paper's.
    """

    traces: dict[tuple[Any, ...], pd.DataFrame]
    statuses: dict[tuple[Any, ...], set[str]]
    paper_data: str

    @classmethod
    def of(cls, iterations: pd.DataFrame, runs: pd.DataFrame, paper_data: str) -> "Evidence":
        def by_run(table: pd.DataFrame) -> Any:
            accuracy = table["T"].astype(object).where(table["T"].notna(), table["strategy"])
            return iter(table.groupby([table["problem"], table["algorithm"], accuracy], sort=False))

        statuses = {key: set(rows["status"]) for key, rows in by_run(runs)}
        return cls(dict(by_run(iterations)), statuses, paper_data)

    def run(
        self, accuracy: int | str, algorithm: str = "line-search", problem: str = PRIMAL
    ) -> pd.DataFrame:
        """All repeats of the run with `accuracy`, which is T or the name of a strategy."""
        key = problem, algorithm, accuracy
        # A run that crashed before it began has no algorithm on record.
        statuses = self.statuses.get(key) or self.statuses.get((problem, "", ""))
        if not statuses:
            raise NotRunError
        if key not in self.traces or not statuses <= set(ENDED_WELL):
            raise FaultyRunError
        if not (error := _last_error(self.traces[key])) <= FAR_ENOUGH:
            raise TooShortError(f"a run ended at an error of {error:.1e}, above {FAR_ENOUGH:.0e}")
        return self.traces[key]


def _last_error(run: pd.DataFrame) -> float:
    return float(run.groupby("repeat")["relative_error"].min().max())


def costs(column: str, *runs: pd.DataFrame) -> list[float]:
    """The `iteration` or the `seconds` at which each run reached their common error."""
    level = max(LEVEL, *map(_last_error, runs))
    found = [float(first_within(run, level)[column].median()) for run in runs]
    if not all(found):
        raise TooShortError("a run began at its target")
    return found


def rates(run: pd.DataFrame) -> tuple[float, float, float]:
    """Digits gained per iteration: in the first tenth of a run, and in each half of the rest."""
    errors = run.loc[run["repeat"] == 0, "relative_error"].to_numpy(float)
    digits = -np.log10(np.maximum(errors[: np.count_nonzero(errors > LEVEL) + 1], LEVEL))
    if digits.size <= 10:
        raise TooShortError("a run had fewer than 10 iterations, which show no rates")
    edges = np.array([0, 0.1, 0.55, 1]) * (digits.size - 1)
    gains = np.diff(np.interp(edges, np.arange(digits.size), digits))
    early, middle, late = np.maximum(gains, 1e-12) / np.diff(edges)
    return early, middle, late
