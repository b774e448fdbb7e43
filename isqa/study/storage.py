"""The stored forms of records and tables. Each carries its format's version."""

from __future__ import annotations

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from isqa._files import atomic, require_format, write_json

FORMAT = 1
_FORMULA = r"^([=+\-@\t\r'])"  # A spreadsheet would run a cell that begins so.
_TEXT_COLUMNS = ("dataset", "method", "variant", "origin", "source_hash", "data_sha256")


def write_parquet(path: Path, frame: pd.DataFrame, **facts: Any) -> None:
    frame = frame.copy(deep=False)
    frame.attrs = {"format": FORMAT, **facts}
    with atomic(path) as scratch:
        frame.to_parquet(scratch, index=False)


def read_parquet(path: Path) -> tuple[pd.DataFrame, dict[str, Any]]:
    frame = pd.read_parquet(path)
    facts, frame.attrs = frame.attrs, {}
    require_format(path, facts.pop("format", None), FORMAT)
    return frame, facts


def write_facts(path: Path, facts: dict[str, Any]) -> None:
    write_json(path, {"format": FORMAT, **facts})


def read_facts(path: Path) -> dict[str, Any]:
    facts: dict[str, Any] = json.loads(path.read_text(encoding="utf-8"))
    require_format(path, facts.pop("format", None), FORMAT)
    return facts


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
        write_facts(folder / "study.json", self.study)

    @classmethod
    def read(cls, folder: Path) -> Tables:
        rest = [read_csv(folder / f"{name}.csv") for name in ("runs", "acceptance", "claims")]
        iterations = read_parquet(folder / "iterations.parquet")[0]
        return cls(read_facts(folder / "study.json"), iterations, *rest)
