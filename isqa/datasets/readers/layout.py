"""Classifying a file's records as the table's header, its data rows, or neither."""

import re
from collections import Counter
from collections.abc import Iterator
from itertools import pairwise, takewhile

import numpy as np

from isqa.datasets.readers.cells import Cells
from isqa.datasets.readers.columns import FEW, is_value
from isqa.datasets.readers.contents import Options, ReadError, quoted
from isqa.datasets.readers.records import Records
from isqa.datasets.readers.spelling import MISSING, casefolded, key
from isqa.runtime.arrays import Indices

_HEADER_CANDIDATES = 100  # The header is looked for among this many nonempty records.
# The layout is inferred from at most so many rows and columns.
_SAMPLED_ROWS, _SAMPLED_COLUMNS = 60, 100
_HORIZONTAL_RULE = re.compile(r"[-=_:+| ]*---[-=_:+| ]*")


class _RowClassifier:
    """Tells data rows from other records, by comparing them with a sample from the second half of the file.

    In that sample, `width` is the commonest number of fields, `usual` the median number of nonempty
    cells, and `valued` lists the columns that mostly hold numbers, dates or booleans.
    """

    def __init__(self, records: Records) -> None:
        self.cells, self.fields = records.cells, records.fields
        self.filled = np.count_nonzero(self.cells != "", axis=1)
        self.rows = rows = np.flatnonzero(self.filled)
        if not rows.size:
            raise ReadError("the file has no rows")
        later = rows[rows.size // 2 :]
        later = later[self.filled[later] > np.median(self.filled[later]) / 2]
        sample = later[:: later.size // _SAMPLED_ROWS + 1]
        self.width = max(Counter(self.fields[sample].tolist()).items(), key=lambda c: c[::-1])[0]
        self.usual = int(np.median(self.filled[sample]))
        self.valued = []
        for j, column in enumerate(self.cells[sample, :_SAMPLED_COLUMNS].T.tolist()):
            found = [is_value(cell) for cell in column if casefolded(cell) not in MISSING]
            self.valued += [j] if 2 * sum(found) > len(found) else []

    def tally(self, row: int) -> tuple[int, int]:
        """Count the row's values and its other text cells, in the `valued` columns."""
        cells = list(filter(None, self.cells[row, self.valued].tolist()))
        values = sum(is_value(cell) or casefolded(cell) in MISSING for cell in cells)
        return values, len(cells) - values

    def is_comment(self, row: int) -> bool:
        first = str(self.cells[row, 0])
        is_no_row = not self.tally(row)[0] if self.valued else self.fields[row] != self.width
        return first.startswith("#") and bool(is_no_row or (0 in self.valued and first[1:2] == " "))

    def is_data(self, row: int) -> bool:
        if self.is_comment(row) or 2 * self.filled[row] < self.usual:
            return False
        values, texts = self.tally(row)
        return values > texts if self.valued else 2 * sum(self.recurring(row)) >= self.filled[row]

    def recurring(self, row: int) -> list[bool]:
        """For each text column with few categories, test whether this row's category recurs below it."""
        below = self.cells[row + 1 :][:2000, :_SAMPLED_COLUMNS].T.tolist()
        few = {j: set(c) for j, c in enumerate(below) if len(set(c)) <= min(FEW, len(c) / 5)}
        return [self.cells[row, j] in few[j] for j in few if j not in self.valued]

    def is_more_header(self, row: int) -> bool:
        """Test whether a row continues the header, as a row of units or a survey's second row does."""
        (values, texts), recurring = self.tally(row), self.recurring(row)
        if set(self.cells[row].tolist()) <= {"", "-"}:
            return bool(self.filled[row] > 1)
        return not values and texts + len(recurring) > 1 and not (texts < 2 and any(recurring))

    def header(self, wanted: set[str], given: bool | None, lines: Indices) -> tuple[int, bool]:
        """Return the record at which the table begins, and whether it is a header.

        `wanted` has the expected column names, and `given` is the option `header`.
        """
        head = self.rows[:_HEADER_CANDIDATES].tolist()
        full = [i for i in head if self.filled[i] >= max(self.usual * 0.6, min(self.usual, 2))]
        # A title may look like data, but then blank rows and a header follow it.
        titles = {
            i for i, j in pairwise(head[:3]) if j > i + 1 and j in full and not self.tally(j)[0]
        }
        data = (i for i in head if self.is_data(i) and not (self.valued and i in titles))
        start = next(data, (full + head)[0] + bool(given is not False))
        if given is False:
            return start, False

        def rank(i: int) -> tuple[int, bool, int, bool, int]:
            found = len(wanted & {key(cell.lstrip("# ")) for cell in self.cells[i].tolist()})
            width = min(self.filled[i], self.usual) - (self.fields[i] > self.width + 1)
            is_near = lines[min(start, lines.size - 1)] - lines[i] <= 3
            return found, i < start, width, is_near and self.cells[i, 0][:1] != "#", -i

        named = [i for i in head if i <= start and self.filled[i] >= min(self.usual, 2)]
        plain = [i for i in full if i < start and self.fields[i] <= self.width + 1]
        if before := [i for i in named if rank(i)[0]] or plain:
            return max(before, key=rank), True
        first = self.cells[start, : self.fields[start]].tolist() if start < lines.size else []
        counts_up = any(_counts_up(part) for part in (first[1:], first[:-1]))
        has_years = counts_up and all(re.fullmatch(r"(19|20)\d\d", cell) for cell in first[1:-1])
        if given or (counts_up and not first[0]) or (has_years and len(first) > 2):
            return start, True
        valued = self.cells[start:][:1, self.valued].ravel().tolist()
        non_values = [
            cell for cell in valued if not is_value(cell) and casefolded(cell) not in MISSING
        ]
        if non_values or (counts_up and len(first) > 3):
            evidence = (
                f"has {quoted(non_values[0])} among numbers" if non_values else "counts upward"
            )
            cause = f"the row {evidence}, so it may be a header; say --header or --no-header"
            raise ReadError(cause, lines[start])
        return start, False


def _counts_up(cells: list[str]) -> bool:
    """Test whether the cells are consecutive integers, as column numbers or years in a header are."""
    is_whole = len(cells) > 1 and all(cell.isascii() and cell.isdecimal() for cell in cells)
    is_run = is_whole and cells == [str(int(cells[0]) + k) for k in range(len(cells))]
    return is_run and (not 2 <= int(cells[0]) < 1900 or len(cells) > 4)


def cells_of(records: Records, wanted: set[str], options: Options, are_new: bool) -> Cells:
    """Separate the header and the data rows from the other records, and check the rows' lengths.

    If the rows `are_new`, each needs a prediction, so even a row without any value is kept.
    """
    judge, (text, lines, fields, separator) = _RowClassifier(records), records
    at, has_header = judge.header(wanted, options.header, lines)
    names = text[at, : fields[at]].tolist() if has_header else [""] * judge.width
    if names[0] == "#" and len(names) == judge.width + 1 and separator == " ":
        del names[0]
    names[0] = re.sub(r"^#\s*(?=\w)", "", names[0])  # As numpy.savetxt writes a header.
    body = np.arange(at + has_header, lines.size)
    # In a table of one column, a blank line is a row with a missing value.
    is_blank = (fields[body] <= 1) & (judge.filled[body] == 0)
    body = body[~is_blank | (text.shape[1] == 1 and ((body < judge.rows[-1]) | (fields[body] > 0)))]
    reasons = _reasons(judge, body, at if has_header else None, are_new)
    kept = np.setdiff1d(body, list(reasons))
    if not kept.size:
        raise ReadError("the table has a header, but no rows", lines[at])
    longer = (fields[kept] == len(names) + 1).all() and (text[kept, len(names)] != "").any()
    if has_header and longer and np.unique(text[kept, 0]).size == kept.size:
        names.insert(0, "")  # R writes no header field for the column of row names.
    while len(names) in options.drop and len(names) < text.shape[1]:
        names.append("")
    left_out: dict[str, list[int]] = {}
    for row, reason in sorted(reasons.items()):
        left_out.setdefault(reason, []).append(int(lines[row]))
    kept_text = text[kept[0] : kept[-1] + 1] if np.ptp(kept) < kept.size else text[kept]
    header_line = int(lines[at]) if has_header else None
    columns = list(kept_text[:, : len(names)].T)
    cells = Cells(names, header_line, columns, lines[kept], separator, left_out=left_out)
    for row in np.flatnonzero((kept_text[:, len(names) :] != "").any(axis=1)).tolist():
        cause = f"the row has {fields[kept[row]]} fields, but the table has {len(names)} columns"
        raise ReadError(cause, cells.lines[row])
    short = np.flatnonzero((fields[kept] < len(names)) & (judge.filled[kept] > 0))
    for row in short[:_HEADER_CANDIDATES].tolist():
        # A short row may have lost any cell. It is accepted only if other rows show that the last cells
        # can be empty.
        j = int(fields[kept[row]])
        is_lone = j in judge.valued and (
            separator == " " or np.count_nonzero(kept_text[:, j] == "") < 2
        )
        if is_lone or (names[j] and fields[kept].max() == j):
            cause = f"empty field in {cells.about(j)}, since the row has only {j} fields"
            raise ReadError(f"{cause}; complete it", cells.lines[row])
    return cells


def _remarks(judge: _RowClassifier, body: Indices, are_new: bool) -> Iterator[int]:
    """Yield the records that are comments, horizontal rules, headings among the rows, or notes below them."""
    first, filled = judge.cells[body, 0], judge.filled[body]
    below = (body > body[2 * filled > judge.usual].max(initial=-1)) & (filled > 0)
    for row in body[below].tolist() if judge.usual > 2 and not are_new else ():
        if not any(map(is_value, judge.cells[row].tolist())):
            yield row
    # Short records that follow the table after a blank line are notes.
    last = body[judge.fields[body] >= judge.width].max(initial=-1)
    yield from (
        (row for row in body[body > last].tolist() if not is_value(judge.cells[row, 0]))
        if last >= 0 and last + 1 not in body
        else ()
    )
    for row in body[(filled == 1) & (first != "")].tolist() if judge.usual > 1 else ():
        is_apart = judge.fields[row] == 1 or 0 in judge.valued
        if (
            is_apart
            and not is_value(cell := judge.cells[row, 0])
            and casefolded(cell) not in MISSING
        ):
            yield row
    marked = np.strings.startswith(first, "#") | (np.strings.find(first, "---") >= 0)
    for row in body[marked].tolist():
        if judge.is_comment(row) or _HORIZONTAL_RULE.fullmatch("".join(judge.cells[row].tolist())):
            yield row


def _reasons(
    judge: _RowClassifier, body: Indices, header: int | None, are_new: bool
) -> dict[int, str]:
    """Map each record that is not a data row to the reason for leaving it out."""
    reasons = dict.fromkeys(() if are_new else body[judge.filled[body] == 0].tolist(), "empty")
    reasons |= dict.fromkeys(_remarks(judge, body, are_new), "a remark")
    if header is not None:
        alike = body[(judge.cells[body, 0] == judge.cells[header, 0]) & (judge.filled[body] > 1)]
        again = alike[(judge.cells[alike] == judge.cells[header]).all(axis=1)].tolist()
        more = takewhile(judge.is_more_header, (i for i in body[:3].tolist() if i not in reasons))
        reasons |= dict.fromkeys([*again, *more], "part of the header")
    return reasons
