"""The forest plot of a fitted table: each estimate with its interval."""

from functools import partial

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

from isqa.report import style
from isqa.report.picture import Picture
from isqa.tabular.label import GAUSSIAN
from isqa.tabular.summary import plain, quantity

_WIDTH = 4.6  # Inches. It can be read on a phone, and fits the text of a page.
_LONGEST_NAME = 26


def forest(table: pd.DataFrame, family: str, label: str) -> Picture | None:
    """The plot of `quoted` estimates. A measurement gets a step of its own size, so that it shows."""
    table, ends = table[table["p"].notna()], ["estimate", "low", "high"]
    if table.empty:
        return None
    per = (10 ** np.log10(table["spread"]).round()).fillna(1)
    points = table[ends].mul(per, axis=0) if family == GAUSSIAN else table[ends].pow(per, axis=0)
    points = points.assign(per=per).rename_axis("column").reset_index()
    names = [
        name[:_LONGEST_NAME] + (f" (per {plain(step, 1)})" if np.isfinite(spread) else "")
        for name, step, spread in zip(table.index, per, table["spread"], strict=True)
    ]
    axis = f"difference in {label[:_LONGEST_NAME]}" if family == GAUSSIAN else quantity(family)
    caption = (
        "Each dot is an estimate, and its line the 95% interval. A measurement is shown for the power of "
        "ten that is nearest to its standard deviation. The dashed line is no association."
    )
    return Picture(
        "forest",
        "Forest plot",
        caption,
        points,
        partial(_draw, points, names, axis, family != GAUSSIAN),
    )


def _draw(points: pd.DataFrame, names: list[str], axis: str, is_ratio: bool) -> Figure:
    figure = Figure(figsize=(_WIDTH, 0.75 + 0.2 * len(points)), layout="constrained")
    axes, places = figure.subplots(), np.arange(len(points))
    # One very wide interval must not squeeze the others, so it runs off the edge.
    scaled = (
        points[["estimate", "low", "high"]].clip(1e-300, 1e300).apply(np.log)
        if is_ratio
        else points
    )
    reach = np.minimum(
        (scaled["high"] - scaled["low"]) / 2, 3 * (scaled["high"] - scaled["low"]).median()
    )
    low, high = (
        min((scaled["estimate"] - reach).min(), 0),
        max((scaled["estimate"] + reach).max(), 0),
    )
    limits = np.array([low, high]) + 0.05 * ((high - low) or 1) * np.array([-1, 1])
    limits = np.exp(limits.clip(-30, 30)) if is_ratio else limits
    axes.hlines(
        places, points["low"].clip(*limits), points["high"].clip(*limits), color="0.25", lw=1
    )
    axes.plot(points["estimate"].clip(*limits), places, "o", color="0.1", markersize=3.5)
    axes.axvline(1 if is_ratio else 0, color="0.4", linestyle="--", linewidth=0.8)
    axes.set(xscale="log" if is_ratio else "linear", xlim=limits, ylim=(len(points) - 0.5, -0.5))
    decades = np.log10(limits[1] / limits[0]) if is_ratio else 0
    ticks = (
        LogLocator(subs=(1, 2, 5) if decades < 2.5 else (1,), numticks=6)
        if decades > 0.9
        else MaxNLocator(4)
    )
    axes.xaxis.set(
        major_locator=ticks,
        minor_locator=NullLocator(),
        major_formatter=FuncFormatter(lambda x, _: f"{x:,.10g}"),
    )
    axes.set_yticks(places, list(map(style.literal, names)), size=8)
    axes.set_xlabel(style.literal(f"{axis}, with its 95% interval"), loc="right")
    axes.grid(axis="y", visible=False)
    return figure
