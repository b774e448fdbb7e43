"""A figure as one value: its words, the points that it plots, and how it draws them."""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import pandas as pd
from matplotlib.figure import Figure

from isqa.report.style import drop_minor_ticks, print_style
from isqa.report.table import Table
from isqa.runtime.files import atomic
from isqa.study.results.storage import as_text


class Picture(NamedTuple):
    stem: str
    title: str
    caption: str
    points: pd.DataFrame
    draw: Callable[[], Figure]
    datasets: tuple[str, ...] | None = None  # Those that it shows, if not all.

    def write(self, folder: Path) -> None:
        """As SVG and PDF, and its points as CSV."""
        with print_style():
            drop_minor_ticks(figure := self.draw())
            for suffix, date in (("svg", "Date"), ("pdf", "CreationDate")):
                with atomic(folder / f"{self.stem}.{suffix}") as scratch:
                    figure.savefig(scratch, metadata={date: None})
                figure.set_layout_engine("none")  # The second file keeps the layout of the first.
        with atomic(folder / f"{self.stem}.csv") as scratch:
            as_text(self.points).to_csv(scratch, index=False)


class Section(NamedTuple):
    title: str
    text: str
    tables: list[Table]
    pictures: list[Picture]
