"""Aggregates repeats and replicates into curves, for the figures and the page's interactive plot."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from isqa.report.table import without_folders
from isqa.runtime.arrays import Indices
from isqa.study.config.layout import INSTANCE, KEYS, NO_DATA
from isqa.study.results.storage import Tables

AXES = {"iteration": "outer iteration", "seconds": "seconds", "passes": "passes over the data"}
SEEDS = "A curve is the median over the replicates, and its band lies between their quartiles."
REPEATS = "A curve against time is the median of the repeats, and its band spans them."
FLOOR = "An error is drawn no lower than F* is known, which is to its duality gap if it has one."
_POINTS = 200  # The curves of several replicates are aggregated at no more than this many points.
_ROUNDING = 1e-16


def curves(tables: Tables) -> pd.DataFrame:
    """Return the median over the repeats, and the range of seconds, at each iteration that all made.

    A solver with the strategy "ladder" is restarted for each tolerance, so its `iteration` is NaN. Its
    starting point is marked `_pending`: it is not a result, but stands in until the first one.
    """
    table = tables.iterations
    measured = table.select_dtypes("number").columns.difference([*KEYS, "iteration", "repeat"])
    table, medians = table.astype(dict.fromkeys(measured, float)), list(measured)
    points = table.groupby([*KEYS, "iteration"], dropna=False, sort=False)
    seconds = points["seconds"]
    table = points[medians].median().assign(seconds_low=seconds.min(), seconds_high=seconds.max())
    table = table.assign(repeat=seconds.size()).reset_index()
    most = table.groupby(KEYS, dropna=False)["repeat"].transform("max")
    table = table[table["repeat"] == most].reset_index(drop=True)
    table = _without_worse_restarts(table)
    is_ladder = table["strategy"] == "ladder"
    return floored(table, tables).assign(
        _pending=is_ladder & (table["iteration"] == 0),
        iteration=table["iteration"].astype(float).mask(is_ladder),
    )


def _without_worse_restarts(table: pd.DataFrame) -> pd.DataFrame:
    """Keep a restart only if its error is below that of every faster one, so the curve never rises."""
    is_restart = (table["strategy"] == "ladder") & (table["iteration"] > 0)
    restarts = table[is_restart].sort_values(["seconds", "relative_error"])
    errors = restarts["relative_error"].fillna(np.inf)
    runs = restarts.groupby(KEYS, dropna=False).ngroup()
    before = errors.groupby(runs).cummin().groupby(runs).shift(fill_value=np.inf)
    return pd.concat([table[~is_restart], restarts[errors < before]], ignore_index=True)


def floored(table: pd.DataFrame, tables: Tables) -> pd.DataFrame:
    """Clip each relative error from below at the accuracy of F*, and mark those rows `_floored`.

    The floor is the duality gap if F* is proven, and otherwise the least positive error on the instance.
    """
    optima = tables.runs.drop_duplicates(INSTANCE).set_index(INSTANCE)
    errors = tables.iterations[tables.iterations["relative_error"] > 0]
    least = errors.groupby(INSTANCE)["relative_error"].min().reindex(optima.index)
    floors = optima["optimum_gap"].where(optima["optimum_kind"] == "proven", least)
    floor = table.join(floors.fillna(0).clip(lower=_ROUNDING).rename("_floor"), on=INSTANCE)[
        "_floor"
    ]
    errors = table["relative_error"]
    return table.assign(relative_error=errors.clip(lower=floor), _floored=errors < floor)


def typical(run: pd.DataFrame, x: str, ys: Sequence[str]) -> pd.DataFrame:
    """Return one solver's curve on one problem, with a band in the columns NAME_low and NAME_high.

    With several replicates, the curve is their median and the band spans their quartiles. It runs from
    when most have a result until most have ended. With one, the band spans the repeats' seconds.
    """
    if run["replicate"].nunique() == 1:
        band = ["seconds_low", "seconds_high"] * bool(x == "seconds" and run["repeat"].max() > 1)
        return run.loc[~run["_pending"], list(dict.fromkeys([x, *ys, *band]))].astype(float)
    replicates = [rows for _, rows in run.sort_values(x, kind="stable").groupby("replicate")]
    spans = [
        rows.loc[~rows["_pending"], x].agg(["min", "max"]).fillna(np.inf) for rows in replicates
    ]
    first, last = np.quantile(spans, 0.5, axis=0, method="higher")
    grid = np.unique(run.loc[run[x].between(first, last), x].to_numpy(float))
    grid = grid[_sample_indices(grid.size, _POINTS)]
    # Between iterates, and after it ends, a run keeps the value of its latest iterate.
    indices = [
        np.maximum(np.searchsorted(r[x].to_numpy(float), grid, "right") - 1, 0) for r in replicates
    ]
    points = {x: grid}
    for y in ys:
        values = [rows[y].to_numpy(float)[at] for rows, at in zip(replicates, indices, strict=True)]
        with np.errstate(invalid="ignore"):
            quartiles = np.quantile(values, [0.5, 0.25, 0.75], axis=0)
        points |= dict(zip((y, f"{y}_low", f"{y}_high"), quartiles, strict=True))
    return pd.DataFrame(points)


def thinned(curve: pd.DataFrame, most: int) -> pd.DataFrame:
    """Subsample a curve to at most `most` points."""
    return curve.iloc[_sample_indices(len(curve), most)]


def _sample_indices(count: int, most: int) -> Indices:
    """Choose at most `most` of `count` indices: half evenly spaced, and half for a logarithmic axis."""
    if count <= most:
        return np.arange(count)
    spacings = [space(1, count, most // 2) for space in (np.linspace, np.geomspace)]
    return np.asarray(np.unique(np.concatenate(spacings).round().astype(int)) - 1)


def case_title(dataset: str, problem: str, C: float) -> str:
    """Return a problem's title. A user's problem ends with its settings in brackets, and shows no C."""
    title = f"{dataset}: {problem}".removeprefix(f"{NO_DATA}: ")
    return without_folders(title + ("" if problem.endswith(")") else f", C = {C:.4g}"))
