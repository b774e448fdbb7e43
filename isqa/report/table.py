"""A table as one value. The page, the CSV and the LaTeX are all written from it."""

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
SHOWN = "tables/shown"  # Beside the page. The stored tables have other rows under these names.
_FOLDER = r"""[^/\s:;,"=]+(?:(?<!\.) [^/\s:;,"=]+){0,4}/"""  # Its name may have a few words.
_FOLDERS = re.compile(rf"""(?:(?<![^\s'"(=])~?|file://)/(?:{_FOLDER})+""")


class Cell(NamedTuple):
    """A `style` is a verdict or a kind of data. A user's label may have `mathematics` between $ signs."""

    text: str
    detail: str = ""
    is_number: bool = False
    is_best: bool = False
    style: str = ""
    link: str = ""
    mathematics: bool = False
    exact: float | None = None  # For the CSV, where the text is one rounded number.

    def __str__(self) -> str:
        return without_folders(self.text + f" ({self.detail})" * bool(self.detail))


@dataclass(frozen=True)
class Table:
    """`path` leads from the page to its files, but for their endings. The first `keys` columns name a row."""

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
        """Each row has its cells or their text under their headings."""
        body = [[c if isinstance(c, Cell) else Cell(c) for c in row.values()] for row in rows]
        header = [
            Cell(name, is_number=c.is_number) for name, c in zip(rows[0], body[0], strict=True)
        ]
        return cls(f"{SHOWN}/{name}", title, header, body, caption, keys)

    @property
    def stem(self) -> str:
        return self.path.rpartition("/")[2]

    def csv(self) -> str:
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
    return Cell(
        format(value, form) + mark if math.isfinite(value) else DASH, detail, is_number=True
    )


def without(cost: str, solvers: list[str]) -> str:
    """The note on solvers that a figure cannot show."""
    return f"Left out, with no count of {cost}: {', '.join(solvers)}." * bool(solvers)


def without_folders(text: str) -> str:
    """A report is shared, so it gives only the name of a file that is somewhere on its author's machine."""
    return _FOLDERS.sub("", text) if "/" in text else text
