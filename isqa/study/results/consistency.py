"""Checking that stored tables agree with the stored iterations that they were computed from."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from isqa.study.config.design import Design
from isqa.study.results.storage import Tables
from isqa.study.results.tables import derived, summed_up_again


def unexplained(tables: Tables, design: Design, folder: Path) -> Iterator[str]:
    """Recompute the tables from `iterations`, and yield a message for each stored table that differs."""
    again = derived(
        tables.study,
        tables.iterations,
        tables.runs,
        tables.solutions,
        tables.extras,
        design,
        folder,
    )
    for name, table in (again.small | {"runs": summed_up_again(tables)}).items():
        if name == "league" and "study_commit" not in tables.study:  # Older releases had no league.
            continue
        stored = tables.small.get(name, table[:0])
        columns = [
            c for c in table if len(stored) != len(table) or not _same(table[c], stored.get(c))
        ]
        if columns:
            where = "its number of rows" if len(stored) != len(table) else ", ".join(columns)
            yield f"{name}.csv does not follow from iterations.parquet, in {where}"


def _same(computed: pd.Series, stored: pd.Series | None) -> bool:
    if stored is None:
        return False
    if computed.dtype.kind in "iuf" and stored.dtype.kind in "iuf":
        numbers = computed.astype(float), stored.astype(float)
        return bool(np.allclose(*numbers, 1e-9, 1e-15, equal_nan=True))
    first, second = (
        own.astype(object).fillna("").astype(str).str.removesuffix(".0")
        for own in (computed, stored)
    )
    return bool(first.tolist() == second.tolist())
