"""The picture of a precision matrix as a graph."""

from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from scipy.sparse.csgraph import laplacian, shortest_path
from scipy.spatial.distance import cdist
from sklearn.manifold import smacof

from isqa.report import style
from isqa.runtime.arrays import Array

_NAMED, _DRAWN = 30, 1000  # So many of the best connected columns get a name, and so many a dot.
_ROUNDS = 200  # Of the layout.


def graph_figure(precision: Array, names: list[str]) -> Figure:
    """Columns that the graph joins by a short way lie near each other. Those without an edge are left out."""
    partial = np.eye(len(names)) - precision / np.sqrt(np.outer(*[precision.diagonal()] * 2))
    np.fill_diagonal(partial, 0)
    shown = np.argsort(-np.abs(partial).sum(axis=0))[: min(partial.any(axis=0).sum(), _DRAWN)]
    partial = partial[np.ix_(shown, shown)]
    edges, places = np.argwhere(np.triu(partial)), np.empty((0, 2))
    if shown.size:
        places = _layout(partial)
    strengths, colours = partial[tuple(edges.T)], np.array(style.distinct_colours(2))
    with style.print_style():
        figure = Figure(figsize=(style.PAGE_WIDTH, 5), layout="constrained")
        axes = figure.subplots()
        widths = 0.1 + 3 * np.abs(strengths) / np.abs(strengths).max(initial=1e-300)
        looks = {"colors": colours[(strengths < 0).astype(int)], "linewidths": widths, "alpha": 0.7}
        axes.add_collection(LineCollection(list(places[edges]), **looks))
        axes.scatter(
            places[:, 0], places[:, 1], s=400 / (10 + shown.size**0.7), color="0.15", zorder=3
        )
        axes.set_title(f"{len(edges):,} edges between {shown.size:,} of {len(names):,} columns")
        axes.set_axis_off()
        lines, signs = [Line2D([], [], color=c) for c in colours], ["positive", "negative"]
        figure.legend(
            lines, signs, title="Partial correlation", loc="outside lower center", ncols=2
        )
        _name(axes, [names[j] for j in shown], places)
    return figure


def _layout(partial: Array) -> Array:
    """Places whose distances follow the ways in the graph, the short ones above all (Kamada and Kawai)."""
    steps = shortest_path(np.where(partial, 1.5 - np.abs(partial) ** 0.5, 0))
    steps = np.minimum(steps, max(steps[np.isfinite(steps)].max(), len(steps) ** 0.5 / 2))
    steps = np.minimum(steps, steps.T)
    places = smacof(steps, n_init=2, random_state=0)[0]
    weights = 1 / (steps + np.diag(np.full(len(steps), np.inf))) ** 2
    inverse = np.linalg.pinv(laplacian(weights), hermitian=True)
    for _ in range(_ROUNDS):
        places = inverse @ (laplacian(weights * steps / (cdist(places, places) + 1e-9)) @ places)
    return np.asarray(places)


def _name(axes: Any, names: list[str], places: Array) -> None:
    """The first dots get their names, unless one would cover another."""
    axes.figure.draw_without_rendering()
    taken: list[Any] = []
    box = {"facecolor": "white", "alpha": 0.7, "linewidth": 0, "pad": 1}
    for name, place in zip(names, places, strict=True):
        looks = {"textcoords": "offset points", "ha": "center", "bbox": box}
        text = axes.annotate(style.literal(name), place, (0, 6), **looks)
        if (extent := text.get_window_extent().padded(2)).count_overlaps(taken):
            text.remove()
        elif len(taken := [*taken, extent]) == _NAMED:
            return
