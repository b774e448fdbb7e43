"""Figures of the relative error: the paper's Figures 1 to 3, and those of a user's study."""

from __future__ import annotations

import math

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from isqa.report import style
from isqa.report.curves import AXES, curves
from isqa.report.style import Looks
from isqa.study.grid import DUAL, PAPER_T, PRIMAL
from isqa.study.storage import Tables

_ACROSS = 3


def datasets_in(tables: Tables, figure: int) -> list[str]:
    """A figure that no data set is in still gets a panel, which says "not run"."""
    return [name for name, figures in tables.study["datasets"].items() if figure in figures] or [""]


def figure_1(tables: Tables) -> Figure:
    """A row for each data set and a column for each algorithm."""
    names, table = datasets_in(tables, 1), curves(tables)
    colours = style.ordered_colours(len(PAPER_T))
    looks = {f"T = {T}": {"color": colour} for T, colour in zip(PAPER_T, colours, strict=True)}
    figure, grid = style.panels(len(names), len(style.ALGORITHM_TITLES), sharex="row", sharey="row")
    for name, row in zip(names, grid, strict=True):
        runs = table[(table["dataset"] == name) & (table["problem"] == PRIMAL)]
        for (algorithm, title), axes in zip(style.ALGORITHM_TITLES.items(), row, strict=True):
            _draw(axes, runs[runs["algorithm"] == algorithm], "variant", looks, "iteration")
            axes.set_title(style.literal(f"{name}: {title}".removeprefix(": ")))
        row[0].set_ylabel("relative error")
    _legend(figure, looks)
    return figure


def figure_2(tables: Tables) -> Figure:
    return _strategies(tables, 2, PRIMAL, ["T = 30", "increasing", "exact"])


def figure_3(tables: Tables) -> Figure:
    return _strategies(tables, 3, DUAL, ["T = 10", "increasing"])


def own_figure(runs: pd.DataFrame, looks: Looks, against: str, quantity: str) -> Figure:
    """Every solver of a user's study on one instance."""
    runs = runs.dropna(subset=[against, quantity])
    looks = {label: looks[label] for label in runs["label"].unique()}
    figure, axes = style.column(looks)
    _draw(axes, runs, "label", looks, against, quantity)
    axes.set_ylabel(style.literal("relative error" if quantity == "relative_error" else quantity))
    return figure


def _strategies(tables: Tables, number: int, problem: str, variants: list[str]) -> Figure:
    """A column for each data set, three across: iterations above, and time below."""
    names, table, looks = (
        datasets_in(tables, number),
        curves(tables),
        style.distinct_looks(variants),
    )
    table = table[(table["problem"] == problem) & (table["algorithm"] == "line-search")]
    across = min(len(names), _ACROSS)
    figure, grid = style.panels(2 * math.ceil(len(names) / across), across)
    columns = [pair for band in np.split(grid, len(grid) // 2) for pair in band.T]
    for name, pair in zip(names, columns, strict=False):
        for against, axes in zip(("iteration", "seconds"), pair, strict=True):
            _draw(axes, table[table["dataset"] == name], "variant", looks, against)
        pair[0].set_title(style.literal(name))
    for axes in np.ravel(columns[len(names) :]):
        axes.set_axis_off()
    for axes in grid[:, 0]:
        axes.set_ylabel("relative error")
    _legend(figure, looks)
    return figure


def _draw(
    axes: Axes,
    runs: pd.DataFrame,
    by: str,
    looks: Looks,
    against: str,
    quantity: str = "relative_error",
) -> None:
    """One curve a run. Against time it is the median of the repeats, in a band that spans them."""
    runs = runs[runs[by].isin(looks)]
    if runs.empty:
        return style.not_run(axes)
    for label, run in runs.groupby(by, sort=False):
        x, y, look = run[against].to_numpy(), run[quantity].to_numpy(), looks[label]
        sns.lineplot(x=x, y=y, estimator=None, sort=False, ax=axes, **look)
        if against == "seconds":
            spread = run["fastest"], run["slowest"]
            axes.fill_betweenx(y, *spread, color=look["color"], alpha=0.2, linewidth=0)
    axes.set(xlabel=AXES[against], ylabel="")
    axes.locator_params(axis="x", nbins=5, integer=against == "iteration")
    if quantity == "relative_error":
        axes.set_yscale("log")
        if (lowest := runs[quantity].min()) > 1e-3:  # So that two powers of ten are labelled.
            axes.set_ylim(bottom=10.0 ** math.floor(math.log10(lowest)))


def _legend(figure: Figure, looks: Looks) -> None:
    style.shared_legend(figure, {label: Line2D([], [], **look) for label, look in looks.items()})
