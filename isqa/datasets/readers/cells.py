"""A table's raw cells, before the type of any column has been inferred."""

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
    """The columns of a table, with their names and the line number of each row.

    A column is an array of text, or a `typed.Typed`. `coded` names the columns that the file declares
    categorical, and `index` those that it declares to be row names. Every record below the header is
    either in `columns`, or listed by line in `left_out` under the reason for omitting it.
    """

    names: list[str]  # Empty strings where there is no name.
    header_line: int | None
    columns: list[Any]
    lines: Indices
    separator: str = ""  # Typed formats, such as workbooks, have no separator.
    coded: Sequence[str] = ()
    index: Sequence[str] = ()
    left_out: dict[str, list[int]] = field(default_factory=dict)

    def is_text(self, j: int) -> bool:
        return isinstance(self.columns[j], np.ndarray)

    def text(self, j: int) -> Array:
        return np.asarray(self.columns[j] if self.is_text(j) else self.columns[j].text())

    @cached_property
    def filled(self) -> Array:
        """A boolean array, rows by columns, that is true where the cell has a value."""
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
        """Return a copy without the rows of the mask `rows`, which are recorded under `reason`."""
        if not rows.any():
            return self
        left_out, kept = self.left_out | {reason: self.lines[rows].tolist()}, ~rows
        columns = [column[kept] for column in self.columns]
        return replace(self, columns=columns, lines=self.lines[kept], left_out=left_out)

    def only(self, places: list[int]) -> Self:
        """Return a copy with only the columns at these indices."""
        names, columns = ([each[j] for j in places] for each in (self.names, self.columns))
        return replace(self, names=names, columns=columns)

    @cached_property
    def titles(self) -> list[str]:
        """Distinct names for display. An unnamed column is named after its left neighbour or its position."""
        counts, seen, titles, last = Counter(self.names), Counter[str](), list[str](), -1
        for j, name in enumerate(self.names):
            seen[name], last = seen[name] + 1, j if name else last
            if not name:
                name = f"{titles[last]} +{j - last}" if last >= 0 else f"column {j + 1}"
            titles.append(f"{name} ({seen[name]} of {counts[name]})" if counts[name] > 1 else name)
        return titles

    def named(self, name: str) -> list[int]:
        """Return the indices of the columns with this name, or else this title.

        If there are none, letter case, spaces, underscores and full stops are ignored.
        """
        if name in self.names:
            return [j for j, own in enumerate(self.names) if own == name]
        for j, title in enumerate(self.titles):
            if name == title or (name == f"column {j + 1}" and not self.names[j]):
                return [j]
        alike = (j for j, own in enumerate(self.names) if key(own) == key(name))
        # Letter case is not ignored where it may carry meaning, as in mW and MW.
        return [j for j in alike if len(name) < 2 or any(map(_is_plain, (name, self.names[j])))]

    def place(self, wanted: str | int, option: str) -> int:
        """Return the index of the one column that `wanted`, the value of `option`, refers to.

        An integer is an index from 0. Only if it is out of range is it matched as a name.
        """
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
        """Describe a column for a message, as in "column 3 (age)"."""
        name = self.names[column]
        return f"column {column + 1}" + (f" ({quoted(name)[1:-1]})" if name else "")


def _is_plain(name: str) -> bool:
    return is_styled(name) or name.islower()
