"""Printing and writing the results of the commands that fit and predict."""

import csv
import json
import re
import sys
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from isqa.datasets.readers.cells import Cells
from isqa.datasets.readers.libsvm_line import NUMBER
from isqa.runtime.arrays import Array
from isqa.runtime.files import atomic, json_safe

_FORMULA = re.compile(rf"(?!{NUMBER}$)[=+\-@\t\r]")  # A spreadsheet runs these as formulas.


def check_output(path: Path | None, *others: Path | None) -> None:
    """Reject an output path that cannot be written or is one of `others`, before any work is done."""
    if path is None:
        return
    if path.is_dir() or not path.parent.is_dir():
        raise ValueError(f"cannot write {path}: it is a folder, or its folder does not exist")
    if any(other and other.resolve() == path.resolve() for other in others):
        raise ValueError(f"cannot write {path}: another argument names the same file")


def show(summary: dict[str, Any], as_json: bool) -> None:
    lines = "\n".join(f"{key:<10} {value}" for key, value in summary.items() if value is not None)
    print(json.dumps(json_safe(summary)) if as_json else lines)


def write_predictions(
    columns: dict[str, Array], cells: Cells | None, key: str | int | None, path: Path | None
) -> None:
    """Write `columns` as CSV, to standard output if there is no `path`.

    If `key` is given, that column of `cells` is copied in as the first.
    """
    table = [[name, *column.tolist()] for name, column in columns.items()]
    if key is not None:
        if cells is None:
            raise ValueError("--id copies a column of a table, and this file is none")
        j = cells.place(key, "id")
        table.insert(0, [cells.names[j] or "id", *cells.text(j).tolist()])
    with ExitStack() as files:
        file: Any = sys.stdout
        if path:
            scratch = files.enter_context(atomic(path))
            file = files.enter_context(scratch.open("w", encoding="utf-8", newline=""))
        csv.writer(file, lineterminator="\n").writerows(
            [f"'{c}" if isinstance(c, str) and _FORMULA.match(c) else c for c in row]
            for row in zip(*table, strict=True)
        )
