"""Statistics of the iterations and runs tables."""

import json
from typing import Any

import numpy as np
import pandas as pd

from isqa.study.config.layout import COSTS, INSTANCE, KEYS, LEVELS, MARKS, RUN

ENDED_WELL = ("converged", "max_iter", "max_time", "stalled")
_ACCURACY = ["level", "repeats", "reached", "iterations", "passes", "seconds", "fastest", "slowest"]
_ACCEPTANCE = ["iterations", "first_try_share", "mean_adjustments", "max_adjustments", "histogram"]


def data_kinds(runs: pd.DataFrame, study: dict[str, Any]) -> dict[str, str]:
    """Whether each data set is `real` or `synthetic`. A loader's is neither, unless the study says."""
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
    """A solver that is restarted for each tolerance has no iterations that we could count."""
    if not (restarted := runs["strategy"] == "ladder").any():
        return runs
    counts = [name for name in runs if name == "iterations" or name.startswith("iterations_to_")]
    runs = runs.astype({"iterations": "Int64"})
    return runs.assign(**{name: runs[name].mask(restarted) for name in counts})


def first_within(trace: pd.DataFrame, level: float) -> pd.DataFrame:
    """Each repeat's first row with a relative error of at most `level`."""
    return trace[trace["relative_error"] <= level].drop_duplicates("repeat")


def steps_of(iterations: pd.DataFrame) -> pd.DataFrame:
    """Every step once: repeats have the same iterates, and row 0 is no step."""
    return iterations[(iterations["repeat"] == 0) & (iterations["iteration"] > 0)]


def acceptance(iterations: pd.DataFrame) -> pd.DataFrame:
    """For each run, how often its first try was accepted, and how many adjustments it made.

    `histogram` is JSON from a number of adjustments to the iterations that needed as many.
    An exact line search and an outside solver make no tries, so their runs are left out.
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
    """The name that a legend gives each row's solver."""
    return (table["method"].astype(str) + " " + table["variant"].astype(str)).str.strip()


def accuracy(runs: pd.DataFrame) -> pd.DataFrame:
    """For each run and error level, the median cost of the repeats that reached it, and their range."""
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
    """The `share` of all instances that a solver took to the target at a `cost` or less.

    The cost is its seconds over the fastest solver's (`ratio`, the performance profile of Dolan and
    Moré), or its `seconds` or `passes` (the data profile of Moré and Wild). An instance counts as
    solved once more than half of the repeats got there.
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
