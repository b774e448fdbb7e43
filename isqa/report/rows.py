"""Prepares a study's results for the report, and gives each solver one name and one colour."""

from __future__ import annotations

import copy
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from typing import Any

import pandas as pd

from isqa.report import style
from isqa.report.curves import curves, floored
from isqa.report.table import without_folders
from isqa.study.config.design import Design, columns_in, datasets_in
from isqa.study.config.layout import CASE, INSTANCE
from isqa.study.config.schema import unknown
from isqa.study.results.selection import in_experiment, per_run, selected, with_cases
from isqa.study.results.statistics import data_kinds, labels, without_restarts
from isqa.study.results.storage import Tables

View = dict[str, Any]  # An entry of a study's `figures` or `tables`.
IDENTITY = [*CASE, "method", "variant"]  # Rows that agree in these differ only in their seed.


class Rows:
    """A study's stored `tables` and its `design`, with the derived tables that the report shows.

    A C that is given as a multiple differs between seeds, so the derived tables use its median.
    """

    def __init__(self, tables: Tables, design: Design) -> None:
        self.tables, self.design = tables, design
        self.kinds = data_kinds(tables.runs, tables.study)
        self.seeds = tables.runs.groupby("dataset")["replicate"].nunique().to_dict()

    @cached_property
    def repeats(self) -> pd.DataFrame:
        """Return the stored table `runs`, which has a row for each repeat, with the solvers' labels."""
        runs = without_restarts(self.tables.runs)
        return self.with_one_C(runs.assign(solver=labels(runs)))

    @cached_property
    def runs(self) -> pd.DataFrame:
        """Return one row for each run, with the median of its repeats."""
        return self.with_one_C(per_run(self.tables.runs))

    @cached_property
    def last_errors(self) -> pd.DataFrame:
        """Return `runs` with each error clipped at the accuracy of F*, as the figures draw it."""
        return self.with_one_C(floored(per_run(self.tables.runs), self.tables))

    @cached_property
    def iterations(self) -> pd.DataFrame:
        return self.with_one_C(with_cases(curves(self.tables), self.tables.runs))

    def with_one_C(self, table: pd.DataFrame) -> pd.DataFrame:
        """Replace each C that is given as a multiple with its median over the replicates."""
        first = self.tables.runs.drop_duplicates(INSTANCE)
        medians = first.groupby(["dataset", "problem", "C_multiple"])["C"].transform("median")
        shown = first[INSTANCE].assign(_C=medians.fillna(first["C"]))
        table = table.merge(shown, on=INSTANCE)
        return table.assign(C=table.pop("_C"))

    def narrowed(self, iterations: pd.DataFrame) -> Rows:
        """Return a copy that has only these `iterations`."""
        part = copy.copy(self)
        part.iterations = iterations
        return part

    def shown_by(self, view: View, table: pd.DataFrame) -> pd.DataFrame:
        """Select the rows of `table` that `view` shows. Raise ValueError if it names an unknown column."""
        for column in (name for name in columns_in(view) if name not in table):
            raise ValueError(unknown("column", column, table))
        table = in_experiment(table, view, self.design)
        table = (
            table[table["dataset"].isin(datasets_in(self.tables.study, view))]
            if "experiment" in view
            else table
        )
        return selected(table, view.get("where", {}))

    @cached_property
    def names(self) -> dict[str, str]:
        """Map methods and solvers to their display names, where the study gives any."""
        given: dict[str, str] = self.design.get("names", {})
        own = self._solvers[self._solvers["method"].isin(given)].itertuples(index=False)
        return {s: ", ".join(filter(None, [given[m], v])) for s, m, v, _ in own} | given

    def name(self, solver: str) -> str:
        return without_folders(self.names.get(solver, solver))

    def named(
        self, view: View, keys: Sequence[str], values: Sequence[Any], escape: Any = str
    ) -> str:
        """Return the label for these `values` of `keys`. All but the view's `labels` go through `escape`."""
        pieces, given = [], view.get("labels", {})
        for key, value in zip(dict.fromkeys(keys), values, strict=True):
            if value is not None and value != "":
                plain = value if isinstance(value, str) else f"{key} = {value:.4g}"
                own = self.name(plain) if key in ("method", "solver") else without_folders(plain)
                kind = key == "dataset" and "experiment" in view and self.kinds.get(plain)
                pieces.append(given.get(plain) or escape(f"{own} ({kind})" if kind else own))
        return ", ".join(pieces)

    @cached_property
    def _solvers(self) -> pd.DataFrame:
        runs = self.tables.runs.assign(solver=labels(self.tables.runs))
        return runs[["solver", "method", "variant", "T"]].drop_duplicates("solver")

    @cached_property
    def looks(self) -> dict[str, style.Looks]:
        """Return the colours and line styles by solver, by method and by variant.

        A method looks like its first variant, unless the study colours by variant.
        """
        solvers = self._solvers
        fixed_T = solvers[solvers["variant"] == "T = " + solvers["T"].astype("Int64").astype(str)]
        ordered = fixed_T.sort_values("T")["variant"].unique().tolist()
        variants = style.ordered_looks(ordered)
        variants |= style.distinct_looks(
            [v for v in solvers["variant"].unique() if v not in ordered]
        )
        first = solvers.drop_duplicates("method").set_index("method")["solver"]
        if self.design.get("colour") == "variant":
            methods = style.distinct_looks(first.index.tolist())
            own = {
                s: methods[m] | {"color": variants[v]["color"]} for s, m, v, _ in solvers.to_numpy()
            }
        else:
            own = style.distinct_looks(solvers["solver"].tolist())
            methods = {method: own[solver] for method, solver in first.items()}
        return {"solver": own, "method": methods, "variant": variants}


def undetermined(table: pd.DataFrame, keys: Sequence[str], by: Sequence[str]) -> list[str]:
    """Return the `keys` that must be added to `by` so that each group has one value of every key."""
    needed: list[str] = []
    for key in keys:
        used = list(dict.fromkeys([*by, *needed]))
        distinct = table[list(dict.fromkeys([*used, key]))].drop_duplicates()
        if distinct.duplicated(used).any() if used else len(distinct) > 1:
            needed.append(key)
    return needed


def groups_of(table: pd.DataFrame, keys: Sequence[str]) -> dict[tuple[Any, ...], pd.DataFrame]:
    """Group `table` by `keys`, in order of appearance. A missing value of a key becomes None."""
    if not keys:
        return {(): table}
    groups = table.groupby(list(dict.fromkeys(keys)), dropna=False, sort=False)
    return {tuple(None if pd.isna(v) else v for v in key): rows for key, rows in groups}


@contextmanager
def naming_view(kind: str, name: str) -> Iterator[None]:
    """Re-raise a TypeError or ValueError as a ValueError that names the figure or table at fault."""
    try:
        yield
    except (TypeError, ValueError) as error:
        raise ValueError(f"{kind}.{name}: {' '.join(str(error).split())}") from None
