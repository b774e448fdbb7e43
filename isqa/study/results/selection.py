"""Selecting the runs that a claim, a figure or a table is about."""

from typing import Any

import numpy as np
import pandas as pd

from isqa.study.config.design import Design, grids_of
from isqa.study.config.grid import USUAL_PROBLEMS, own_tasks
from isqa.study.config.layout import CASE, INSTANCE, KEYS
from isqa.study.config.schema import unknown
from isqa.study.results.statistics import ENDED_WELL, labels, without_restarts

Where = dict[str, Any]  # A filter maps columns to the value or the values to keep.
_SETTING_SEPARATORS = (", ", " + ", "(")
_CASE_COLUMNS = ["C_multiple", "optimum_kind", "rows", "columns"]


def per_run(runs: pd.DataFrame) -> pd.DataFrame:
    """Reduce each run's repeats to their median. A level is reached if over half of them reached it."""
    runs = without_restarts(runs)
    numbers = runs.select_dtypes("number").drop(columns=[*KEYS, "repeat"], errors="ignore")
    numbers = numbers.astype(float).fillna({name: np.inf for name in numbers if "_to_" in name})
    keys = {"by": [runs[key] for key in KEYS], "dropna": False, "sort": False}
    medians = numbers.groupby(**keys).median()
    medians = medians.replace({name: np.inf for name in medians if "_to_" in name}, np.nan)
    summary = runs.assign(sound=runs["status"].isin(ENDED_WELL)).groupby(**keys)
    summary = summary.agg(
        {"status": "last", "optimum_kind": "last", "disturbed": "any", "sound": "all"}
    )
    medians = medians.assign(**{name: summary[name].to_numpy() for name in summary}).reset_index()
    return medians.assign(solver=labels(medians))


def with_cases(iterations: pd.DataFrame, runs: pd.DataFrame) -> pd.DataFrame:
    """Return `iterations` with `solver`, and with the columns of `runs` that describe the problem."""
    cases = runs.drop_duplicates(INSTANCE)[[*INSTANCE, *_CASE_COLUMNS]]
    table = iterations.drop(columns=_CASE_COLUMNS, errors="ignore").merge(cases, on=INSTANCE)
    return table.assign(solver=labels(table))


def in_experiment(table: pd.DataFrame, part: dict[str, Any], design: Design) -> pd.DataFrame:
    """Return the rows in the `experiment` of the claim or figure `part`, or all rows if it names none."""
    if "experiment" not in part:
        return table
    grid = grids_of(design)[str(part["experiment"])]
    solvers = grid.get("methods", {}) | dict.fromkeys(grid.get("peers", ()), "")
    kept, C_keys = np.zeros(len(table), bool), ("C", "C_multiple")
    keys = table.groupby(["problem", "method", "variant"]).indices
    for task in own_tasks(grid.get("problems", USUAL_PROBLEMS), solvers):
        rows = keys.get((task.problem_title, task.method, task.variant), np.zeros(0, int))
        for key in () if "use" in task.problem else task.problem.keys() & C_keys:
            rows = rows[np.isclose(table[key].iloc[rows].astype(float), task.problem[key], 1e-9, 0)]
        kept[rows] = True
    return table[kept]


def selected(table: pd.DataFrame, where: Where) -> pd.DataFrame:
    """Return the rows that match `where`. A data set or problem also matches its name without settings."""
    for column, given in where.items():
        if column not in table:
            raise ValueError(unknown("column", column, table))
        wanted, found = given if isinstance(given, list) else [given], table[column].unique()
        kept = [value for value in found if any(_matches(column, value, w) for w in wanted)]
        table = table[table[column].isin(kept)]
    return table


def _matches(column: str, value: Any, wanted: Any) -> bool:
    if pd.isna(value) or isinstance(value, str) != isinstance(wanted, str):
        return str(value) == str(wanted)
    if not isinstance(value, str):
        return bool(np.isclose(value, wanted, rtol=1e-9, atol=0))
    return value == wanted or (
        column in CASE and value.startswith(tuple(wanted + s for s in _SETTING_SEPARATORS))
    )


def paired(runs: pd.DataFrame, of: Where, over: Where) -> pd.DataFrame:
    """Join each run that `of` selects to those that `over` selects, whose columns end in " over".

    Paired runs share their data set and replicate, and their problem unless the filters select problems.
    If `over` matches several methods or variants, they also share those where possible.
    """
    first, second, named = selected(runs, of), selected(runs, over), {*of, *over}
    named |= (
        {"C"} if named & {"C_multiple", "problem"} and runs["C_multiple"].notna().any() else set()
    )
    keys = [key for key in INSTANCE if key in ("dataset", "replicate") or key not in named]
    for key in ("method", "variant"):
        if second[key].nunique() > 1 and first[key].isin(second[key]).any():
            keys.append(key)
    return first.merge(
        second.add_suffix(" over"), left_on=keys, right_on=[f"{k} over" for k in keys]
    )
