"""Defines a table as one value, from which the page, the CSV and the LaTeX are all written."""

import csv
import io
import math
import re
from dataclasses import dataclass
from typing import Any, NamedTuple

from isqa.study.results.storage import FORMULA

DASH, STAR, DAGGER = "–", "*", "†"
DISTURBED = f"{DAGGER}: a run waited for a processor, so its time is too long."
UNPROVEN = f"{STAR}: against the best value found, since F* has no proof."
# The page's tables are saved in a folder of their own, since some share a name with a stored table.
SHOWN = "tables/shown"
_FOLDER = r"""[^/\s:;,"=]+(?:(?<!\.) [^/\s:;,"=]+){0,4}/"""  # A name may have up to five words.
_FOLDERS = re.compile(rf"""(?:(?<![^\s'"(=])~?|file://)/(?:{_FOLDER})+""")


class Cell(NamedTuple):
    """One cell of a table. Its `detail` is shown in brackets after its `text`.

    `style` is a verdict or a kind of data. `mathematics` marks a user's label with LaTeX between $ signs.
    """

    text: str
    detail: str = ""
    is_number: bool = False
    is_best: bool = False
    style: str = ""
    link: str = ""
    mathematics: bool = False
    exact: float | None = None  # The CSV gets this value in place of the rounded text.

    def __str__(self) -> str:
        return without_folders(self.text + f" ({self.detail})" * bool(self.detail))


@dataclass(frozen=True)
class Table:
    """A table whose first `keys` columns identify a row.

    `path` is where its files are saved, relative to the page and without a suffix.
    """

    path: str
    title: str
    header: list[Cell]
    rows: list[list[Cell]]
    caption: str = ""
    keys: int = 1

    @classmethod
    def of(
        cls, name: str, title: str, rows: list[dict[str, Any]], caption: str = "", keys: int = 1
    ) -> "Table":
        """Build a table from `rows`, each of which maps the headings to cells or to plain text."""
        body = [[c if isinstance(c, Cell) else Cell(c) for c in row.values()] for row in rows]
        header = [
            Cell(name, is_number=c.is_number) for name, c in zip(rows[0], body[0], strict=True)
        ]
        return cls(f"{SHOWN}/{name}", title, header, body, caption, keys)

    @property
    def stem(self) -> str:
        return self.path.rpartition("/")[2]

    def csv(self) -> str:
        """Return the table as CSV. Text that a spreadsheet would run as a formula is escaped."""

        def plain(cell: Cell) -> Any:
            if cell.exact is not None:
                return cell.exact
            return str(cell) if cell.is_number else re.sub(FORMULA, r"'\1", str(cell))

        header, file = [cell._replace(is_number=False) for cell in self.header], io.StringIO()
        csv.writer(file, lineterminator="\n").writerows(
            map(plain, row) for row in (header, *self.rows)
        )
        return file.getvalue()


def number(value: Any, form: str = ".3g", detail: str = "", mark: str = "") -> Cell:
    """Return a cell with `value` in the format `form`, or with a dash if it is not finite."""
    return Cell(
        format(value, form) + mark if math.isfinite(value) else DASH, detail, is_number=True
    )


def without(cost: str, solvers: list[str]) -> str:
    """Return a note on the `solvers` that a figure omits for lack of this `cost`. It is empty if none."""
    return f"Left out, with no count of {cost}: {', '.join(solvers)}." * bool(solvers)


def without_folders(text: str) -> str:
    """Cut each absolute path in `text` to its file name, so that a shared report reveals no folders."""
    return _FOLDERS.sub("", text) if "/" in text else text
