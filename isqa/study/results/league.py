"""The league table, which ranks the solvers over all instances."""

import numpy as np
import pandas as pd

from isqa.study.config.design import Design, is_curated
from isqa.study.config.layout import INSTANCE, SHIFTS
from isqa.study.results.statistics import labels

COLUMNS = ["solver", "solved", "seconds", "passes", "instances", "not_run"]


def is_for_tuning(runs: pd.DataFrame, design: Design) -> pd.Series:
    """Return a mask of the runs on tuning data.

    An entry with listed settings expands to several data sets, whose names start with the entry's.
    """
    names = design.get("tune", {}).get("datasets", [])
    return runs["dataset"].isin(names) | runs["dataset"].str.partition(", ")[0].isin(names)


def league(runs: pd.DataFrame, design: Design) -> pd.DataFrame | None:
    """Rank the solvers by the share of instances solved, and then by the shifted geometric mean of time.

    An instance is solved if more than half of its repeats reached the target. Otherwise it costs its
    whole budget, even if the solver refused it or was `not_run` on it. Return None for fewer than two
    solvers, or for a study of experiments with its own figures.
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
        # The budget does not limit passes, but each iteration takes at least one.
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
    """Return the shifted geometric mean exp(mean(log(cost + s))) − s, where s is `SHIFTS[kind]`."""
    return float(np.expm1(np.log1p(costs.to_numpy(float) / SHIFTS[kind]).mean()) * SHIFTS[kind])
