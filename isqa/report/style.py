"""The style that all figures share: sizes, fonts, colours, line styles and legends."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib as mpl
import numpy as np
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogFormatter, LogLocator

PAGE_WIDTH = 7.0  # Sizes are in inches. This is the text width of a two-column journal.
COLUMN_WIDTH = 3.4
PANEL_HEIGHT = 1.9
DASHES = ["-", (0, (4, 1.5)), (0, (1, 1)), (0, (5, 1, 1, 1))]
_LEGEND_WIDTH = 48  # This many characters of a legend fit in `COLUMN_WIDTH`.
_MOST_LABELS = 60

Looks = dict[str, dict[str, Any]]


@contextmanager
def print_style() -> Iterator[None]:
    """Apply matplotlib settings that suit a printed journal."""
    settings: Any = {
        "font.size": 8,
        **dict.fromkeys(["axes.titlesize", "axes.labelsize", "legend.fontsize"], 8),
        **dict.fromkeys(["xtick.labelsize", "ytick.labelsize"], 7),
        "font.family": "DejaVu Sans",
        "axes.linewidth": 0.6,
        "grid.linewidth": 0.4,
        "grid.color": "0.9",
        "lines.linewidth": 1.2,
        "legend.frameon": False,
        "figure.constrained_layout.h_pad": 0.07,
        "figure.constrained_layout.w_pad": 0.06,
        "pdf.fonttype": 42,  # Journals refuse Type 3 fonts.
        "svg.hashsalt": "isqa",  # The same figure gives the same file.
    }
    with mpl.rc_context({**sns.axes_style("whitegrid"), **settings}):
        yield


def panels(rows: int, columns: int, **options: Any) -> tuple[Figure, Any]:
    """Return a figure of the page's width, and its two-dimensional array of axes."""
    figure = Figure(figsize=(PAGE_WIDTH, PANEL_HEIGHT * rows + 0.35), layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False, **options)


def legend_below(figure: Figure, looks: Looks, grows: bool = True) -> None:
    """Add a legend below the axes. If `grows`, the figure is made taller to hold it.

    The labels, which are the keys of `looks`, must already be escaped by `literal`.
    """
    shown = dict(list(looks.items())[:_MOST_LABELS])
    room = int(_LEGEND_WIDTH * figure.get_figwidth() / COLUMN_WIDTH)
    names = [label if "$" in label else textwrap.fill(label, room) for label in shown]
    across = max(min(room // (max(map(len, names), default=0) + 6), len(names), 6), 1)
    lines = math.ceil(sum(name.count("\n") + 1 for name in names) / across)
    figure.set_figheight(figure.get_figheight() + 0.17 * lines * grows)
    if shown:
        title = f"The first {len(shown)} of {len(looks)}" if len(shown) < len(looks) else None
        handles = [Line2D([], [], **look) for look in shown.values()]
        figure.legend(handles, names, loc="outside lower center", ncols=across, title=title)


def note_above(figure: Figure, note: str) -> None:
    """Print `note` above the axes, since a saved figure may be used without its caption."""
    if note:
        room = int(1.4 * _LEGEND_WIDTH * figure.get_figwidth() / COLUMN_WIDTH)
        figure.suptitle(literal(textwrap.fill(note, room)), fontsize=6, color="0.3")


def line_style(number: int, marked: bool = False) -> dict[str, Any]:
    """Return the line style with this `number`. If `marked`, markers are added once the dashes repeat."""
    rounds, dash = divmod(number, len(DASHES))
    marker = {"marker": "os^vD"[(rounds - 1) % 5], "markersize": 3, "markevery": 0.15}
    return {"linestyle": DASHES[dash]} | (marker if rounds and marked else {})


def distinct_looks(labels: list[str]) -> Looks:
    colours = distinct_colours(len(labels))
    return {label: {"color": colours[k], **line_style(k)} for k, label in enumerate(labels)}


def ordered_looks(labels: list[str]) -> Looks:
    colours = zip(labels, ordered_colours(len(labels)), strict=True)
    return {label: {"color": colour, **line_style(0)} for label, colour in colours}


def ordered_colours(count: int) -> list[Any]:
    """Return colours from light to dark, whose order is clear with colour blindness and in greyscale."""
    return list(sns.color_palette("viridis", as_cmap=True)(np.linspace(0.92, 0, count)))


def distinct_colours(count: int) -> list[Any]:
    """Return `count` different colours. Up to ten can be told apart with colour blindness."""
    palette = sns.color_palette("colorblind")
    few = [palette[k] for k in (3, 0, 2, 4, 1, 9, 5, 7, 8, 6)]
    return few[:count] if count <= len(few) else list(sns.color_palette("husl", count))


def logarithmic_x(axes: Axes, values: Any) -> None:
    axes.set_xscale("log")
    if values.max() < 100 * values.min():  # The usual labels would overlap.
        axes.xaxis.set(major_locator=LogLocator(subs=(1, 2, 5)), major_formatter="{x:g}")
        axes.xaxis.minorticks_off()


def simplify_log_axes(figure: Figure) -> None:
    """Give each long logarithmic axis plain labels and no minor ticks, which are slow to draw."""
    for axis in (axis for axes in figure.axes for axis in (axes.xaxis, axes.yaxis)):
        low, high = axis.get_view_interval()
        if axis.get_scale() == "log" and high > 100 * low:
            axis.minorticks_off()
            if isinstance(axis.get_major_formatter(), LogFormatter):
                axis.set_major_formatter(_power_of_ten)


def _power_of_ten(value: float, _: float) -> str:
    """Return a tick label as plain text. As mathematics, it would take a quarter of a figure's time."""
    return "10" + str(round(math.log10(value))).translate(
        str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
    )


def literal(text: str) -> str:
    """Escape `text`, so that matplotlib does not read it as mathematics."""
    return text.replace("$", r"\$")


def not_run(axes: Axes, text: str = "not run") -> None:
    """Mark a panel as empty, with `text` at its centre."""
    axes.text(0.5, 0.5, text, ha="center", va="center", color="0.4", transform=axes.transAxes)
    axes.tick_params(labelbottom=False, labelleft=False)
    axes.grid(False)
