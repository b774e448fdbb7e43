"""Figures of the relative error: the paper's Figures 1 to 3, and those of a user's study."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from isqa.report import style
from isqa.study.grid import DUAL, PAPER_T, PRIMAL
from isqa.study.storage import Tables

Looks = dict[str, dict[str, Any]]
_AXES = {"iteration": "outer iteration", "seconds": "seconds"}
_ACROSS = 3
_LOWEST = 1e-10  # F* is proven no further.


def datasets_in(tables: Tables, figure: int) -> list[str]:
    """A figure that no data set is in still gets a panel, which says "not run"."""
    return [name for name, figures in tables.study["datasets"].items() if figure in figures] or [""]


def figure_1(tables: Tables) -> Figure:
    """A row for each data set and a column for each algorithm."""
    names, table = datasets_in(tables, 1), tables.iterations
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


def own_figure(runs: pd.DataFrame) -> Figure:
    """Every method of a user's study on one problem."""
    runs = runs.assign(label=(runs["method"] + " " + runs["variant"]).str.strip())
    looks = _distinct(list(runs["label"].unique()))
    figure, grid = style.panels(1, len(_AXES), sharey=True)
    figure.set_figheight(2.6 + 0.16 * math.ceil(len(looks) / 3))
    for against, axes in zip(_AXES, grid[0], strict=True):
        _draw(axes, runs, "label", looks, against)
    grid[0, 0].set_ylabel("relative error")
    _legend(figure, looks)
    return figure


def _strategies(tables: Tables, number: int, problem: str, variants: list[str]) -> Figure:
    """A column for each data set, three across: iterations above, and time below."""
    names, table, looks = datasets_in(tables, number), tables.iterations, _distinct(variants)
    table = table[(table["problem"] == problem) & (table["algorithm"] == "line-search")]
    across = min(len(names), _ACROSS)
    figure, grid = style.panels(2 * math.ceil(len(names) / across), across)
    columns = [pair for band in np.split(grid, len(grid) // 2) for pair in band.T]
    for name, pair in zip(names, columns, strict=False):
        for against, axes in zip(_AXES, pair, strict=True):
            _draw(axes, table[table["dataset"] == name], "variant", looks, against)
        pair[0].set_title(style.literal(name))
    for axes in np.ravel(columns[len(names) :]):
        axes.set_axis_off()
    for axes in grid[:, 0]:
        axes.set_ylabel("relative error")
    _legend(figure, looks)
    return figure


def _distinct(labels: list[str]) -> Looks:
    colours = style.distinct_colours(len(labels))
    return {
        label: {"color": colours[k], "linestyle": style.DASHES[k % len(style.DASHES)]}
        for k, label in enumerate(labels)
    }


def _draw(axes: Axes, runs: pd.DataFrame, by: str, looks: Looks, against: str) -> None:
    """One curve a run. Against time it is the median of the repeats, in a band that spans them."""
    runs = runs[runs[by].isin(looks)]
    if runs.empty:
        return style.not_run(axes)
    for label, run in runs.groupby(by, sort=False):
        times = run.pivot(index="iteration", columns="repeat", values="seconds").dropna()
        errors = run.groupby("iteration")["relative_error"].first()[times.index].clip(lower=_LOWEST)
        x = times.index if against == "iteration" else times.median(axis=1)
        sns.lineplot(x=np.asarray(x), y=errors.to_numpy(), estimator=None, ax=axes, **looks[label])
        if against == "seconds":
            spread = times.min(axis=1), times.max(axis=1)
            axes.fill_betweenx(errors, *spread, color=looks[label]["color"], alpha=0.2, linewidth=0)
    axes.set(yscale="log", xlabel=_AXES[against], ylabel="")
    if (lowest := runs["relative_error"].min()) > 1e-3:  # So that two powers of ten are labelled.
        axes.set_ylim(bottom=10.0 ** math.floor(math.log10(lowest)))
    axes.locator_params(axis="x", nbins=5, integer=against == "iteration")


def _legend(figure: Figure, looks: Looks) -> None:
    style.shared_legend(figure, {label: Line2D([], [], **look) for label, look in looks.items()})
