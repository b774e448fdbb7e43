"""The rows that a study's own figure or table shows, and their names."""

from __future__ import annotations

import copy
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from isqa.report.curves import curves
from isqa.study.config.layout import CASE, INSTANCE, KEYS
from isqa.study.config.schema import unknown
from isqa.study.config.views import columns_in
from isqa.study.results.statistics import labels, without_restarts
from isqa.study.results.storage import Tables

View = dict[str, Any]  # An entry of a study's `figures` or `tables`.
IDENTITY = [*CASE, "method", "variant"]  # Rows that agree in these differ only in their seed.
_BEFORE_SETTINGS = (", ", " + ", "(")


class Rows:
    """A C that is given as a multiple differs between seeds. Here its median stands for it."""

    def __init__(self, tables: Tables) -> None:
        self._tables, first = tables, tables.runs.drop_duplicates(INSTANCE)
        self.seeds = first["replicate"].nunique()
        medians = first.groupby(["dataset", "problem", "C_multiple"])["C"].transform("median")
        self._cases = first[[*INSTANCE, "C_multiple", "optimum_kind", "rows", "columns"]]
        self._cases = self._cases.assign(shown=medians.fillna(first["C"]))

    @cached_property
    def iterations(self) -> pd.DataFrame:
        return self._labelled(curves(self._tables))

    @cached_property
    def runs(self) -> pd.DataFrame:
        """The median of each run's repeats. A level counts as reached if over half of them did."""
        runs = without_restarts(self._tables.runs)
        numbers = (
            runs.select_dtypes("number")
            .drop(columns=[*KEYS, "repeat"], errors="ignore")
            .astype(float)
        )
        numbers = numbers.fillna({name: np.inf for name in numbers if "_to_" in name})
        groups = [runs[key] for key in KEYS]
        medians = numbers.groupby(groups, dropna=False, sort=False).median().replace(np.inf, np.nan)
        medians["status"] = (
            runs["status"].groupby(groups, dropna=False, sort=False).last().to_numpy()
        )
        return self._labelled(medians.reset_index())

    def narrowed(self, iterations: pd.DataFrame) -> Rows:
        part = copy.copy(self)
        part.iterations = iterations
        return part

    def _labelled(self, table: pd.DataFrame) -> pd.DataFrame:
        table = table.drop(columns=self._cases.columns.difference(INSTANCE), errors="ignore")
        table = table.merge(self._cases, on=INSTANCE)
        return table.assign(C=table.pop("shown"), solver=labels(table))


def selected(table: pd.DataFrame, view: View) -> pd.DataFrame:
    """The rows that pass `where`. A data set or a problem is also found by its name without settings."""
    for column in (name for name in columns_in(view) if name not in table):
        raise ValueError(unknown("column", column, table))
    for column, given in view.get("where", {}).items():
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
        column in CASE and value.startswith(tuple(wanted + s for s in _BEFORE_SETTINGS))
    )


def undetermined(table: pd.DataFrame, keys: Sequence[str], by: Sequence[str]) -> list[str]:
    """Those of `keys` that must join `by`, so that each group has one value of every key."""
    needed: list[str] = []
    for key in keys:
        used = list(dict.fromkeys([*by, *needed]))
        distinct = table[list(dict.fromkeys([*used, key]))].drop_duplicates()
        if distinct.duplicated(used).any() if used else len(distinct) > 1:
            needed.append(key)
    return needed


def groups_of(table: pd.DataFrame, keys: Sequence[str]) -> dict[tuple[Any, ...], pd.DataFrame]:
    if not keys:
        return {(): table}
    groups = table.groupby(list(dict.fromkeys(keys)), dropna=False, sort=False)
    return {tuple(None if pd.isna(v) else v for v in key): rows for key, rows in groups}


def named(
    view: View, keys: Sequence[str], values: Sequence[Any], escape: Any, label: Any = str
) -> str:
    """A user's `labels` go through `label`, and all other text through `escape`."""
    words, given = [], view.get("labels", {})
    for key, value in zip(dict.fromkeys(keys), values, strict=True):
        if value is not None and value != "":
            plain = value if isinstance(value, str) else f"{key} = {value:.4g}"
            words.append(label(given[plain]) if plain in given else escape(plain))
    return ", ".join(words)


@contextmanager
def naming_view(kind: str, name: str) -> Iterator[None]:
    try:
        yield
    except (TypeError, ValueError) as error:
        raise ValueError(f"{kind}.{name}: {' '.join(str(error).split())}") from None
