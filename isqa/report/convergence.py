"""Curves of the relative error, or of a metric."""

import math

import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from isqa.report import style
from isqa.report.curves import AXES
from isqa.report.style import Looks


def own_figure(runs: pd.DataFrame, looks: Looks, against: str, quantity: str) -> Figure:
    """Every solver of a user's study on one instance."""
    runs = runs.dropna(subset=[against, quantity])
    looks = {label: looks[label] for label in runs["label"].unique()}
    figure, axes = style.column(looks)
    draw(axes, runs, "label", looks, against, quantity)
    axes.set_ylabel(style.literal("relative error" if quantity == "relative_error" else quantity))
    return figure


def draw(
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
