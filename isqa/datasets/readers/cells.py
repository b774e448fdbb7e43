"""A table's rows and columns, before any column has been given a meaning."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from isqa.datasets.readers.contents import ReadError, listed, quoted
from isqa.datasets.readers.spelling import is_styled, key
from isqa.runtime.arrays import Array, Indices

TEXT = np.dtypes.StringDType()


@dataclass(frozen=True)
class Cells:
    """Every record below the header is in `columns`, or its line is in `left_out` under the reason.

    A column is an array of text, or a `typed.Typed`. The file itself declares the columns that
    are `coded` to be categorical, and those of the `index` to name the rows.
    """

    names: list[str]  # Empty strings where there is no name.
    header_line: int | None
    columns: list[Any]
    lines: Indices
    separator: str = ""  # A format with types has none.
    coded: Sequence[str] = ()
    index: Sequence[str] = ()
    left_out: dict[str, list[int]] = field(default_factory=dict)

    def is_text(self, j: int) -> bool:
        return isinstance(self.columns[j], np.ndarray)

    def text(self, j: int) -> Array:
        return np.asarray(self.columns[j] if self.is_text(j) else self.columns[j].text())

    @cached_property
    def filled(self) -> Array:
        """By row and column, whether the cell has a value."""
        return np.transpose(
            [
                column != "" if self.is_text(j) else ~np.isnan(column.read("")[1])
                for j, column in enumerate(self.columns)
            ]
        )

    @property
    def empty_rows(self) -> Array:
        return np.asarray(~self.filled.any(axis=1))

    def without(self, rows: Array, reason: str) -> Self:
        if not rows.any():
            return self
        left_out, kept = self.left_out | {reason: self.lines[rows].tolist()}, ~rows
        columns = [column[kept] for column in self.columns]
        return replace(self, columns=columns, lines=self.lines[kept], left_out=left_out)

    def only(self, places: list[int]) -> Self:
        names, columns = ([each[j] for j in places] for each in (self.names, self.columns))
        return replace(self, names=names, columns=columns)

    @cached_property
    def titles(self) -> list[str]:
        """Names that differ. A column without one is called after its neighbour, or by its place."""
        counts, seen, titles, last = Counter(self.names), Counter[str](), list[str](), -1
        for j, name in enumerate(self.names):
            seen[name], last = seen[name] + 1, j if name else last
            if not name:
                name = f"{titles[last]} +{j - last}" if last >= 0 else f"column {j + 1}"
            titles.append(f"{name} ({seen[name]} of {counts[name]})" if counts[name] > 1 else name)
        return titles

    def named(self, name: str) -> list[int]:
        """The columns of that name, or else those that differ from it in style alone."""
        if name in self.names:
            return [j for j, own in enumerate(self.names) if own == name]
        for j, title in enumerate(self.titles):
            if name == title or (name == f"column {j + 1}" and not self.names[j]):
                return [j]
        alike = (j for j, own in enumerate(self.names) if key(own) == key(name))
        # In mW and MW, the letter case is no style.
        return [j for j in alike if len(name) < 2 or any(map(_is_plain, (name, self.names[j])))]

    def place(self, wanted: str | int, option: str) -> int:
        """Of the one column that an option names. A number is a place from 0, unless it is a name."""
        found = self.named(str(wanted))
        if isinstance(wanted, int) and wanted < len(self.names):
            return wanted
        if len(found) == 1:
            return found[0]
        if not found and isinstance(wanted, int):
            raise ReadError(f"{option}={wanted} is none of its columns 0 to {len(self.names) - 1}")
        known = (
            f"the header is {listed(self.names, 20)}" if self.header_line else "there is no header"
        )
        count = f"{len(found)} columns are" if found else "no column is"
        raise ReadError(f"{count} named {wanted!r}: {known}", self.header_line)

    def about(self, column: int) -> str:
        name = self.names[column]
        return f"column {column + 1}" + (f" ({quoted(name)[1:-1]})" if name else "")


def _is_plain(name: str) -> bool:
    return is_styled(name) or name.islower()
