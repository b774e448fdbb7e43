"""The league table: every solver's record over all instances, the best first."""

import numpy as np
import pandas as pd

from isqa.study.config.design import Design, is_curated
from isqa.study.config.layout import INSTANCE, SHIFTS
from isqa.study.results.statistics import labels

COLUMNS = ["solver", "solved", "seconds", "passes", "instances", "not_run"]


def is_for_tuning(runs: pd.DataFrame, design: Design) -> pd.Series:
    """A data set with a list among its settings has several names, which begin with its own."""
    names = design.get("tune", {}).get("datasets", [])
    return runs["dataset"].isin(names) | runs["dataset"].str.partition(", ")[0].isin(names)


def league(runs: pd.DataFrame, design: Design) -> pd.DataFrame | None:
    """None where there is no contest. A study of experiments with its own figures is none.

    An instance is solved once more than half of its repeats have reached the target. Otherwise it
    counts as its whole budget, also for a solver that refused it or was `not_run` on it.
    """
    if runs.empty or is_curated(design):
        return None
    runs = runs[~is_for_tuning(runs, design) & (runs["status"] != "not-installed")]
    if runs.empty or labels(runs).nunique() < 2:
        return None
    budgets, rows = runs.groupby(INSTANCE, dropna=False)[["max_time", "max_iter"]].max(), []
    for solver, own in runs.groupby(labels(runs), sort=False):
        own = own[own["status"] != "refused"]
        costs = (
            own[["seconds_to_target", "passes_to_target", "passes"]].astype(float).fillna(np.inf)
        )
        costs = (
            costs.groupby([own[key] for key in INSTANCE], dropna=False)
            .median()
            .reindex(budgets.index)
        )
        seconds, passes, spent = (costs[name].replace(np.inf, np.nan) for name in costs)
        # The budget has no passes, but an iteration takes at least one.
        passes = passes.where(seconds.notna(), np.fmax(spent, budgets["max_iter"]))
        means = (
            _shifted_mean(seconds.fillna(budgets["max_time"]), "seconds"),
            _shifted_mean(passes, "passes"),
        )
        is_counted = own["passes"].notna().any()
        not_run = int(costs["seconds_to_target"].isna().sum())
        rows.append(
            [
                solver,
                seconds.notna().mean(),
                means[0],
                means[1] if is_counted else np.nan,
                len(budgets),
                not_run,
            ]
        )
    table = pd.DataFrame(rows, columns=COLUMNS)
    return table.sort_values(["solved", "seconds"], ascending=[False, True], ignore_index=True)


def _shifted_mean(costs: pd.Series, kind: str) -> float:
    return float(np.expm1(np.log1p(costs.to_numpy(float) / SHIFTS[kind]).mean()) * SHIFTS[kind])
