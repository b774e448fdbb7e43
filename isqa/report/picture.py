"""Defines a figure as a value that can be saved, and compares saved figures."""

import hashlib
import io
import re
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from isqa.report.style import print_style, simplify_log_axes
from isqa.report.table import Table
from isqa.runtime.files import atomic
from isqa.study.results.storage import as_text

_DIGEST, _VERSION, _ID = rb"isqa-points-\w+", rb"Matplotlib v[\w.]+", rb"\b[mp][0-9a-f]{10}\b"


class Picture(NamedTuple):
    """A figure's file `stem`, title and caption, its `points`, and the function that draws them."""

    stem: str
    title: str
    caption: str
    points: pd.DataFrame
    draw: Callable[[], Figure]
    datasets: tuple[str, ...] | None = None  # The data sets shown. None means all of them.

    def write(self, folder: Path) -> None:
        for suffix, content in self.files().items():
            with atomic(folder / f"{self.stem}.{suffix}") as scratch:
                scratch.write_bytes(content)

    def files(self) -> dict[str, bytes]:
        """Return the contents of each file, by suffix: the figure as SVG and PDF, and its points as CSV."""
        points = as_text(self.points).to_csv(index=False)
        # The bytes depend on matplotlib's version, so each file carries a hash of its points.
        digest = hashlib.sha256(f"{self.stem}\n{points}".encode()).hexdigest()
        files = {"csv": points.encode()}
        with print_style():
            simplify_log_axes(figure := self.draw())
            for suffix, date in (("svg", "Date"), ("pdf", "CreationDate")):
                metadata = {date: None, "Keywords": f"isqa-points-{digest}"}
                figure.savefig(file := io.BytesIO(), format=suffix, metadata=metadata)
                files[suffix] = file.getvalue()
                figure.set_layout_engine("none")  # The second file keeps the layout of the first.
        return files


def shows(stored: Path, drawn: Path) -> bool:
    """Check that two files of a figure carry the same hash of its points.

    SVG files from the same version of matplotlib must also have the same curves and text.
    """
    if not stored.is_file():
        return False
    old, new = stored.read_bytes(), drawn.read_bytes()
    digests, versions = ([re.findall(p, f) for f in (old, new)] for p in (_DIGEST, _VERSION))
    if digests[0] != digests[1] or drawn.suffix != ".svg" or versions[0] != versions[1]:
        return digests[0] == digests[1]
    # Processors round differently, which changes the last digits and the ids hashed from them.
    old_parts, new_parts = (re.split(rb"(\d+\.\d+)", re.sub(_ID, b"", f)) for f in (old, new))
    return old_parts[::2] == new_parts[::2] and np.allclose(
        list(map(float, old_parts[1::2])), list(map(float, new_parts[1::2])), rtol=0, atol=1e-3
    )


class Section(NamedTuple):
    """An extra section of the page, such as a paper's appendix."""

    title: str
    text: str
    tables: list[Table]
    pictures: list[Picture]
