"""How every figure looks."""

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

PAGE_WIDTH = 7.0  # Inches: the text width of a two-column journal.
COLUMN_WIDTH = 3.4
PANEL_HEIGHT = 1.9
DASHES = ["-", (0, (4, 1.5)), (0, (1, 1)), (0, (5, 1, 1, 1))]
_LEGEND_WIDTH = 48  # Characters.
_MOST_LABELS = 60

Looks = dict[str, dict[str, Any]]


@contextmanager
def print_style() -> Iterator[None]:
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
    figure = Figure(figsize=(PAGE_WIDTH, PANEL_HEIGHT * rows + 0.35), layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False, **options)


def column(looks: Looks) -> tuple[Figure, Axes]:
    """One panel of a column's width, with the legend for `looks` below it."""
    shown = dict(list(looks.items())[:_MOST_LABELS])
    names = [textwrap.fill(label, _LEGEND_WIDTH) for label in shown]
    across = 2 if max(map(len, names), default=0) < _LEGEND_WIDTH // 2 - 3 else 1
    lines = sum(name.count("\n") + 1 for name in names) / across
    figure = Figure(figsize=(COLUMN_WIDTH, 2.4 + 0.17 * lines), layout="constrained")
    if shown:
        title = f"The first {len(shown)} of {len(looks)}" if shown != looks else None
        handles, names = (
            [Line2D([], [], **look) for look in shown.values()],
            list(map(literal, names)),
        )
        figure.legend(handles, names, loc="outside lower center", ncols=across, title=title)
    return figure, figure.subplots()


def distinct_looks(labels: list[str]) -> Looks:
    colours = distinct_colours(len(labels))
    return {
        label: {"color": colours[k], "linestyle": DASHES[k % len(DASHES)]}
        for k, label in enumerate(labels)
    }


def ordered_colours(count: int) -> list[Any]:
    """Light to dark, so that the order survives colour blindness and grey print."""
    return list(sns.color_palette("viridis", as_cmap=True)(np.linspace(0.92, 0, count)))


def distinct_colours(count: int) -> list[Any]:
    palette = sns.color_palette("colorblind")
    return [palette[k] for k in (3, 0, 2, 4, 1, 9, 5, 7, 8, 6) * (count // 10 + 1)][:count]


def literal(text: str) -> str:
    """Text that matplotlib will not read as mathematics."""
    return text.replace("$", r"\$")


def not_run(axes: Axes) -> None:
    axes.text(0.5, 0.5, "not run", ha="center", va="center", color="0.4", transform=axes.transAxes)
    axes.tick_params(labelbottom=False, labelleft=False)
    axes.grid(False)


def shared_legend(figure: Figure, entries: dict[str, Any]) -> None:
    if entries:
        columns = min(len(entries), 6 if max(map(len, entries)) < 14 else 3)
        labels = list(map(literal, entries))
        figure.legend(list(entries.values()), labels, loc="outside upper center", ncols=columns)
