"""The distribution of step sizes and adjustments."""

import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from isqa.papers.lee_wright.figures import datasets_in, panel_title
from isqa.papers.lee_wright.grid import ALGORITHM_TITLES, PAPER_T
from isqa.problems.named import PRIMAL
from isqa.report import style
from isqa.study.results.statistics import steps_of
from isqa.study.results.storage import Tables

_COUNTS = ["0", "1", "2", "3", "4", "≥ 5"]
_STEP_SIZES = ["1", "1/2", "1/4", "1/8", "1/16", "less"]


def step_figure(tables: Tables) -> Figure:
    """In the layout of Figure 1: the share of iterations with each number of adjustments."""
    names, steps = datasets_in(tables, 1), steps_of(tables.iterations)
    steps = steps[(steps["problem"] == PRIMAL) & steps["T"].isin(PAPER_T)]
    colours = dict(zip(PAPER_T, style.ordered_colours(len(PAPER_T)), strict=True))
    figure, grid = style.panels(len(names), len(ALGORITHM_TITLES), sharey=True)
    for name, row in zip(names, grid, strict=True):
        for (algorithm, title), axes in zip(ALGORITHM_TITLES.items(), row, strict=True):
            chosen = steps[(steps["dataset"] == name) & (steps["algorithm"] == algorithm)]
            if chosen.empty:
                style.not_run(axes)
            else:
                _draw(axes, chosen, colours, searches=algorithm == "line-search")
            axes.set_title(panel_title(tables, name, title))
        row[0].set_ylabel("share of iterations")
    style.shared_legend(figure, {f"T = {T}": Patch(color=colour) for T, colour in colours.items()})
    return figure


def _draw(axes: Axes, steps: pd.DataFrame, colours: dict[int, object], searches: bool) -> None:
    binned = steps.assign(bin=steps["adjustments"].clip(upper=len(_COUNTS) - 1))
    shares = binned.groupby("T")["bin"].value_counts(normalize=True).reset_index()
    order = {"order": range(len(_COUNTS)), "hue_order": PAPER_T, "palette": colours}
    looks = {"saturation": 1, "linewidth": 0, "legend": False, "errorbar": None}
    sns.barplot(shares, x="bin", y="proportion", hue="T", dodge=True, ax=axes, **order, **looks)
    axes.set_xticks(range(len(_COUNTS)), _STEP_SIZES if searches else _COUNTS)
    axes.set(yscale="log", ylim=(3e-4, 1.5), ylabel="")
    axes.set_xlabel("step size α" if searches else "adjustments of H")
