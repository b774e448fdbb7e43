"""Draws the two figures of `study.yaml` that are not convergence curves."""

import math
import operator
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from isqa.papers.lee_wright.evidence import DUAL_METHOD, common_error, costs
from isqa.papers.lee_wright.grid import PAPER_T, TITLES
from isqa.report import style
from isqa.report.picture import Picture
from isqa.report.rows import Rows
from isqa.study.config.design import datasets_in
from isqa.study.results.statistics import steps_of

_LEVELS = 40  # The two runs on the dual are compared at this many error levels.
_PANELS_PER_ROW = 3


def _titles(rows: Rows, experiment: int) -> dict[str, str]:
    """Map each available data set of `experiment` to its panel's title. With none, give one blank panel."""
    view = {"experiment": experiment}
    study = rows.tables.study
    names = [name for name in datasets_in(study, view) if name not in study["missing"]]
    return {name: rows.named(view, ["dataset"], [name]) for name in names} or {"": ""}


def steps(rows: Rows) -> Picture:
    """Return the histograms of adjustments per iteration, by data set, algorithm and T."""
    table, titles = steps_of(rows.tables.iterations), _titles(rows, 1)
    table = table[
        table["dataset"].isin(titles) & table["method"].isin(TITLES) & table["T"].isin(PAPER_T)
    ]
    counts = table.groupby(["dataset", "method", "variant", "adjustments"], sort=False).size()
    points = counts.rename("iterations").reset_index()
    totals = points.groupby(["dataset", "method", "variant"])["iterations"].transform("sum")
    points = points.assign(share=points["iterations"] / totals, method=points["method"].map(TITLES))
    caption = (
        "The share of all replicates' iterations that made each number of adjustments, on a logarithmic "
        "scale. In Algorithm 1, each halves the step size α. Every number that occurred has its bar."
    )
    return Picture(
        "", "", caption, points, partial(_draw_steps, points, titles, rows.looks["variant"])
    )


def _draw_steps(points: pd.DataFrame, titles: dict[str, str], looks: style.Looks) -> Figure:
    figure, grid = style.panels(len(titles), len(TITLES), sharey="row")
    variants, width = [f"T = {T}" for T in PAPER_T], 0.85 / len(PAPER_T)
    for (name, title), row in zip(titles.items(), grid, strict=True):
        of_data = points[points["dataset"] == name]
        for method, axes in zip(TITLES.values(), row, strict=True):
            axes.set_title(style.literal(f"{title}\n{method}".strip()))
            if (own := of_data[of_data["method"] == method]).empty:
                style.not_run(axes)
                continue
            offsets = (own["variant"].map(variants.index) - (len(variants) - 1) / 2) * width
            colours = [looks[variant]["color"] for variant in own["variant"]]
            axes.bar(own["adjustments"] + offsets, own["share"], width, color=colours, linewidth=0)
            axes.set(yscale="log", ylim=(of_data["share"].min() / 3, 1.5), xlabel="adjustments")
            axes.set_xlim(-0.6, max(own["adjustments"].max(), 2) + 0.6)
            axes.locator_params(axis="x", integer=True, nbins=8)
            axes.grid(axis="x", visible=False)
        row[0].set_ylabel("share of iterations")
    shown = [variant for variant in variants if variant in set(points["variant"])]
    style.legend_below(
        figure,
        {variant: looks[variant] | {"linewidth": 5, "solid_capstyle": "butt"} for variant in shown},
    )
    return figure


def dual_times(rows: Rows) -> Picture:
    """Return the figure of the time of T = 10 over that of "increasing" on the dual, against the error."""
    runs, titles = rows.tables.runs, _titles(rows, 3)
    runs, keys = runs[runs["method"] == DUAL_METHOD], ["dataset", "replicate", "variant", "repeat"]
    # As in the claim, disturbed times count only on a data set that has no others.
    is_used = ~runs["disturbed"]
    replicates = is_used.groupby([runs[key] for key in keys[:3]]).transform("any")
    is_used &= replicates.groupby([runs[key] for key in keys[:2]]).transform("all")
    is_used |= ~is_used.groupby(runs["dataset"]).transform("any")
    table = rows.tables.iterations.merge(runs.loc[is_used, [*keys, "method"]])
    parts = [
        _time_ratios(own).assign(dataset=name) for name, own in table.groupby("dataset", sort=False)
    ]
    columns = ["dataset", "relative_error", "ratio", "ratio_low", "ratio_high"]
    points = pd.concat(parts or [pd.DataFrame()]).reindex(columns=columns)
    caption = (
        "The time that T = 10 takes to each error, over that of increasing. Below 1, T = 10 is faster. "
        "A curve is the geometric mean over the replicates, and its band lies between their quartiles. "
        "A replicate that has ended counts with its last ratio. So the curve ends at the number that "
        "is judged, whose bound is dashed."
    )
    return Picture("", "", caption, points, partial(_draw_times, points, titles))


def _time_ratios(table: pd.DataFrame) -> pd.DataFrame:
    """Return the geometric mean and the quartiles of the ratio of times, at each error level.

    The levels run from the error after one step to the least that both runs of any replicate reach.
    """
    runs = dict(iter(table[table["iteration"] > 0].groupby(["replicate", "variant"])))
    both = [k for k, variant in runs if variant == "T = 10" and (k, "increasing") in runs]
    if not (pairs := [(runs[k, "T = 10"], runs[k, "increasing"]) for k in both]):
        return pd.DataFrame()
    ends = [common_error(*pair) for pair in pairs]
    first = min(run["relative_error"].iloc[0] for pair in pairs for run in pair)
    levels = np.geomspace(max(first, min(ends)), min(ends), _LEVELS)
    ratios = [
        [operator.truediv(*costs("seconds", max(level, end), *pair)) for level in levels]
        for pair, end in zip(pairs, ends, strict=True)
    ]
    mean, (low, high) = np.exp(np.log(ratios).mean(axis=0)), np.quantile(ratios, [0.25, 0.75], 0)
    return pd.DataFrame(
        {"relative_error": levels, "ratio": mean, "ratio_low": low, "ratio_high": high}
    )


def _draw_times(points: pd.DataFrame, titles: dict[str, str]) -> Figure:
    across = min(len(titles), _PANELS_PER_ROW)
    figure, grid = style.panels(math.ceil(len(titles) / across), across)
    for (name, title), axes in zip(titles.items(), grid.flat, strict=False):
        axes.set_title(style.literal(title))
        if (own := points[points["dataset"] == name]).empty:
            style.not_run(axes)
            continue
        axes.plot(
            own["relative_error"], own["ratio"], color="0.15", marker="o", markevery=[-1], ms=3
        )
        end = own["relative_error"].iloc[-1], own["ratio"].iloc[-1]
        axes.annotate(f"{end[1]:.2f}", end, (0, -10), textcoords="offset points", ha="right")
        axes.fill_between(
            own["relative_error"], own["ratio_low"], own["ratio_high"], color="0.8", lw=0
        )
        axes.axhline(0.8, color="0.4", linestyle="--", linewidth=0.7)
        axes.set(xscale="log", xlabel="relative error", ylim=(0, None))
        axes.xaxis.set_minor_formatter("")
        axes.set_xlim(1, 10.0 ** math.floor(math.log10(own["relative_error"].min())))
    for axes in grid.flat[len(titles) :]:
        axes.set_axis_off()
    for axes in grid[:, 0]:
        axes.set_ylabel("time of T = 10\nover increasing")
    return figure
