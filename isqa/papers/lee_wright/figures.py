"""The paper's Figures 1 to 3, and one on its program's restriction of the subproblem."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from isqa.papers.lee_wright.grid import ALGORITHM_TITLES, PAPER_T, TITLES
from isqa.problems.named import DUAL, PRIMAL
from isqa.report import style
from isqa.report.curves import AXES, curves
from isqa.report.plots import draw_curve, finish
from isqa.report.style import Looks
from isqa.study.results.statistics import data_kinds
from isqa.study.results.storage import Tables

_ACROSS = 3


def datasets_in(tables: Tables, figure: int) -> list[str]:
    """A figure that no data set is in still gets a panel, which says "not run"."""
    return [name for name, figures in tables.study["datasets"].items() if figure in figures] or [""]


def panel_title(tables: Tables, name: str, below: str = "") -> str:
    kind = data_kinds(tables.runs, tables.study).get(name, "real")
    return style.literal(
        "\n".join(filter(None, [name and f"{name} ({kind})" if kind else name, below]))
    )


def _first_curves(tables: Tables) -> pd.DataFrame:
    """Of the first replicate. A median over all would smooth the sudden drops that the paper notes."""
    return curves(replace(tables, iterations=tables.iterations.query("replicate == 0")))


def figure_1(tables: Tables) -> Figure:
    """A row for each data set and a column for each algorithm."""
    names, table = datasets_in(tables, 1), _first_curves(tables)
    colours = style.ordered_colours(len(PAPER_T))
    looks = {f"T = {T}": {"color": colour} for T, colour in zip(PAPER_T, colours, strict=True)}
    figure, grid = style.panels(len(names), len(ALGORITHM_TITLES), sharex="row", sharey="row")
    for name, row in zip(names, grid, strict=True):
        runs = table[(table["dataset"] == name) & (table["problem"] == PRIMAL)]
        for (algorithm, title), axes in zip(ALGORITHM_TITLES.items(), row, strict=True):
            _draw(axes, runs[runs["algorithm"] == algorithm], "variant", looks, "iteration")
            axes.set_title(panel_title(tables, name, title))
        row[0].set_ylabel("relative error")
    _legend(figure, looks)
    return figure


def figure_2(tables: Tables) -> Figure:
    return _strategies(tables, 2, PRIMAL, ["T = 30", "increasing", "exact"])


def figure_3(tables: Tables) -> Figure:
    return _strategies(tables, 3, DUAL, ["T = 10", "increasing"])


def restriction_figure(tables: Tables) -> Figure:
    table, names = _first_curves(tables), [TITLES["line-search"], TITLES["restricted"]]
    table = table.assign(variant=table["algorithm"].map(TITLES))[table["T"].isin([30])]
    return _side_by_side(tables, 2, table, names)


def _strategies(tables: Tables, number: int, problem: str, variants: list[str]) -> Figure:
    table = _first_curves(tables)
    table = table[(table["problem"] == problem) & (table["algorithm"] == "line-search")]
    return _side_by_side(tables, number, table, variants)


def _side_by_side(tables: Tables, number: int, table: pd.DataFrame, variants: list[str]) -> Figure:
    """A column for each data set, three across: iterations above, and time below."""
    names, looks = datasets_in(tables, number), style.distinct_looks(variants)
    across = min(len(names), _ACROSS)
    figure, grid = style.panels(2 * math.ceil(len(names) / across), across)
    columns = [pair for band in np.split(grid, len(grid) // 2) for pair in band.T]
    for name, pair in zip(names, columns, strict=False):
        for against, axes in zip(("iteration", "seconds"), pair, strict=True):
            _draw(axes, table[table["dataset"] == name], "variant", looks, against)
        pair[0].set_title(panel_title(tables, name))
    for axes in np.ravel(columns[len(names) :]):
        axes.set_axis_off()
    for axes in grid[:, 0]:
        axes.set_ylabel("relative error")
    _legend(figure, looks)
    return figure


def _legend(figure: Figure, looks: Looks) -> None:
    style.shared_legend(figure, {label: Line2D([], [], **look) for label, look in looks.items()})


def _draw(axes: Axes, runs: pd.DataFrame, by: str, looks: Looks, against: str) -> None:
    runs = runs[runs[by].isin(looks)]
    if runs.empty:
        return style.not_run(axes)
    for label, run in runs.groupby(by, sort=False):
        draw_curve(axes, run, against, "relative_error", looks[label])
    finish(axes, runs, against, "relative_error")
    axes.set_xlabel(AXES[against])
