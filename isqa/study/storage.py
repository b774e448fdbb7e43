"""The stored forms of the tables. Each carries its format's version."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from isqa._files import atomic, read_json, require_format, write_json

FORMAT = 1
_FORMULA = r"^([=+\-@\t\r'])"  # A spreadsheet would run a cell that begins so.
_TEXT_COLUMNS = ("dataset", "method", "variant", "origin", "source_hash", "data_sha256")


def write_parquet(path: Path, frame: pd.DataFrame) -> None:
    frame = frame.copy(deep=False)
    frame.attrs = {"format": FORMAT}
    with atomic(path) as scratch:
        frame.to_parquet(scratch, index=False)


def read_parquet(path: Path) -> pd.DataFrame:
    frame = pd.read_parquet(path)
    require_format(path, frame.attrs.pop("format", None), FORMAT)
    return frame


def write_csv(path: Path, frame: pd.DataFrame) -> None:
    """Text that a spreadsheet would run gets an apostrophe in front, which `read_csv` removes."""
    with atomic(path) as scratch:
        safe = frame.replace(_FORMULA, r"'\1", regex=True)
        safe.assign(format=FORMAT).to_csv(scratch, index=False)


def read_csv(path: Path) -> pd.DataFrame:
    text = dict.fromkeys(_TEXT_COLUMNS, str)
    frame = pd.read_csv(
        path, converters=text, keep_default_na=False, na_values=[""], float_precision="round_trip"
    )
    require_format(path, int(max(frame.pop("format"), default=FORMAT)), FORMAT)
    return frame.replace(r"^'", "", regex=True)


@dataclass(frozen=True)
class Tables:
    """All that a report is made from. `study` describes what was asked for."""

    study: dict[str, Any]
    iterations: pd.DataFrame
    runs: pd.DataFrame
    acceptance: pd.DataFrame
    claims: pd.DataFrame

    def write(self, folder: Path) -> None:
        write_parquet(folder / "iterations.parquet", self.iterations)
        for name in ("runs", "acceptance", "claims"):
            write_csv(folder / f"{name}.csv", getattr(self, name))
        write_json(folder / "study.json", self.study, FORMAT)

    @classmethod
    def read(cls, folder: Path) -> Tables:
        rest = [read_csv(folder / f"{name}.csv") for name in ("runs", "acceptance", "claims")]
        iterations = read_parquet(folder / "iterations.parquet")
        return cls(read_json(folder / "study.json", FORMAT), iterations, *rest)
