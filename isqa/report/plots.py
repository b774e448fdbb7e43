"""A figure from its description: what is on each axis, and what picks colour, line style and panel."""

from __future__ import annotations

import math
import textwrap
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from isqa.report import style
from isqa.report.curves import AXES, LOWEST
from isqa.report.views import Rows, View, groups_of, named, selected, undetermined
from isqa.study.config.layout import CASE
from isqa.study.config.views import columns_in

_POINTS = 300  # At which the curves of several seeds are compared.
_ACROSS, _MOST_PANELS = 3, 60
_LOGARITHMIC = ("relative_error", "stationarity", "C", "C_multiple")
_SETTINGS = ("T", "variant", "method", "solver", "dataset", "problem", "rows", "columns")
_PROGRESS = (*AXES, "relative_error", "objective", "nonzeros", "stationarity")


def plot(rows: Rows, view: View, looks: style.Looks | None = None) -> Figure:
    """Whatever else tells two curves apart picks a colour if it is the method, and else a line or a panel."""
    x, y = view.get("x", "seconds"), view.get("y", "relative_error")
    along_runs = x in _PROGRESS and y in rows.iterations
    table = selected(rows.iterations if along_runs else rows.runs, view | {"x": x, "y": y})
    table = table.dropna(subset=[x, y])
    colour, dash = list(columns_in(view, "colour", "color")), list(columns_in(view, "style"))
    down, across = list(columns_in(view, "rows")), list(columns_in(view, "columns"))
    if not colour:
        colour = ["method" if x in ("T", "variant") or dash else "solver"]
    setting = [x] if x in _SETTINGS else []
    colour += undetermined(table, ["method"], setting + colour + dash)
    used = setting + colour + dash + down + across
    further = undetermined(
        table, [key for key in CASE if key != "C" or x not in ("C", "C_multiple")], used
    )
    (down if across else across).extend(further)
    dash += undetermined(table, ["variant"], used + further)
    if looks is None:
        looks = _looks(table, view, colour, dash)
    figure, panels = _panels(table, view, down, across)
    shown: style.Looks = {}
    for axes, own in panels:
        partial = []
        for key, run in groups_of(own, colour + dash).items() if len(own) else ():
            name = named(view, colour + dash, key, style.literal)
            shown[name] = looks[name]
            draw = draw_curve if along_runs else _draw_points
            draw(axes, run, x, y, looks[name])
            if (seeds := run["replicate"].nunique()) < rows.seeds:
                partial.append(f"{name}: {seeds} of {rows.seeds} seeds")
        axes.text(0.02, 0.02, "\n".join(partial), fontsize=6, color="0.3", transform=axes.transAxes)
        finish(axes, own, x, y, view)
        if axes.get_subplotspec().is_first_col() and len(own):  # type: ignore[union-attr]
            found = (y == "relative_error" or "_to_" in y) and "best-found" in set(
                table["optimum_kind"]
            )
            axes.set_ylabel(
                view.get("ylabel", _title_of(y, view)) + "\nto the best F found" * found
            )
        axes.set_xlabel(view.get("xlabel", _title_of(x, view)))
    style.legend_below(
        figure, {name: looks[name] for name in looks if name in shown}, grows="size" not in view
    )
    if "title" in view:
        figure.suptitle(view["title"])
    return figure


def _looks(table: pd.DataFrame, view: View, colour: list[str], dash: list[str]) -> style.Looks:
    """Without a key for the line style, it follows the colour, so that grey print can be read."""
    hues, dashes = list(groups_of(table, colour)), list(groups_of(table, dash or colour))
    palette, looks = style.distinct_colours(len(hues)), {}
    for key, run in groups_of(table, colour + dash).items() if len(table) else ():
        (hue,), (line,) = groups_of(run[:1], colour), groups_of(run[:1], dash or colour)
        look = {
            "color": palette[hues.index(hue)],
            **style.line_style(dashes.index(line), marked=bool(dash)),
        }
        looks[named(view, colour + dash, key, style.literal)] = look
    return looks


def _panels(
    table: pd.DataFrame, view: View, down: list[str], across: list[str]
) -> tuple[Figure, list[tuple[Axes, pd.DataFrame]]]:
    cells = groups_of(table, down + across) if len(table) else {(): table}
    heights, widths = (list(groups_of(table, keys)) or [()] for keys in (down, across))
    if len(heights) * len(widths) > _MOST_PANELS:
        raise ValueError(f"it exceeds the limit of {_MOST_PANELS} panels; narrow it with `where`")
    wraps = not down and "columns" not in view
    width = min(len(widths), _ACROSS) if wraps else len(widths)
    height = math.ceil(len(widths) / width) if wraps else len(heights)
    usual = style.PAGE_WIDTH if width > 1 else style.COLUMN_WIDTH, style.PANEL_HEIGHT * height + 0.5
    figure = Figure(figsize=view.get("size", usual), layout="constrained")
    grid, panels = figure.subplots(height, width, squeeze=False).ravel(), []
    for key, own in cells.items():
        (row,), (column,) = (groups_of(own[:1], keys) or [()] for keys in (down, across))
        axes = grid[heights.index(row) * width + widths.index(column)]
        title = named(view, down + across, key, style.literal) if len(own) else ""
        room = int(15 * (figure.get_figwidth() / width - 0.5))
        axes.set_title(title if "$" in title else _wrapped(title, max(room, 12)))
        panels.append((axes, own))
    for axes in set(grid) - {axes for axes, _ in panels}:
        axes.set_axis_off()
    return figure, panels


def draw_curve(axes: Axes, run: pd.DataFrame, x: str, y: str, look: dict[str, Any]) -> None:
    """Several seeds give their median, in a band between the quartiles. One gives its repeats' range."""
    band = {"color": look["color"], "alpha": 0.2, "linewidth": 0}
    if run["replicate"].nunique() == 1:
        axes.plot(run[x].to_numpy(float), run[y].to_numpy(float), **look)
        if x == "seconds":
            axes.fill_betweenx(run[y], run["fastest"], run["slowest"], **band)
        return
    grid = np.unique(run[x].to_numpy(float))
    grid = grid[np.unique(np.linspace(0, grid.size - 1, _POINTS).astype(int))]
    values = []
    for _, own in run.sort_values(x, kind="stable").groupby("replicate"):
        # Between its iterates, and after its end, a run stands at its last one.
        latest = np.maximum(np.searchsorted(own[x].to_numpy(float), grid, side="right") - 1, 0)
        values.append(own[y].to_numpy(float)[latest])
    low, middle, high = np.quantile(values, [0.25, 0.5, 0.75], axis=0)
    axes.plot(grid, middle, **look)
    axes.fill_between(grid, low, high, **band)


def _draw_points(axes: Axes, runs: pd.DataFrame, x: str, y: str, look: dict[str, Any]) -> None:
    """One point for each value of x."""
    values = runs[y].clip(lower=LOWEST) if y == "relative_error" else runs[y]
    spread = values.astype(float).groupby(runs[x]).quantile(np.array([0.25, 0.5, 0.75])).unstack()
    places = spread.index.tolist()
    axes.plot(places, spread[0.5], **{"marker": "o", "markersize": 3, **look})[0].set_markevery(1)
    axes.fill_between(
        places, spread[0.25], spread[0.75], color=look["color"], alpha=0.2, linewidth=0
    )


def finish(axes: Axes, rows: pd.DataFrame, x: str, y: str, view: View | None = None) -> None:
    if rows.empty:
        return style.not_run(axes, "no run has a value" if view else "not run")
    for axis, column in {"x": x, "y": y}.items():
        logarithmic = (column in _LOGARITHMIC or "_to_" in column) and (rows[column] > 0).any()
        if (view or {}).get(f"{axis}scale", "log" if logarithmic else "linear") == "log":
            axes.set(**{f"{axis}scale": "log"})
            if (
                axis == "x" and rows[x].max() < 100 * rows[x].min()
            ):  # The usual labels would overlap.
                axes.xaxis.set(major_locator=LogLocator(subs=(1, 2, 5)), major_formatter="{x:g}")
                axes.xaxis.minorticks_off()
        elif axis == "x" and pd.api.types.is_numeric_dtype(rows[x]):
            axes.locator_params(axis="x", nbins=5, integer=x in ("iteration", "T"))
    if y == "relative_error" and axes.get_yscale() == "log" and (lowest := rows[y].min()) > 1e-3:
        axes.set_ylim(
            bottom=10.0 ** math.floor(math.log10(lowest))
        )  # So two powers of ten are labelled.


def _title_of(column: str, view: View) -> str:
    return str(
        view.get("labels", {}).get(column)
        or style.literal(AXES.get(column, column.replace("_", " ")))
    )


def _wrapped(title: str, width: int) -> str:
    """A setting stays on one line with its value."""
    return textwrap.fill(title.replace(" = ", "\xa0=\xa0"), width).replace("\xa0", " ")
