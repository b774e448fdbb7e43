"""Draws a chart's curves with matplotlib."""

from __future__ import annotations

import math
import re
import textwrap
from itertools import product
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from isqa.report import style
from isqa.report.charts import Chart, Curve
from isqa.report.curves import AXES

_PANELS_PER_ROW = 3
_SOLVER_KEYS = {"method", "variant", "solver", "T"}
_MOST_MARKERS = 12  # A curve with at most this many points gets a marker at each.


def plot(chart: Chart) -> Figure:
    """Draw `chart`. If it has several x columns, each panel is a vertical stack with one plot for each."""
    view, stack, cells = (
        chart.view,
        len(chart.xs),
        list(product(chart.panel_rows, chart.panel_columns)),
    )
    wraps = not chart.down and "columns" not in view
    width = min(len(chart.panel_columns), _PANELS_PER_ROW) if wraps else len(chart.panel_columns)
    height = stack * math.ceil(len(cells) / width)
    default_size = (
        style.PAGE_WIDTH if width > 1 else style.COLUMN_WIDTH,
        style.PANEL_HEIGHT * height + 0.5,
    )
    figure = Figure(figsize=view.get("size", default_size), layout="constrained")
    # Solvers side by side on one problem are compared on the same axes.
    shared: Any = "row" if not wraps and _SOLVER_KEYS.issuperset(chart.across) else False
    grid = figure.subplots(height, width, squeeze=False, sharex=shared, sharey=shared)
    title_width = max(int(15 * (figure.get_figwidth() / width - 0.5)), 12)
    for top, left in product(range(height), range(width)):
        axes, x, place = grid[top, left], chart.xs[top % stack], top // stack * width + left
        if place >= len(cells):
            axes.set_axis_off()
            continue
        title = chart.title(*cells[place], style.literal) * (top % stack == 0)
        if chart.down and chart.across and len(title) > title_width:
            row, column = cells[place]
            title = (
                f"{chart.title(row, (), style.literal)}\n{chart.title((), column, style.literal)}"
            )
        axes.set_title(
            title
            if "$" in title
            else "\n".join(_wrapped(t, title_width) for t in title.split("\n"))
        )
        _draw_panel(
            axes,
            chart,
            x,
            [c for c in chart.curves if (c.row, c.column, c.x) == (*cells[place], x)],
        )
        axes.set_ylabel(_y_label(chart) * (left == 0))
    looks = {curve.label: curve.look for curve in chart.curves}
    style.legend_below(figure, looks, grows="size" not in view)
    if "title" in view:
        figure.suptitle(view["title"])
    return figure


def _draw_panel(axes: Axes, chart: Chart, x: str, curves: list[Curve]) -> None:
    y, curves = chart.y, [curve for curve in curves if len(curve.points)]
    if not curves:
        return style.not_run(
            axes, "not run" if "experiment" in chart.view else "no run has a value"
        )
    for curve in curves:
        points, band = curve.points, {"color": curve.look["color"], "alpha": 0.2, "linewidth": 0}
        is_marked = len(points) <= _MOST_MARKERS or not chart.along_runs
        look = (
            {"marker": ".", "markersize": 5} | curve.look | {"markevery": 1}
            if is_marked
            else curve.look
        )
        axes.plot(points[x].tolist(), points[y].tolist(), label=curve.label, **look)
        if f"{y}_low" in points:
            axes.fill_between(points[x].tolist(), points[f"{y}_low"], points[f"{y}_high"], **band)
        elif f"{x}_low" in points:
            axes.fill_betweenx(points[y], points[f"{x}_low"], points[f"{x}_high"], **band)
    lacking = "\n".join(curve.seeds for curve in curves if curve.seeds)
    axes.text(0.02, 0.02, lacking, fontsize=6, color="0.3", transform=axes.transAxes)
    axes.set_xlabel(chart.view.get("xlabel", _axis_label(x, chart)))
    _set_scales(axes, chart, x, pd.concat(curve.points for curve in curves))


def _set_scales(axes: Axes, chart: Chart, x: str, points: pd.DataFrame) -> None:
    if chart.scale("x", x) == "log":
        style.logarithmic_x(axes, points[x])
    elif pd.api.types.is_numeric_dtype(points[x]):
        axes.locator_params(axis="x", nbins=5, integer=x in ("iteration", "T"))
    if chart.scale("y", chart.y) == "log":
        axes.set_yscale("log")
        if chart.y == "relative_error" and (lowest := points[chart.y].min()) > 1e-3:
            # Extend the axis so that two powers of ten are labelled. Fixed limits would stop
            # shared axes from autoscaling.
            axes.update_datalim([(0, 10.0 ** math.floor(math.log10(lowest)))], updatex=False)


def _y_label(chart: Chart) -> str:
    against_optimum = chart.y == "relative_error" or "_to_" in chart.y
    is_unproven = against_optimum and "best-found" in set(chart.table["optimum_kind"])
    return (
        str(chart.view.get("ylabel", _axis_label(chart.y, chart)))
        + "\nto the best F found" * is_unproven
    )


def _axis_label(column: str, chart: Chart) -> str:
    given = chart.view.get("labels", {}).get(column)
    return str(given or style.literal(AXES.get(column, column.replace("_", " "))))


def _wrapped(title: str, width: int) -> str:
    """Wrap a title, without breaking "T = 5" or "Algorithm 1" across lines."""
    kept = re.sub(r" (?==)|(?<==) | (?=\d+\b)", "\xa0", title)
    return textwrap.fill(kept, width, break_on_hyphens=False).replace("\xa0", " ")
