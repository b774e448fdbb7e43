"""Each run's repeats as one curve."""

import numpy as np
import pandas as pd

from isqa.study.config.layout import KEYS, NO_DATA
from isqa.study.results.statistics import labels
from isqa.study.results.storage import Tables

AXES = {"iteration": "outer iteration", "seconds": "seconds", "passes": "passes over the data"}
LOWEST = 1e-10  # F* is proven no further.


def curves(tables: Tables) -> pd.DataFrame:
    """For each iteration that all repeats made: their medians, `fastest`, `slowest` and a `label`.

    A solver that is restarted over a ladder has no iterations of its own, so there they are NaN.
    """
    table = tables.iterations
    measured = table.select_dtypes("number").columns.difference([*KEYS, "iteration", "repeat"])
    table, medians = table.astype(dict.fromkeys(measured, float)), list(measured)
    points = table.groupby([*KEYS, "iteration"], dropna=False, sort=False)
    seconds = points["seconds"]
    table = points[medians].median().assign(fastest=seconds.min(), slowest=seconds.max())
    table = table.assign(repeat=seconds.size()).reset_index()
    most = table.groupby(KEYS, dropna=False)["repeat"].transform("max")
    table = table[table["repeat"] == most]
    return table.assign(
        label=labels(table),
        iteration=table["iteration"].astype(float).mask(table["strategy"] == "ladder"),
        relative_error=table["relative_error"].clip(lower=LOWEST),
    )


def thinned(curve: pd.DataFrame, most: int) -> pd.DataFrame:
    """Half of the points are evenly spaced, and half crowd at the start, for a logarithmic axis."""
    if len(curve) <= most:
        return curve
    spacings = (space(1, len(curve), most // 2) for space in (np.linspace, np.geomspace))
    return curve.iloc[np.unique(np.concatenate(list(spacings)).round().astype(int)) - 1]


def instance_title(dataset: str, problem: str, C: float, replicate: int = 0) -> str:
    """A user's own problem has its settings in brackets, and no C."""
    title = f"{dataset}: {problem}".removeprefix(f"{NO_DATA}: ")
    title += "" if problem.endswith(")") else f", C = {C:.4g}"
    return title + (f", replicate {replicate}" if replicate else "")
