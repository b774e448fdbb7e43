"""Statistics of the iterations table."""

from __future__ import annotations

import json

import pandas as pd

# Together these name a run.
KEYS = ["dataset", "problem", "C", "method", "variant", "algorithm", "strategy", "T"]
_ACCEPTANCE = ["iterations", "first_try_share", "mean_adjustments", "max_adjustments", "histogram"]


def first_within(trace: pd.DataFrame, level: float) -> pd.DataFrame:
    """Each repeat's first row with a relative error of at most `level`."""
    return trace[trace["relative_error"] <= level].drop_duplicates("repeat")


def steps_of(iterations: pd.DataFrame) -> pd.DataFrame:
    """Every step once: repeats have the same iterates, and row 0 is no step."""
    return iterations[(iterations["repeat"] == 0) & (iterations["iteration"] > 0)]


def acceptance(iterations: pd.DataFrame) -> pd.DataFrame:
    """For each run, how often its first try was accepted, and how many adjustments it made.

    `histogram` is JSON from a number of adjustments to the iterations that needed as many.
    An exact line search makes no tries, so its runs are left out.
    """
    rows = []
    for keys, run in steps_of(iterations).groupby(KEYS, dropna=False, sort=False):
        adjustments = run["adjustments"]
        if ((adjustments == 0) & (run["step_size"] != 1)).any():
            continue
        counts = adjustments.value_counts().sort_index()
        histogram = json.dumps({int(count): int(times) for count, times in counts.items()})
        figures = [len(run), (adjustments == 0).mean(), adjustments.mean(), adjustments.max()]
        rows.append([*keys, *figures, histogram])
    return pd.DataFrame(rows, columns=KEYS + _ACCEPTANCE).astype({"T": "Int64"})
