"""The one reader of tables: from a file's content to decided columns, and from those to X and y."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from copy import copy
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np

from isqa.datasets.readers import columns, numerals, records, streams
from isqa.datasets.readers.cells import Cells
from isqa.datasets.readers.columns import CATEGORICAL, FEW, NUMBER, Column, Values
from isqa.datasets.readers.contents import DoubtError, Options, ReadError, listed, quoted
from isqa.datasets.readers.dates import Calendar
from isqa.datasets.readers.layout import cells_of
from isqa.datasets.readers.memory import Forecast
from isqa.datasets.readers.spelling import casefolded, key, words_of
from isqa.runtime.arrays import Array, Vector

# A name only confirms that whole numbers which never repeat are an id.
_ID = re.compile(
    r"(.* )?(id|uid|uuid|guid|row ?names?)|id .*|(row|user|case|sample|patient|customer|emp)id"
    r"|mrn|ssn|sku|phone|cust ?no|unnamed \d+"
)
# These may also name an amount, so the numbers must come first or lie close together.
_SERIAL = re.compile(
    r"(.* )?(index|idx|key|no|nr|n|num|number|row|serial|s ?no?|obs|observation|record|entry|code)"
    r"|subject|patient|participant|person|student|customer|case|sample|respondent|x 1"
)
_SUMS = "totals?|sum|summe|gesamt|(gesamt)?ergebnis|totale|average|mean"
_TOTAL = re.compile(rf"(grand |sub ?)?({_SUMS})( .*)?|.* (totals?|ergebnis|average)")
_SPREAD = re.compile(r"sd|se|std ?(dev)?|stdev|standard .*|variance|median|min|max|count|n")
REPEATING_ID = "it is named like an id, though some values repeat"
COUNTER = "it seems to number the rows"
_SHORTEST_RUN = 8  # Of rows. In fewer, a pattern is too likely to be chance.
_LONGEST_BLOCK = 500  # Of rows that a subtotal without a name may sum.
_SUMMED = 200  # Columns in which totals are looked for.
_ROUNDING = 5e-3  # How far a total that is shown with few digits may lie from the true one.


def read_cells(
    blocks: Iterator[bytes], names: Sequence[Any], options: Options, forecast: Forecast, new: bool
) -> Cells:
    """The header is expected to have some of these `names`. `new` rows are for a model."""
    first, wanted = next(blocks, b""), {key(name) for name in names if isinstance(name, str)}
    if is_typed(first):
        from isqa.datasets.readers import typed  # It loads pyarrow.

        return typed.read(b"".join([first, *blocks]), wanted, options, new)
    first = next(blocks := streams.as_utf8(chain([first], blocks)))
    streams.require_text(first)
    found = records.of_text(chain([first], blocks), wanted, options, forecast)
    return cells_of(found, wanted, options, new)


def is_typed(start: bytes) -> bool:
    return start.startswith((*records.WORKBOOK, records.PARQUET)) or bool(records.ARFF.match(start))


class Table:
    """Its columns are decided when they are asked for. Those that are `coded` hold categories."""

    def __init__(self, cells: Cells, options: Options) -> None:
        self.cells, self.coded = cells, set[int]()
        self.calendar = Calendar(options.dates, options.century)
        texts = (cells.text(j)[:200] for j in range(min(len(cells.names), 200)) if cells.separator)
        found = filter(None, map(numerals.amount, {c for text in texts for c in text.tolist()}))
        sure = list(numerals.sure_marks(text for text, _ in found)) if cells.separator else ["."]
        of_the_file, has_points = sure[0] if len(sure) == 1 else None, "." in sure
        self.marks = numerals.Marks(options.decimal, of_the_file, None, cells.separator, has_points)

    def decided(self, j: int, name: str = "") -> tuple[Column, Values]:
        coded = j in self.coded
        if not (coded or self.cells.is_text(j)):
            column, typed = self.cells.columns[j].read(name)
            return column, _plain(typed)
        text = self.cells.text(j)
        if not coded and (numbers := columns.plain_numbers(text, self.marks)) is not None:
            mark = self.marks.asked or self.marks.of_the_file
            return Column(name, NUMBER, mark=mark), _plain(numbers)
        with self._placing(j):
            column = columns.decided(name, text, self.marks, self.calendar, coded)
            return column, self.values_of(text, column)

    def values(self, j: int, column: Column) -> Values:
        """As a `column` that was decided elsewhere has them."""
        if not self.cells.is_text(j):
            own, numbers = self.cells.columns[j].read("")
            if own.kind == column.kind and numerals.factor(own.unit, column.unit) == 1:
                return _plain(numbers)
        with self._placing(j):
            return self.values_of(self.cells.text(j), column)

    def values_of(self, text: Array, column: Column) -> Values:
        return columns.values_of(column, text, self.marks, self.calendar)

    def without(self, rows: Array) -> "Table":
        table = copy(self)
        table.cells = self.cells.without(rows, "incomplete")
        return table

    def without_totals(self, wanted: dict[int, str]) -> dict[int, tuple[Column, Values]]:
        """The `wanted` columns under these names, once any rows of totals are left out."""
        found = {j: self.decided(j, name) for j, name in wanted.items()}
        if not (totals := self.totals(found)).any() or totals.all():
            return found
        self.cells = self.cells.without(totals, "totals")
        return {j: self.decided(j, name) for j, name in wanted.items()}

    def totals(self, found: dict[int, tuple[Column, Values]]) -> Array:
        """For each row, whether it holds totals of the others."""
        numeric = [values.numbers for column, values in found.values() if column.kind == NUMBER]
        named, spread = np.zeros((2, len(self.cells.lines)), bool)
        for j in filter(self.cells.is_text, range(len(self.cells.names))):
            if j in found and not found[j][0].categories:
                continue
            text = self.cells.text(j)
            for cell in {c for c in set(text.tolist()) if _TOTAL.fullmatch(words_of(c[:50]))}:
                named |= (rows := text == cell) & (rows.sum() <= max(rows.size / 4, 1))
            spread[-5:] |= [bool(_SPREAD.fullmatch(words_of(c))) for c in text[-5:].tolist()]
        at_the_end = np.logical_and.accumulate((named | spread)[::-1])[::-1]
        return _totals(numeric, named, at_the_end & (at_the_end & named).any())

    def doubt_new_rows(self, found: dict[int, tuple[Column, Values]]) -> list[str]:
        """Each record gets a prediction, so those that may be no rows are only named."""
        odd = {"no value": self.cells.empty_rows, "totals": self.totals(found)}
        lines = {what: self.cells.lines[rows].tolist() for what, rows in odd.items() if rows.any()}
        return [
            f"a row with {what} is predicted too: line {listed(at)}" for what, at in lines.items()
        ]

    def why_an_id(self, j: int, column: Column, values: Values) -> tuple[str, bool] | None:
        """The reason, and whether it is certain."""
        given, rows = self.cells.names[j], len(values.numbers)
        is_row_name = bool(self.cells.header_line and not given and not j)
        if given in self.cells.index:
            return "it is the table's index", True
        if column.kind == CATEGORICAL:
            distinct = len(column.levels)
            is_text = distinct > max(FEW, rows / 2) or distinct == rows > _SHORTEST_RUN
            is_id = is_text or (is_row_name and distinct == rows)
            return (
                ("it is an id or free text, with few values that repeat", is_row_name)
                if is_id
                else None
            )
        if column.kind != NUMBER or column.unit or np.nanmax(values.numbers % 1, initial=0):
            return None
        numbers, name = values.numbers, words_of(given)
        if is_row_name or _ID.fullmatch(name):
            known = numbers[~np.isnan(numbers)]
            if (distinct := np.unique(known).size) <= max(rows / 2, 2):
                return None
            is_sure = distinct == known.size or is_row_name
            return "it is an id" if is_sure else REPEATING_ID, is_sure
        if rows < _SHORTEST_RUN or np.unique(numbers).size < rows:
            return None
        if _SERIAL.fullmatch(name) and (not j or np.ptp(numbers) < 2 * rows):
            return "it is an id, which numbers the rows", True
        counts = numbers[0] in (0, 1) and (np.diff(numbers) == 1).all()
        is_key = not given and not j and np.nanmin(numbers) > max(rows, 5000)
        return (COUNTER, False) if counts or is_key else None

    def is_code(self, j: int) -> bool:
        """Whether a column's declared type or its leading zeros say that its digits are no amounts."""
        if self.cells.names[j] in self.cells.coded or not self.cells.is_text(j):
            return self.cells.names[j] in self.cells.coded
        first = self.cells.text(j)[:200]
        padded = np.strings.startswith(first, "0") & (np.strings.str_len(first) > 2)
        return bool(padded.any() and np.strings.isdigit(first[first != ""]).all())

    def notes(self) -> list[str]:
        return [
            f"{'Lines' if lines[1:] else 'Line'} {listed(lines)}: left out as {reason}."
            for reason, lines in self.cells.left_out.items()
        ]

    def refuse(self, j: int, faulty: Array, cause: str) -> None:
        """If all cells are faulty, a word is named first, since it may have made the numbers words too."""
        if not (rows := np.flatnonzero(faulty)).size:
            return
        text = self.cells.text(j)
        words = (row for row in rows if not columns.is_value(text[row]))
        for row in chain(words if faulty.all() else [], rows):
            cell = quoted(text[row]) if text[row] else "the empty field"
            raise ReadError(f"{cell} in {self.cells.about(j)} {cause}", self.cells.lines[row])

    def unlabelled(self, j: int, column: Column, values: Values, strict: bool = True) -> Array:
        """The rows in which a label is missing."""
        if column.kind != CATEGORICAL:
            strays = [k for k, word in enumerate(column.levels) if word != columns.EMPTY and strict]
            cause = "is a label of another form than the others; correct it, or for classes say --categories"
            self.refuse(j, np.isin(values.places, strays), cause)
            return np.isnan(values.numbers)
        missing = {columns.EMPTY, "n/a", "#n/a", "nan", "null", "<na>", "?"}
        places = [k for k, word in enumerate(column.levels) if casefolded(word) in missing]
        return np.isin(values.places, places)

    @contextmanager
    def _placing(self, j: int) -> Iterator[None]:
        try:
            yield
        except DoubtError as doubt:
            row = np.argmax(np.strings.find(self.cells.text(j), doubt.text.lstrip("-")) >= 0)
            raise ReadError(f"in {self.cells.about(j)}, {doubt}", self.cells.lines[row]) from None


def _plain(numbers: Vector) -> Values:
    return Values(numbers, np.broadcast_to(-1, len(numbers)))


@np.errstate(all="ignore")
def _totals(numeric: list[Vector], named: Array, found: Array) -> Array:
    """Those `found` already, rows that sum all others, and subtotals, which are often `named`."""
    if len(named) <= 3 or not numeric:
        return found
    numbers = np.nan_to_num(np.transpose(numeric[:_SUMMED]))

    def sums(rows: Array, totals: Array, parts: Array) -> Array:
        if len(parts) < 2:
            return np.zeros(rows.shape[:-1], int)
        # Small whole numbers, such as ±1, match a sum by chance.
        leaking_columns = (np.abs(rows) > np.partition(np.abs(parts), -2, axis=0)[-2]) & (
            np.count_nonzero(parts, axis=0) > 3
        )
        return np.asarray(
            (leaking_columns & np.isclose(rows, totals, _ROUNDING, atol=0)).sum(axis=-1)
        )

    start, subtotals = 0, _subtotals(numbers)
    found[subtotals] |= len(subtotals) > 1 < len(numeric)
    for row in np.flatnonzero(named).tolist():
        above = numbers[start:row]
        found[row] |= sums(numbers[row], above.sum(axis=0), numbers[start : row + 1]) > 0
        found[row] |= len(above) > 2 and np.allclose(numbers[row], above.mean(axis=0), _ROUNDING)
        start = row + 1 if found[row] else start
    # Only the largest entry of a column can be its total.
    matches, parts = np.zeros(len(named), int), numbers[~found]
    rows = np.flatnonzero((np.abs(numbers) >= np.abs(parts).max(axis=0, initial=0)).any(axis=1))
    matches[rows] = sums(numbers[rows], parts.sum(axis=0) - numbers[rows], parts)
    is_at_an_end = np.isin(
        np.arange(len(named)), np.flatnonzero(~found)[[0, -1]] if not found.all() else []
    )
    needed = np.where(named | is_at_an_end, 1, 2)
    return np.asarray(found | (matches >= np.maximum(needed, ~named * numbers.shape[1] / 3)))


def _subtotals(numbers: Array) -> list[int]:
    """Each is in every column the sum of two rows or more, which follow the one before it."""
    found = [-1]
    while True:
        block = numbers[found[-1] + 1 :][:_LONGEST_BLOCK]
        is_sum = np.isclose(2 * block, block.cumsum(axis=0), 1e-4, 0).all(axis=1)
        is_sum &= np.count_nonzero(block, axis=1) > 1
        if not is_sum[2:].any():
            return found[1:]
        found.append(found[-1] + 3 + int(is_sum[2:].argmax()))


def aligned(cells: Cells, trained: list[str], *optional: Sequence[str]) -> Cells:
    """A table without a header has the columns that were `trained` on, less some `optional` ones."""
    width = len(cells.names) - int(np.argmax(cells.filled[:, ::-1].any(axis=0)))
    for count in range(len(optional) + 1):
        absent = set(chain(*optional[:count]))
        if len(names := [name for name in trained if name not in absent]) in (
            width,
            len(cells.names),
        ):
            return replace(cells, names=names + [""] * (len(cells.names) - len(names)))
    raise ReadError(
        f"it has {width} columns and none of the model's names, but the model was fitted to {len(trained)}"
    )
