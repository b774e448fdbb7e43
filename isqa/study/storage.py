"""The stored forms of the tables. Each carries its format's version."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from isqa._files import atomic, read_json, require_format, write_json

FORMAT = 1
_CSV = ("runs", "acceptance", "claims")
_EXTRAS = ("theory", "eta", "race")
_FORMULA = r"^([=+\-@\t\r'])"  # A spreadsheet would run a cell that begins so.
_TEXT_COLUMNS = ("dataset", "method", "variant", "origin", "source_hash", "data_sha256", "version")


def write_parquet(path: Path, frame: pd.DataFrame) -> None:
    frame = frame.copy(deep=False)
    frame.attrs = {"format": FORMAT}
    with atomic(path) as scratch:
        frame.to_parquet(scratch, index=False)


def read_parquet(path: Path) -> pd.DataFrame:
    frame = pd.read_parquet(path)
    require_format(path, frame.attrs.pop("format", None), FORMAT)
    return frame


def as_text(frame: pd.DataFrame) -> pd.DataFrame:
    """Text that a spreadsheet would run gets an apostrophe in front, which `read_csv` removes."""
    return frame.replace(_FORMULA, r"'\1", regex=True)


def write_csv(path: Path, frame: pd.DataFrame) -> None:
    with atomic(path) as scratch:
        as_text(frame).assign(format=FORMAT).to_csv(scratch, index=False)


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
    extras: dict[str, pd.DataFrame]  # Tables that only some studies have, by name.

    def write(self, folder: Path) -> None:
        write_parquet(folder / "iterations.parquet", self.iterations)
        for name, table in ({name: getattr(self, name) for name in _CSV} | self.extras).items():
            write_csv(folder / f"{name}.csv", table)
        for name in set(_EXTRAS) - set(self.extras):  # An earlier study's.
            (folder / f"{name}.csv").unlink(missing_ok=True)
        write_json(folder / "study.json", self.study, FORMAT)

    @classmethod
    def read(cls, folder: Path) -> Tables:
        runs, acceptance, claims = (read_csv(folder / f"{name}.csv") for name in _CSV)
        paths = {name: folder / f"{name}.csv" for name in _EXTRAS}
        extras = {name: read_csv(path) for name, path in paths.items() if path.exists()}
        study, iterations = read_json(folder / "study.json", FORMAT), folder / "iterations.parquet"
        return cls(study, read_parquet(iterations), runs, acceptance, claims, extras)
