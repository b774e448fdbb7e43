"""Turns a figure's description into curves, and assigns each a colour, a line style and a panel."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from isqa.report import style
from isqa.report.curves import AXES, FLOOR, REPEATS, SEEDS, typical
from isqa.report.rows import Rows, View, groups_of, undetermined
from isqa.study.config.design import columns_in, datasets_in, grids_of
from isqa.study.config.layout import CASE

_SETTINGS = ("T", "variant", "method", "solver", "dataset", "problem", "rows", "columns")
_PROGRESS = (*AXES, "relative_error", "objective", "nonzeros", "stationarity")
_MOST_PANELS = 60

Key = tuple[Any, ...]


class Curve(NamedTuple):
    """One curve of a chart, drawn against `x` in the panel at `row` and `column`.

    `label` is `name` escaped for matplotlib. `look` holds matplotlib's colour and line style.
    """

    row: Key
    column: Key
    x: str
    name: str
    label: str
    look: dict[str, Any]
    points: pd.DataFrame
    seeds: str  # A note that counts the curve's seeds, or empty if none is missing.


class Chart:
    """The curves and panels of the figure that `view` describes.

    Runs may differ in keys that the view does not mention. Then the method selects the colour, the
    variant selects the line style, and the data set, problem and C select the panel.
    """

    def __init__(self, rows: Rows, view: View) -> None:
        self.rows, self.view, self.y = rows, view, view.get("y", "relative_error")
        self.xs = list(columns_in(view, "x")) or ["seconds"]
        self.along_runs = all(x in _PROGRESS for x in self.xs) and self.y in rows.iterations
        table = rows.iterations if self.along_runs else rows.last_errors
        table = rows.shown_by(view | {"x": self.xs, "y": self.y}, table)
        self.table = table.dropna(subset=self.y).dropna(subset=self.xs, how="all")
        absent = table.loc[~table["solver"].isin(self.table["solver"]), "solver"].unique()
        self._absent = list(map(rows.name, absent))
        self._assign_keys()
        self.panel_rows, self.panel_columns = self._panels(self.down), self._panels(self.across)
        if len(self.panel_rows) * len(self.panel_columns) > _MOST_PANELS:
            raise ValueError(
                f"it exceeds the limit of {_MOST_PANELS} panels; narrow it with `where`"
            )
        self.curves = list(self._curves())

    def _assign_keys(self) -> None:
        """Decide which columns select the colour, the line style, and the panel's row and column."""
        view, table, xs = self.view, self.table, self.xs
        colour, self.dash = (
            list(columns_in(view, "colour", "color")),
            list(columns_in(view, "style")),
        )
        self.down, self.across = list(columns_in(view, "rows")), list(columns_in(view, "columns"))
        colour = colour or ["method" if {"T", "variant"} & {*xs} or self.dash else "solver"]
        used = [x for x in xs if x in _SETTINGS] + colour + self.dash + self.down + self.across
        self.colour = colour + undetermined(table, ["method"], used)
        cases = [key for key in CASE if key != "C" or not {"C", "C_multiple"} & {*xs}]
        further = undetermined(table, cases, used + self.colour)
        if "experiment" in view and "dataset" not in used + further:
            further.insert(0, "dataset")
        (self.down if self.across else self.across).extend(further)
        self.dash += undetermined(table, ["variant"], used + self.colour + further)

    def _panels(self, keys: list[str]) -> list[Key]:
        """List the values of `keys` that get a panel.

        An experiment's data sets and methods get one even if they have no runs, but a missing data set
        does not.
        """
        view, expected = self.view, []
        if "experiment" in view and keys == ["dataset"] and "dataset" not in view.get("where", {}):
            study = self.rows.tables.study
            expected = [name for name in datasets_in(study, view) if name not in study["missing"]]
        elif "experiment" in view and keys == ["method"] and "method" not in view.get("where", {}):
            expected = list(grids_of(self.rows.design)[str(view["experiment"])].get("methods", ()))
        found = groups_of(self.table, keys) if len(self.table) else {}
        return list(dict.fromkeys([*((name,) for name in expected), *found])) or [()]

    def _curves(self) -> Iterator[Curve]:
        rows, keys = self.rows, self.colour + self.dash
        all_keys = list(dict.fromkeys([*self.down, *self.across, *keys]))
        colours, dashes = self._looks(self.colour), self._looks(self.dash)
        for values, run in groups_of(self.table, all_keys).items() if len(self.table) else ():
            row, column, hue, line, identity = (
                tuple(values[all_keys.index(key)] for key in dict.fromkeys(part))
                for part in (self.down, self.across, self.colour, self.dash, keys)
            )
            look = colours[hue] | (
                style.line_style(list(dashes).index(line), True) if self.dash else {}
            )
            names = (
                rows.named(self.view, keys, identity, escape) for escape in (str, style.literal)
            )
            present, total = run["replicate"].nunique(), self._seeds_of(run)
            name, label = names
            for x in self.xs:
                if len(known := run.dropna(subset=x)):
                    seeds = f"{label}: {present} of {total} seeds" * (present < total)
                    yield Curve(row, column, x, name, label, look, self._points(known, x), seeds)

    def _seeds_of(self, run: pd.DataFrame) -> int:
        """Count the replicates that the study ran on this run's data set and problem."""
        runs = self.rows.runs
        is_own = (runs["dataset"] == run["dataset"].iloc[0]) & (
            runs["problem"] == run["problem"].iloc[0]
        )
        return int(runs.loc[is_own, "replicate"].nunique())

    def _looks(self, keys: list[str]) -> dict[Key, dict[str, Any]]:
        """Return a colour and a line style for each value of `keys`, consistently across figures.

        The line style varies with the colour, so that curves can be told apart in greyscale.
        """
        keys, rows = list(dict.fromkeys(keys)), self.rows
        known = rows.runs if set(keys) <= set(rows.runs) else self.table
        groups = groups_of(known, keys) if len(known) else {}
        by = "solver" if set(keys) == {"method", "variant"} else keys[0] if len(keys) == 1 else ""
        if by in rows.looks:
            return {key: rows.looks[by][own[by].iloc[0]] for key, own in groups.items()}
        return dict(
            zip(groups, style.distinct_looks(list(map(repr, groups))).values(), strict=True)
        )

    def _points(self, run: pd.DataFrame, x: str) -> pd.DataFrame:
        """Return a curve's points: the progress of a run, or the median final value at each setting `x`."""
        y = self.y
        if self.along_runs:
            points = typical(run, x, [y])
        else:
            quartiles = (
                run[y].astype(float).groupby(run[x]).quantile(np.array([0.25, 0.5, 0.75])).unstack()
            )
            positions = [
                self.rows.name(v) if x in ("method", "solver") else v for v in quartiles.index
            ]
            band = {f"{y}_low": quartiles[0.25], f"{y}_high": quartiles[0.75]}
            points = pd.DataFrame(
                {x: positions, y: quartiles[0.5]} | (band if run[x].duplicated().any() else {})
            )
        # A logarithmic axis can show only positive values.
        for axis, column in {"x": x, "y": y}.items():
            points = points[points[column] > 0] if self.scale(axis, column) == "log" else points
        return points

    def scale(self, axis: str, column: str) -> str:
        """Return the scale of `axis` ("x" or "y"): the view's choice, or else the default for `column`."""
        prefers_log = (
            column in ("relative_error", "stationarity", "C", "C_multiple") or "_to_" in column
        )
        default = "log" if prefers_log and (self.table[column] > 0).any() else "linear"
        return str(self.view.get(f"{axis}scale", default))

    def title(self, row: Key, column: Key, escape: Any = str) -> str:
        given = dict(zip(self.down, row, strict=False)) | dict(
            zip(self.across, column, strict=False)
        )
        return self.rows.named(self.view, list(given), list(given.values()), escape)

    @property
    def points(self) -> pd.DataFrame:
        """Return the points of all curves. With several x columns, each row fills only its own."""
        parts = [
            c.points.assign(panel=self.title(c.row, c.column), curve=c.name) for c in self.curves
        ]
        table = pd.concat(parts or [pd.DataFrame()], ignore_index=True)
        return table.reindex(
            columns=list(dict.fromkeys(["panel", "curve", *self.xs, self.y, *table]))
        )

    @property
    def caption(self) -> str:
        columns = {column for curve in self.curves for column in curve.points}
        is_floored = "relative_error" in (self.y, *self.xs) and self.table["_floored"].any()
        notes = {
            self.view.get("caption", ""): True,
            SEEDS: f"{self.y}_low" in columns,
            REPEATS: "seconds_low" in columns and self.y != "seconds",
            FLOOR: is_floored,
            f"Left out, with no such values: {', '.join(self._absent)}.": self._absent,
            "Some of these runs were disturbed, so their times are too long.": self._is_disturbed,
        }
        return " ".join(note for note, applies in notes.items() if note and applies)

    @property
    def _is_disturbed(self) -> bool:
        if not any("seconds" in column for column in (self.y, *self.xs)):
            return False
        keys = [*CASE, "solver"]
        return bool(self.rows.runs.merge(self.table[keys].drop_duplicates())["disturbed"].any())
