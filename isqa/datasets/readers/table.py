"""The table reader that `load` and `isqa fit` share. It parses columns, and detects ids and totals."""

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
from isqa.datasets.readers.contents import AmbiguityError, Options, ReadError, listed, quoted
from isqa.datasets.readers.dates import Calendar
from isqa.datasets.readers.layout import cells_of
from isqa.datasets.readers.memory import Forecast
from isqa.datasets.readers.spelling import casefolded, key, words_of
from isqa.runtime.arrays import Array, Vector

# A column with such a name is an id only if it also holds integers that are mostly distinct.
_ID = re.compile(
    r"(.* )?(id|uid|uuid|guid|row ?names?)|id .*|(row|user|case|sample|patient|customer|emp)id"
    r"|mrn|ssn|sku|phone|cust ?no|unnamed \d+"
)
# These names may also denote a quantity, so the column must also be the first or have a narrow range.
_SERIAL = re.compile(
    r"(.* )?(index|idx|key|no|nr|n|num|number|row|serial|s ?no?|obs|observation|record|entry|code)"
    r"|subject|patient|participant|person|student|customer|case|sample|respondent|x 1"
)
_SUMS = "totals?|sum|summe|gesamt|(gesamt)?ergebnis|totale|average|mean"
_TOTAL = re.compile(rf"(grand |sub ?)?({_SUMS})( .*)?|.* (totals?|ergebnis|average)")
_STATISTIC = re.compile(r"sd|se|std ?(dev)?|stdev|standard .*|variance|median|min|max|count|n")
REPEATING_ID = "it is named like an id, though some values repeat"
COUNTER = "it seems to number the rows"
_SHORTEST_RUN = 8  # In fewer rows than this, a pattern is too likely to be chance.
_LONGEST_BLOCK = 500  # An unlabelled subtotal may sum at most this many rows.
_SUMMED_COLUMNS = 200  # Totals are looked for in at most this many columns.
_ROUNDING = 5e-3  # A total that is printed with few digits may have this relative error.


def read_cells(
    blocks: Iterator[bytes], names: Sequence[Any], options: Options, forecast: Forecast, new: bool
) -> Cells:
    """Read a table of any format as `Cells`.

    The header is expected to have some of these `names`. `new` says that the rows are for prediction.
    """
    first, wanted = next(blocks, b""), {key(name) for name in names if isinstance(name, str)}
    if is_typed(first):
        from isqa.datasets.readers import typed  # It loads pyarrow.

        return typed.read(b"".join([first, *blocks]), wanted, options, new)
    first = next(blocks := streams.as_utf8(chain([first], blocks)))
    streams.require_text(first)
    found = records.of_text(chain([first], blocks), wanted, options, forecast)
    return cells_of(found, wanted, options, new)


def is_typed(start: bytes) -> bool:
    """Test whether a file's first bytes are those of a workbook, Parquet or ARFF."""
    return start.startswith((*records.WORKBOOK, records.PARQUET)) or bool(records.ARFF.match(start))


class Table:
    """A table whose columns are parsed on demand. The columns with an index in `coded` are categorical."""

    def __init__(self, cells: Cells, options: Options) -> None:
        self.cells, self.coded = cells, set[int]()
        self.calendar = Calendar(options.dates, options.century)
        texts = (cells.text(j)[:200] for j in range(min(len(cells.names), 200)) if cells.separator)
        found = filter(None, map(numerals.amount, {c for text in texts for c in text.tolist()}))
        sure = list(numerals.sure_marks(text for text, _ in found)) if cells.separator else ["."]
        of_the_file, has_points = sure[0] if len(sure) == 1 else None, "." in sure
        self.marks = numerals.Marks(options.decimal, of_the_file, None, cells.separator, has_points)

    def decided(self, j: int, name: str = "") -> tuple[Column, Values]:
        """Infer the type of column `j`, and return it with the parsed values."""
        coded = j in self.coded
        if not (coded or self.cells.is_text(j)):
            column, typed = self.cells.columns[j].read(name)
            return column, _plain(typed)
        text = self.cells.text(j)
        if not coded and (numbers := columns.plain_numbers(text, self.marks)) is not None:
            mark = self.marks.asked or self.marks.of_the_file
            return Column(name, NUMBER, mark=mark), _plain(numbers)
        with self._locating_errors(j):
            column = columns.decided(name, text, self.marks, self.calendar, coded)
            return column, self.values_of(text, column)

    def values(self, j: int, column: Column) -> Values:
        """Parse column `j` with a given type, such as that of a model's training data."""
        if not self.cells.is_text(j):
            declared, numbers = self.cells.columns[j].read("")
            if declared.kind == column.kind and numerals.factor(declared.unit, column.unit) == 1:
                return _plain(numbers)
        with self._locating_errors(j):
            return self.values_of(self.cells.text(j), column)

    def values_of(self, text: Array, column: Column) -> Values:
        return columns.values_of(column, text, self.marks, self.calendar)

    def without(self, rows: Array) -> "Table":
        """Return a copy without the rows of the mask `rows`, which are recorded as incomplete."""
        table = copy(self)
        table.cells = self.cells.without(rows, "incomplete")
        return table

    def without_totals(self, wanted: dict[int, str]) -> dict[int, tuple[Column, Values]]:
        """Remove any rows of totals from this table, and parse the `wanted` columns.

        `wanted` maps the index of each column to the name that it gets.
        """
        found = {j: self.decided(j, name) for j, name in wanted.items()}
        if not (totals := self.totals(found)).any() or totals.all():
            return found
        self.cells = self.cells.without(totals, "totals")
        return {j: self.decided(j, name) for j, name in wanted.items()}

    def totals(self, found: dict[int, tuple[Column, Values]]) -> Array:
        """Return a mask of the rows that hold totals or other summaries of the rest."""
        numeric = [values.numbers for column, values in found.values() if column.kind == NUMBER]
        named, statistics = np.zeros((2, len(self.cells.lines)), bool)
        for j in filter(self.cells.is_text, range(len(self.cells.names))):
            if j in found and not found[j][0].categories:
                continue
            text = self.cells.text(j)
            for cell in {c for c in set(text.tolist()) if _TOTAL.fullmatch(words_of(c[:50]))}:
                named |= (rows := text == cell) & (rows.sum() <= max(rows.size / 4, 1))
            statistics[-5:] |= [bool(_STATISTIC.fullmatch(words_of(c))) for c in text[-5:].tolist()]
        at_the_end = np.logical_and.accumulate((named | statistics)[::-1])[::-1]
        return _totals(numeric, named, at_the_end & (at_the_end & named).any())

    def warnings_for_new_rows(self, found: dict[int, tuple[Column, Values]]) -> list[str]:
        """Return warnings about new rows that are empty or look like totals.

        These rows are kept, since every record gets a prediction.
        """
        suspect = {"no value": self.cells.empty_rows, "totals": self.totals(found)}
        lines = {
            what: self.cells.lines[rows].tolist() for what, rows in suspect.items() if rows.any()
        }
        return [
            f"a row with {what} is predicted too: line {listed(at)}" for what, at in lines.items()
        ]

    def why_an_id(self, j: int, column: Column, values: Values) -> tuple[str, bool] | None:
        """Return why column `j` looks like an id and whether that is certain, or None if it does not."""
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
        """Test whether column `j` holds codes and not quantities, by its declared type or leading zeros."""
        if self.cells.names[j] in self.cells.coded or not self.cells.is_text(j):
            return self.cells.names[j] in self.cells.coded
        first = self.cells.text(j)[:200]
        padded = np.strings.startswith(first, "0") & (np.strings.str_len(first) > 2)
        return bool(padded.any() and np.strings.isdigit(first[first != ""]).all())

    def notes(self) -> list[str]:
        """Return a message for each reason for which lines were left out."""
        return [
            f"{'Lines' if lines[1:] else 'Line'} {listed(lines)}: left out as {reason}."
            for reason, lines in self.cells.left_out.items()
        ]

    def refuse(self, j: int, faulty: Array, cause: str) -> None:
        """Raise `ReadError` for the first `faulty` cell of column `j`, if there is one.

        If all are faulty, a text cell is named first, since it may be why the column was not read as
        numeric.
        """
        if not (rows := np.flatnonzero(faulty)).size:
            return
        text = self.cells.text(j)
        text_rows = (row for row in rows if not columns.is_value(text[row]))
        for row in chain(text_rows if faulty.all() else [], rows):
            cell = quoted(text[row]) if text[row] else "the empty field"
            raise ReadError(f"{cell} in {self.cells.about(j)} {cause}", self.cells.lines[row])

    def unlabelled(self, j: int, column: Column, values: Values, strict: bool = True) -> Array:
        """Return a mask of the rows whose label is missing.

        If `strict`, stray text in a label column that is not categorical is an error.
        """
        if column.kind != CATEGORICAL:
            strays = [
                k for k, level in enumerate(column.levels) if level != columns.EMPTY and strict
            ]
            cause = "is a label of another form than the others; correct it, or for classes say --categories"
            self.refuse(j, np.isin(values.places, strays), cause)
            return np.isnan(values.numbers)
        missing = {columns.EMPTY, "n/a", "#n/a", "nan", "null", "<na>", "?"}
        places = [k for k, level in enumerate(column.levels) if casefolded(level) in missing]
        return np.isin(values.places, places)

    @contextmanager
    def _locating_errors(self, j: int) -> Iterator[None]:
        """Turn a `AmbiguityError` in column `j` into a `ReadError` that names the column and the line."""
        try:
            yield
        except AmbiguityError as doubt:
            row = np.argmax(np.strings.find(self.cells.text(j), doubt.text.lstrip("-")) >= 0)
            raise ReadError(f"in {self.cells.about(j)}, {doubt}", self.cells.lines[row]) from None


def _plain(numbers: Vector) -> Values:
    return Values(numbers, np.broadcast_to(-1, len(numbers)))


@np.errstate(all="ignore")
def _totals(numeric: list[Vector], named: Array, found: Array) -> Array:
    """Extend the mask `found` with the rows that are totals or subtotals of the `numeric` columns.

    `named` marks the rows with a label such as "Total", which need less evidence.
    """
    if len(named) <= 3 or not numeric:
        return found
    numbers = np.nan_to_num(np.transpose(numeric[:_SUMMED_COLUMNS]))

    def matching_columns(rows: Array, totals: Array, parts: Array) -> Array:
        """Count the columns in which `rows` match `totals`, the sums of `parts`."""
        if len(parts) < 2:
            return np.zeros(rows.shape[:-1], int)
        # Small whole numbers, such as ±1, match a sum by chance.
        informative = (np.abs(rows) > np.partition(np.abs(parts), -2, axis=0)[-2]) & (
            np.count_nonzero(parts, axis=0) > 3
        )
        return np.asarray((informative & np.isclose(rows, totals, _ROUNDING, atol=0)).sum(axis=-1))

    start, subtotals = 0, _subtotals(numbers)
    found[subtotals] |= len(subtotals) > 1 < len(numeric)
    for row in np.flatnonzero(named).tolist():
        above = numbers[start:row]
        found[row] |= (
            matching_columns(numbers[row], above.sum(axis=0), numbers[start : row + 1]) > 0
        )
        found[row] |= len(above) > 2 and np.allclose(numbers[row], above.mean(axis=0), _ROUNDING)
        start = row + 1 if found[row] else start
    # Only the largest entry of a column can be its total.
    matches, parts = np.zeros(len(named), int), numbers[~found]
    rows = np.flatnonzero((np.abs(numbers) >= np.abs(parts).max(axis=0, initial=0)).any(axis=1))
    matches[rows] = matching_columns(numbers[rows], parts.sum(axis=0) - numbers[rows], parts)
    is_at_an_end = np.isin(
        np.arange(len(named)), np.flatnonzero(~found)[[0, -1]] if not found.all() else []
    )
    needed = np.where(named | is_at_an_end, 1, 2)
    return np.asarray(found | (matches >= np.maximum(needed, ~named * numbers.shape[1] / 3)))


def _subtotals(numbers: Array) -> list[int]:
    """Return the rows that equal, in every column, the sum of the rows since the previous subtotal.

    A subtotal sums at least two rows.
    """
    found = [-1]
    while True:
        block = numbers[found[-1] + 1 :][:_LONGEST_BLOCK]
        is_sum = np.isclose(2 * block, block.cumsum(axis=0), 1e-4, 0).all(axis=1)
        is_sum &= np.count_nonzero(block, axis=1) > 1
        if not is_sum[2:].any():
            return found[1:]
        found.append(found[-1] + 3 + int(is_sum[2:].argmax()))


def aligned(cells: Cells, trained: list[str], *optional: Sequence[str]) -> Cells:
    """Name the columns of a headerless table after the columns that a model was `trained` on.

    The groups of `optional` names are removed in turn, until the number of names equals the table's
    width.
    """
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
