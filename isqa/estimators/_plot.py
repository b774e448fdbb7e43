"""The picture of a cross-validated fit."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from isqa.report import style

_NAMED = 10  # Paths with a colour and a name. The others are grey.
_LONGEST_NAME = 40


def path_figure(model: Any, stacked: bool = False) -> Figure:
    """Its panels are `stacked` for a narrow screen."""
    with style.print_style():
        size = (style.COLUMN_WIDTH, 4.6) if stacked else (style.PAGE_WIDTH, 3.0)
        figure = Figure(figsize=size, layout="constrained")
        paths, curve = figure.subplots(1 + stacked, 2 - stacked, sharex=True)
        style.legend_below(figure, _draw_paths(paths, model))
        table = model.path_
        curve.errorbar(
            table["alpha"], table["mean"], table["se"], fmt=".", ms=3, ecolor="0.75", lw=0.7
        )
        curve.set(
            title="Cross-validation, ± one standard error", ylabel=style.literal(model._error_name)
        )
        for axes in (paths, curve):
            axes.axvline(model.alpha_, color="0.2", linestyle="--", linewidth=0.8)
            axes.set_xlabel(f"α (dashed: the chosen {model.alpha_:.3g})")
        if (table["alpha"] > 0).any():
            paths.set_xscale("log")
        paths.invert_xaxis()
    return figure


def _draw_paths(axes: Axes, model: Any) -> style.Looks:
    """The largest coefficients of the chosen model are named, and after them those that enter first."""
    fits, alphas = model._path, model.path_["alpha"].to_numpy()
    count, outputs = fits.intercepts.shape
    used = np.unique(fits.coefs.indices)
    spreads = np.broadcast_to(model._spreads, fits.coefs.shape[1])[used]
    lines = (fits.coefs[:, used].toarray() * spreads).reshape(count, outputs * used.size).T
    order = np.lexsort((-(lines != 0).sum(axis=1), -np.abs(lines[:, model._chosen])))
    order, looks = order[lines[order].any(axis=1)], {}
    others = [np.column_stack([alphas, line]) for line in lines[order[_NAMED:]]]
    axes.add_collection(
        LineCollection(others, colors="0.8", linewidths=0.5, rasterized=len(others) > 300)
    )
    for k, colour in zip(order[:_NAMED], style.distinct_colours(_NAMED), strict=False):
        output, column = divmod(k, used.size)
        name = model._names(used[[column]])[0][:_LONGEST_NAME]
        name = style.literal(
            name
            + (f" ({getattr(model, 'classes_', range(outputs))[output]})" if outputs > 1 else "")
        )
        looks[name] = {"color": colour}
        axes.plot(alphas, lines[k], color=colour, label=name)
    per = " per standard deviation" * bool(model.standardize)
    axes.set(title="Coefficients", ylabel=f"coefficient{per}")
    return looks
