"""The report: one HTML page that needs no other file and no network."""

from __future__ import annotations

import base64
import json
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd

from isqa._files import write_text
from isqa.report.figures import Illustration, illustrations, theory_illustrations
from isqa.report.theory import PANELS
from isqa.study.statistics import KEYS
from isqa.study.storage import Tables

_CONTEST = ["dataset", "problem", "C"]
_MACHINE = ["isqa", "source_hash", "python", "numpy", "scipy", "numba", "processor", "threads"]


def write_page(tables: Tables, figures: Path, path: Path) -> None:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("isqa.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.tests["missing"] = pd.isna
    environment.filters["from_json"] = json.loads
    runs, claims = tables.runs, tables.claims
    judged = claims[claims["verdict"] != "not run"]
    shown = claims[claims["dataset"].isin(tables.study["datasets"])]
    page = environment.get_template("page.html").render(
        study=tables.study,
        claims=[_records(rows) for _, rows in shown.groupby("claim", sort=False)],
        tally={
            name: rows["verdict"].tolist() for name, rows in judged.groupby("dataset", sort=False)
        },
        elsewhere=[
            name for name in claims["dataset"].unique() if name not in tables.study["datasets"]
        ],
        figures=_embedded(illustrations(tables), figures),
        theory_figures=_embedded(theory_illustrations(tables), figures),
        bounds=[
            (check, PANELS[check], rows["holds"])
            for check, rows in tables.extras.get("theory", pd.DataFrame({"check": []})).groupby(
                "check", sort=False
            )
        ],
        contests=[
            _contest(rows)
            for _, rows in tables.extras.get("race", pd.DataFrame(columns=_CONTEST)).groupby(
                _CONTEST, sort=False
            )
        ],
        acceptance=_records(tables.acceptance),
        runs=_run_summaries(runs),
        datasets=_distinct(runs, ["dataset"]),
        optima=_distinct(runs, ["dataset", "problem", "C"]),
        limits=_distinct(runs, ["problem"]),
        machines=_distinct(runs, _MACHINE),
    )
    write_text(path, page)


def _embedded(figures: list[Illustration], folder: Path) -> list[tuple[Illustration, str]]:
    return [
        (f, base64.b64encode((folder / f"{f.stem}.svg").read_bytes()).decode()) for f in figures
    ]


def _contest(rows: pd.DataFrame) -> dict[str, Any]:
    ours, *peers = _records(rows)
    timed = [peer for peer in peers if pd.notna(peer["ratio"])]
    return {
        "ours": ours,
        "peers": peers,
        "best": min(timed, key=lambda p: p["ratio"], default=None),
    }


def _records(frame: pd.DataFrame) -> list[dict[str, Any]]:
    return list(frame.to_dict("records"))


def _distinct(runs: pd.DataFrame, columns: list[str]) -> list[dict[str, Any]]:
    return [] if runs.empty else _records(runs.drop_duplicates(columns))


def _run_summaries(runs: pd.DataFrame) -> list[dict[str, Any]]:
    """Each run's first repeat, with the spread of all repeats' times."""
    return [
        {**repeats.iloc[0], "repeats": len(repeats), "times": repeats["seconds"].describe()}
        for _, repeats in runs.groupby(KEYS, dropna=False, sort=False)
    ]
