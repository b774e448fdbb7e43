"""A figure as one value: its words, the points that it plots, and how it draws them."""

import hashlib
import io
import re
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from isqa.report.style import drop_minor_ticks, print_style
from isqa.report.table import Table
from isqa.runtime.files import atomic
from isqa.study.results.storage import as_text

_DIGEST, _VERSION, _ID = rb"isqa-points-\w+", rb"Matplotlib v[\w.]+", rb"\b[mp][0-9a-f]{10}\b"


class Picture(NamedTuple):
    stem: str
    title: str
    caption: str
    points: pd.DataFrame
    draw: Callable[[], Figure]
    datasets: tuple[str, ...] | None = None  # Those that it shows, if not all.

    def write(self, folder: Path) -> None:
        for suffix, content in self.files().items():
            with atomic(folder / f"{self.stem}.{suffix}") as scratch:
                scratch.write_bytes(content)

    def files(self) -> dict[str, bytes]:
        """By their endings: the figure as SVG and PDF, and its points as CSV."""
        points = as_text(self.points).to_csv(index=False)
        # Other versions of matplotlib draw other bytes, so each file names what it shows.
        digest = hashlib.sha256(f"{self.stem}\n{points}".encode()).hexdigest()
        files = {"csv": points.encode()}
        with print_style():
            drop_minor_ticks(figure := self.draw())
            for suffix, date in (("svg", "Date"), ("pdf", "CreationDate")):
                facts = {date: None, "Keywords": f"isqa-points-{digest}"}
                figure.savefig(file := io.BytesIO(), format=suffix, metadata=facts)
                files[suffix] = file.getvalue()
                figure.set_layout_engine("none")  # The second file keeps the layout of the first.
        return files


def shows(stored: Path, drawn: Path) -> bool:
    """Whether two files of a figure have the same points, and as SVG the same curves and words."""
    if not stored.is_file():
        return False
    old, new = stored.read_bytes(), drawn.read_bytes()
    digests, versions = ([re.findall(p, f) for f in (old, new)] for p in (_DIGEST, _VERSION))
    if digests[0] != digests[1] or drawn.suffix != ".svg" or versions[0] != versions[1]:
        return digests[0] == digests[1]
    # Processors round differently, which moves the last digits and the ids that are made of them.
    old_parts, new_parts = (re.split(rb"(\d+\.\d+)", re.sub(_ID, b"", f)) for f in (old, new))
    return old_parts[::2] == new_parts[::2] and np.allclose(
        list(map(float, old_parts[1::2])), list(map(float, new_parts[1::2])), rtol=0, atol=1e-3
    )


class Section(NamedTuple):
    title: str
    text: str
    tables: list[Table]
    pictures: list[Picture]
