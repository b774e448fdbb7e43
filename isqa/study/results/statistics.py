"""Statistics of the tables `iterations` and `runs`: step acceptance, costs to each accuracy and profiles."""

import json
from typing import Any

import numpy as np
import pandas as pd

from isqa.study.config.layout import COSTS, INSTANCE, KEYS, LEVELS, MARKS, RUN

ENDED_WELL = ("converged", "max_iter", "max_time", "stalled")
_ACCURACY = ["level", "repeats", "reached", "iterations", "passes", "seconds", "fastest", "slowest"]
_ACCEPTANCE = ["iterations", "first_try_share", "mean_adjustments", "max_adjustments", "histogram"]


def data_kinds(runs: pd.DataFrame, study: dict[str, Any]) -> dict[str, str]:
    """Label each data set `real` or `synthetic`. A user's loader gets "", unless it has a `kind`."""
    entries = {
        name: entry
        for part in study.get("merged", [study])
        for name, entry in part.get("content", {}).get("datasets", {}).items()
    }
    kinds = {
        name: "synthetic" if "generator" in entry else "" if "use" in entry else "real"
        for name, entry in entries.items()
    }
    for run in runs.drop_duplicates("dataset").to_dict("records"):
        origin = run["origin"]
        unknown = origin.startswith("made by ") or origin == "none"
        made = origin.startswith("synthetic:")
        kinds[run["dataset"]] = "" if unknown else "synthetic" if made else "real"
    for name in kinds:
        said = (entries.get(name) or entries.get(name.partition(", ")[0], {})).get("kind")
        kinds[name] = said if said in MARKS else kinds[name]
    return kinds


def without_restarts(runs: pd.DataFrame) -> pd.DataFrame:
    """Blank the iteration counts of solvers that are restarted for each tolerance, as they are unknown."""
    if not (restarted := runs["strategy"] == "ladder").any():
        return runs
    counts = [name for name in runs if name == "iterations" or name.startswith("iterations_to_")]
    runs = runs.astype({"iterations": "Int64"})
    return runs.assign(**{name: runs[name].mask(restarted) for name in counts})


def first_within(trace: pd.DataFrame, level: float) -> pd.DataFrame:
    """Return each repeat's first row with a relative error of at most `level`."""
    within = np.flatnonzero(trace["relative_error"].to_numpy(float) <= level)
    _, firsts = np.unique(trace["repeat"].to_numpy()[within], return_index=True)
    return trace.iloc[np.sort(within[firsts])]


def steps_of(iterations: pd.DataFrame) -> pd.DataFrame:
    """Return one row for each step: repeats have the same iterates, and row 0 is the starting point."""
    return iterations[(iterations["repeat"] == 0) & (iterations["iteration"] > 0)]


def acceptance(iterations: pd.DataFrame) -> pd.DataFrame:
    """Tabulate how often each run's first trial step was accepted, and how many adjustments it made.

    `histogram` is JSON that maps a number of adjustments to the number of iterations that needed it. An
    exact line search and an outside solver make no trial steps, so their runs are left out.
    """
    rows = []
    for keys, run in steps_of(iterations).groupby(KEYS, dropna=False, sort=False):
        adjustments = run["adjustments"]
        if adjustments.isna().any() or ((adjustments == 0) & (run["step_size"] != 1)).any():
            continue
        counts = adjustments.value_counts().sort_index()
        histogram = json.dumps({int(count): int(times) for count, times in counts.items()})
        figures = [len(run), (adjustments == 0).mean(), adjustments.mean(), int(adjustments.max())]
        rows.append([*keys, *figures, histogram])
    return pd.DataFrame(rows, columns=KEYS + _ACCEPTANCE).astype({"T": "Int64"})


def labels(table: pd.DataFrame) -> pd.Series:
    """Return the name of each row's solver, as a legend shows it."""
    return (table["method"].astype(str) + " " + table["variant"].astype(str)).str.strip()


def accuracy(runs: pd.DataFrame) -> pd.DataFrame:
    """Tabulate each run's median cost to each error level, and the range of its times.

    Only the repeats that reached the level count.
    """
    parts = [
        runs.assign(level=level)
        .groupby([*RUN, "level"], sort=False)
        .agg(
            repeats=("repeat", "size"),
            reached=(f"seconds_to_{name}", "count"),
            **{cost: (f"{cost}_to_{name}", "median") for cost in COSTS.values()},
            fastest=(f"seconds_to_{name}", "min"),
            slowest=(f"seconds_to_{name}", "max"),
        )
        .reset_index()
        for name, level in (LEVELS if len(runs) else {}).items()
    ]
    if not parts:
        return pd.DataFrame(columns=RUN + _ACCURACY)
    return pd.concat(parts).sort_index(kind="stable").reset_index(drop=True)


def profiles(runs: pd.DataFrame) -> pd.DataFrame:
    """Tabulate the `share` of all instances that each solver took to the target within each `cost`.

    The cost is its time divided by the fastest solver's (`ratio`, the performance profile of Dolan and
    Moré), or its `seconds` or `passes` (the data profile of Moré and Wild). An instance counts as solved
    if more than half of the repeats reached the target.
    """
    rows = []
    if len(runs):
        costs = runs[["seconds_to_target", "passes_to_target"]].fillna(np.inf)
        costs.columns = ["seconds", "passes"]
        costs = costs.groupby([*(runs[key] for key in INSTANCE), labels(runs)], sort=False).median()
        best = costs["seconds"].groupby(level=INSTANCE).transform("min")
        costs["ratio"] = (costs["seconds"] / best).mask(costs["seconds"] == 0, 1.0)
        instances = len(runs.drop_duplicates(INSTANCE))
        for solver, own in costs.groupby(level=-1, sort=False):
            for kind, values in own.items():
                solved = np.sort(values[np.isfinite(values)])
                rows += [(kind, solver, cost, (k + 1) / instances) for k, cost in enumerate(solved)]
    return pd.DataFrame(rows, columns=["profile", "solver", "cost", "share"])
