"""How each column of a table becomes columns of X."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse as sp

from isqa.datasets.readers import values
from isqa.datasets.readers.doubts import ID_NAME, SERIAL_NAME, words_of
from isqa.datasets.readers.values import DATE, FLAG, NUMBER, WORD

_FEW = 20  # So many distinct words are categories, however few rows there are.
_SHORTEST_RUN = 8  # Of whole numbers, that is no chance.
_DENSE_FROM = 0.25  # The share of nonzero entries.
_TIMES = ("year", "day", "week", "month", "time", "age")  # They may count upward, and are no id.


@dataclass(frozen=True)
class Column:
    """A gap becomes `fill`. `categories` maps a word's plain form to its usual spelling.

    `order` says whether the training file's dates had the day or the month first.
    `unit` is the one that its numbers were written with, such as kg.
    """

    name: str
    kind: str
    fill: Any
    categories: dict[str, str] = field(default_factory=dict)
    order: str | None = None
    unit: str = ""

    @classmethod
    def of(cls, cells: pd.Series, kind: str, found: pd.Series, order: str | None) -> Column:
        categories = spellings(cells, found) if kind == WORD else {}
        unit = values.unit_of(cells[found.notna()].head(1)) if kind == NUMBER else ""
        return cls(str(cells.name), kind, None, categories, order, unit).filled_from(found)

    def filled_from(self, found: pd.Series) -> Column:
        """With the median or the most common word of these rows."""
        if found.isna().all():
            return replace(self, fill=min(self.categories) if self.kind == WORD else 0.0)
        return replace(self, fill=found.mode()[0] if self.kind == WORD else float(found.median()))

    @property
    def features(self) -> list[str]:
        """The names of its columns in X."""
        return [f"{self.name}={self.categories[key]}" for key in self._marked] or [self.name]

    @property
    def _marked(self) -> list[str]:
        """Of two categories, one says all."""
        return list(self.categories)[len(self.categories) == 2 :]

    def encoded(self, found: pd.Series) -> Any:
        filled = found.where(found.notna(), self.fill)
        if self.kind != WORD:
            return sp.csc_array(filled.to_numpy(float)[:, None])
        places = pd.Index(self._marked).get_indexer(filled)
        rows = np.flatnonzero(places >= 0)
        return sp.csc_array(
            (np.ones(rows.size), (rows, places[rows])), (len(found), len(self._marked))
        )

    def treatment(self, found: pd.Series) -> str:
        """In words, for the user."""
        said = {NUMBER: "numbers", FLAG: "flags, as 0 and 1", DATE: "dates, as days since 1970"}
        text = said.get(self.kind, f"words, as {len(self.categories)} categories")
        text += f" in {self.unit}" if self.unit else ""
        text += f" (read {self.order})" if self.order else ""
        if gaps := int(found.isna().sum()):
            fill = repr(self.categories[self.fill]) if self.kind == WORD else f"{self.fill:.6g}"
            how = "most common" if self.kind == WORD else "median"
            text += f"; {gaps} gap{'s' * (gaps > 1)} filled with the {how}, {fill}"
        return text


def spellings(cells: pd.Series, words: pd.Series) -> dict[str, str]:
    """The most common spelling of each of the plain `words`, in their order."""
    counts = pd.DataFrame({"word": words, "cell": cells}).value_counts().sort_index()
    usual = counts.sort_values(ascending=False, kind="stable").reset_index().drop_duplicates("word")
    return dict(sorted(zip(usual["word"], usual["cell"], strict=True)))


def parsed(
    frame: pd.DataFrame,
    kinds: dict[str, str],
    orders: dict[str, str | None],
    units: dict[str, str] | None = None,
) -> tuple[dict[str, pd.Series], dict[str, str | None]]:
    """Each column as numbers or as plain words, with NaN in its gaps, and the order of any dates."""
    numeric = frame[[n for n in kinds if kinds[n] == NUMBER]]
    found, seen = dict(values.numbers(numeric, units).items()), {}
    for name, kind in kinds.items():
        if kind == DATE:
            found[name], seen[name] = values.dates(frame[name], orders.get(name))
        elif kind != NUMBER:
            found[name] = (values.flags if kind == FLAG else values.plain)(frame[name])
    return found, seen


def design(columns: list[Column], found: dict[str, pd.Series]) -> Any:
    X = sp.hstack([column.encoded(found[column.name]) for column in columns], "csr")
    return X.toarray() if X.nnz >= _DENSE_FROM * X.shape[0] * X.shape[1] else X


def is_named_id(cells: pd.Series) -> bool:
    return bool(ID_NAME.fullmatch(words_of(cells.name))) and 2 * cells.nunique() > len(cells)


def why_an_id(kind: str, found: pd.Series) -> str | None:
    count, distinct, name = found.count(), found.nunique(), words_of(found.name)
    if kind == WORD and (distinct == count > _SHORTEST_RUN or distinct > max(_FEW, count / 2)):
        return "it is an id or free text, with few values that repeat"
    if kind != NUMBER or distinct < max(len(found), _SHORTEST_RUN) or (found % 1).any():
        return None
    counts_up = found.max() - found.min() == count - 1 and not name.startswith(_TIMES)
    return (
        "it is an id, which numbers the rows" if counts_up or SERIAL_NAME.fullmatch(name) else None
    )
