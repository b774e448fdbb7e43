"""The report: one HTML page that needs no network, and links to the files beside it."""

import base64
import gzip
import json
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd
from plotly.offline import get_plotlyjs

from isqa.report.curves import instance_title
from isqa.report.explorer import explorer_data
from isqa.report.figures import MOST_CASES, Illustrated, Illustration, illustrations
from isqa.report.latex import write_latex
from isqa.report.summaries import summaries
from isqa.runtime.files import write_text
from isqa.study.config.layout import BENCHMARKS, CASE, INSTANCE, LEVELS, NO_DATA, RUN
from isqa.study.results.statistics import ENDED_WELL, data_kinds
from isqa.study.results.storage import Tables

_MACHINE = ["source_hash", "python", "numpy", "scipy", "numba", "processor", "threads", "ranks"]
_MOST_FIGURES = 40  # More would make the page heavy.

Row = dict[str, Any]


def templates(package: str) -> jinja2.Environment:
    """Ours, and those of `package`."""
    environment = jinja2.Environment(
        loader=jinja2.ChoiceLoader(list(map(jinja2.PackageLoader, ["isqa.report", package]))),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.tests["missing"] = pd.isna
    environment.filters["from_json"] = json.loads
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    return environment


def write_page(tables: Tables, reports: Path, paper: Illustrated) -> list[Path]:
    """The figures must be in `reports` already. Return the tables that are written beside the page."""
    figures, parts = illustrations(tables, paper), paper.page_parts(tables)
    own_tables, shown_tables = summaries(tables), paper.presented(tables)
    runs = shown_tables.runs
    shown = [f for k, f in enumerate(figures) if k < _MOST_FIGURES or f.section != "figures"]
    contests = tables.extras["race"].groupby(CASE, sort=False) if "race" in tables.extras else []
    page = (
        templates(paper.package)
        .get_template("paper.html")
        .render(
            study=tables.study,
            **parts,
            kinds={
                name: kind
                for name, kind in data_kinds(runs, tables.study).items()
                if name != NO_DATA
            },
            rerun=_rerun(tables),
            explorer=explorer_data(shown_tables, parts["featured"]),
            plotly=base64.b64encode(gzip.compress(get_plotlyjs().encode(), 6, mtime=0)).decode(),
            figures=_embedded(shown, reports),
            further_figures=len(figures) - len(shown),
            contests=[_contest(rows) for _, rows in contests],
            summaries=own_tables,
            undrawn=0
            if tables.study["paper_grid"]
            else len(_distinct(runs[runs["replicate"] == 0], CASE)[MOST_CASES:]),
            instances=_instances(shown_tables),
            levels=LEVELS,
            marked=_distinct(runs[~runs["status"].isin(ENDED_WELL)], RUN),
            repeats=tables.runs["repeat"].max() + 1,
            seeds=tables.runs.groupby("dataset")["replicate"].nunique().to_dict(),
            datasets=_distinct(runs[runs["dataset"] != NO_DATA], ["dataset"]),
            optima=_distinct(runs, INSTANCE),
            limits=_distinct(runs, ["problem", "target", "max_iter", "max_time"]),
            machines=_distinct(runs, _MACHINE),
            libraries=sorted({pin for pins in runs.get("libraries", []) for pin in pins.split()}),
            benchmarks=BENCHMARKS if (reports / BENCHMARKS).exists() else None,
        )
    )
    write_latex(tables, reports / "tables")
    written = [path for summary in own_tables for path in summary.write(reports / "tables")]
    write_text(reports / "index.html", page)
    return [*written, *(reports / "tables" / f"{name}.tex" for name in tables.small)]


def _rerun(tables: Tables) -> Row:
    """Results of the first release have no command, commit or date."""
    facts = tables.runs if len(tables.runs) else tables.extras.get("race", tables.runs)
    commits, dates = (
        sorted(set(facts.get(key, pd.Series()).dropna()) - {""}) for key in ("commit", "date")
    )
    commands = [study.get("command") for study in tables.study.get("merged", [tables.study])]
    return {"commands": list(filter(None, commands)), "commits": commits, "dates": dates}


def _embedded(figures: list[Illustration], reports: Path) -> list[tuple[Illustration, str]]:
    pictures = [(reports / "figures" / f"{figure.stem}.svg").read_bytes() for figure in figures]
    return [(f, base64.b64encode(svg).decode()) for f, svg in zip(figures, pictures, strict=True)]


def _contest(rows: pd.DataFrame) -> Row:
    ours, *peers = _records(rows)
    timed = [peer for peer in peers if pd.notna(peer["ratio"])]
    return {
        "ours": ours,
        "peers": peers,
        "best": min(timed, key=lambda p: p["ratio"], default=None),
    }


def _instances(tables: Tables) -> list[Row]:
    """Each run is shown by a repeat that failed, or else by its first."""
    runs: dict[Any, Row] = {}
    for row in _records(tables.runs):
        if _key(row) not in runs or row["status"] not in ENDED_WELL:
            runs[_key(row)] = row | {"levels": []}
    for row in _records(tables.accuracy):
        runs[_key(row)]["levels"].append(row)
    instances: dict[Any, Row] = {}
    for key, run in runs.items():
        empty = {"title": instance_title(*key[:4]), "dataset": key[0], "runs": [], "acceptance": []}
        instances.setdefault(key[:4], empty)["runs"].append(run)
    for row in _records(tables.acceptance):
        instances[_key(row)[:4]]["acceptance"].append(row)
    return list(instances.values())


def _key(row: Row) -> tuple[Any, ...]:
    return tuple(row[key] for key in RUN)


def _records(frame: pd.DataFrame) -> list[Row]:
    return list(frame.to_dict("records"))


def _distinct(runs: pd.DataFrame, columns: list[str]) -> list[Row]:
    return [] if runs.empty else _records(runs.drop_duplicates(columns))
