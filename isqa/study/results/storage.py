"""Reading and writing the tables as Parquet and CSV. Each file stores the version of its format."""

from __future__ import annotations

import io
import re
from collections.abc import Container, Iterable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from isqa.migrations.results import upgraded_table
from isqa.runtime.files import (
    atomic,
    naming_damage,
    read_json,
    require_format,
    sha256,
    write_json,
    write_text,
)
from isqa.study.config.layout import CSV_TABLES, KEYS, TABLES

FORMAT = 1
_PARQUET = ("iterations", "solutions")
_DESCRIPTION = ("study", "datasets", "missing", "metrics", "versions")
_COLUMNS = {
    "iterations": [*KEYS, "repeat", "iteration", "seconds", "objective", "relative_error"],
    "solutions": [*KEYS, "size", "index", "value"],
    "runs": [*KEYS, "repeat", "status", "note"],
    "claims": ["claim", "dataset", "verdict"],
}
FORMULA = r"^([=+\-@\t\r'])"  # A spreadsheet may treat a cell that begins like this as a formula.
_TEXT_COLUMNS = (
    *("dataset", "method", "variant", "solver", "note", "origin", "libraries", "files"),
    *("source_hash", "data_sha256", "version", "commit", "date", "paper_data", "unit"),
    *("claim", "measure", "paper", "rule"),
)
# From 3.1 on, pandas always reads floats exactly, and warns of the option.
_ROUNDS_EXACTLY = tuple(map(int, pd.__version__.split(".")[:2])) >= (3, 1)
_EXACT_FLOATS = {} if _ROUNDS_EXACTLY else {"float_precision": "round_trip"}


def write_parquet(path: Path, frame: pd.DataFrame) -> None:
    frame = frame.copy(deep=False)
    frame.attrs = {"format": FORMAT}
    with atomic(path) as scratch:
        frame.to_parquet(scratch, index=False)


def read_parquet(path: Path) -> pd.DataFrame:
    stored = io.BytesIO(path.read_bytes())
    with naming_damage(path):
        try:
            frame = pd.read_parquet(stored)
        except OSError as error:  # Arrow raises this for a page that it cannot decode.
            raise ValueError(error) from None
    require_format(path, frame.attrs.pop("format", None), FORMAT)
    return frame


def as_text(frame: pd.DataFrame) -> pd.DataFrame:
    """Escape text that a spreadsheet would run as a formula with an apostrophe, which `read_csv` removes."""
    frame = frame.rename(columns=lambda name: re.sub(FORMULA, r"'\1", name))
    return frame.replace(FORMULA, r"'\1", regex=True)


def write_csv(path: Path, frame: pd.DataFrame) -> None:
    with atomic(path) as scratch:
        as_text(frame).assign(format=FORMAT).to_csv(scratch, index=False)


def read_csv(path: Path) -> pd.DataFrame:
    text = dict.fromkeys(_TEXT_COLUMNS, str)
    with naming_damage(path):
        frame = pd.read_csv(
            path, converters=text, keep_default_na=False, na_values=[""], **_EXACT_FLOATS
        )
        # The version is the last column, so a row that was cut short lacks it.
        found = max(map(int, frame.pop("format")), default=FORMAT) if "format" in frame else None
    require_format(path, found, FORMAT)
    for name in text.keys() & set(frame):
        frame[name] = frame[name].astype(str).where(frame[name].notna(), "")
    frame = frame.rename(columns=lambda name: name.removeprefix("'"))
    return frame.replace(r"^'", "", regex=True)


@dataclass(frozen=True)
class Tables:
    """All the tables that a report is made from. `study` describes the study that produced them."""

    study: dict[str, Any]
    iterations: pd.DataFrame
    solutions: pd.DataFrame
    runs: pd.DataFrame
    acceptance: pd.DataFrame
    accuracy: pd.DataFrame
    profiles: pd.DataFrame
    extras: dict[str, pd.DataFrame]  # Tables that only some studies have, by name.

    @property
    def small(self) -> dict[str, pd.DataFrame]:
        """The tables that are stored as CSV, by name."""
        return {name: getattr(self, name) for name in CSV_TABLES} | self.extras

    def write(self, folder: Path) -> list[Path]:
        """Write the tables, delete extra tables left by an earlier study, and return the paths written."""
        with suppress(OSError, ValueError):
            for name in _extras_in(folder, read_json(folder / "study.json", FORMAT)):
                for suffix in ("csv", "tex") if name not in self.extras else ():
                    (folder / f"{name}.{suffix}").unlink(missing_ok=True)
        for name in _PARQUET:
            write_parquet(folder / f"{name}.parquet", getattr(self, name))
        for name, table in self.small.items():
            write_csv(folder / f"{name}.csv", table)
        pins = [f"{name}=={number}\n" for name, number in self.study["versions"].items()]
        write_text(folder / "versions.txt", "".join(pins))
        files = (_file_of(name) for name in (*_PARQUET, *self.small))
        checksums = {file: sha256(folder / file) for file in files}
        write_json(folder / "study.json", self.study | {"checksums": checksums}, FORMAT)
        return [folder / name for name in (*checksums, "versions.txt", "study.json")]

    @classmethod
    def read(cls, folder: Path, as_they_are: bool = False) -> Tables:
        """Read the tables in `folder`. Edited tables raise an error, unless `as_they_are` is set."""
        study = read_json(folder / "study.json", FORMAT)
        with naming_damage(folder / "study.json"):
            _require(_DESCRIPTION, study)
            extras = _extras_in(folder, study)
        tables = {name: _read(folder, name) for name in (*_PARQUET, *CSV_TABLES, *extras)}
        for path in () if as_they_are else edited(folder):
            with naming_damage(path):
                raise ValueError(
                    "its checksum is not that in study.json; run the study to make it again"
                )
        study.pop("checksums", None)
        return cls(study, extras={name: tables.pop(name) for name in extras}, **tables)


def edited(folder: Path) -> list[Path]:
    """Return the tables whose checksums differ from those in study.json. The first release stored none."""
    checksums = read_json(folder / "study.json", FORMAT).get("checksums", {})
    paths = {folder / Path(name).name: checksum for name, checksum in checksums.items()}
    return [path for path, checksum in paths.items() if sha256(path) != checksum]


def _extras_in(folder: Path, study: dict[str, Any]) -> list[str]:
    """Return the names of the stored tables that belong in `Tables.extras`."""
    files = study.get("checksums") or sorted(folder.glob("*.csv"))
    others = {*_PARQUET, *CSV_TABLES, *study.get("content", {}).get("tables", ())}
    return [name for file in files if (name := Path(file).stem) not in others]


def _file_of(table: str) -> str:
    return f"{table}.parquet" if table in _PARQUET else f"{table}.csv"


def _read(folder: Path, name: str) -> pd.DataFrame:
    path = folder / _file_of(name)
    if not path.exists():
        raise ValueError(f"{path} is missing; run the study to make it again")
    table = upgraded_table(name, read_parquet(path) if name in _PARQUET else read_csv(path))
    with naming_damage(path):
        _require(_COLUMNS.get(name, ()), table)
    return table


def _require(names: Iterable[str], found: Container[str]) -> None:
    for name in names:
        if name not in found:
            raise KeyError(name)


def tables_in(results: Path) -> Path:
    """Return the folder of the tables, given that folder, a study's working directory or its `reports`."""
    for folder in (results / TABLES, results / "tables", results):
        if (folder / "study.json").is_file():
            return folder
    raise ValueError(f"{results} holds no results: there is no {TABLES}/study.json")
