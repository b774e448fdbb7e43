"""Writes the report: one HTML page that works offline, and its tables as CSV and LaTeX files."""

import base64
import gzip
import shutil
from pathlib import Path
from typing import Any
from urllib.parse import quote

import jinja2
import pandas as pd
from markupsafe import Markup
from plotly.offline import get_plotlyjs

from isqa.report import statistics
from isqa.report.claims import claim_summary
from isqa.report.explorer import explorer_data
from isqa.report.figures import MOST_CASES, appendix, pictures
from isqa.report.latex import as_latex
from isqa.report.league import league_table
from isqa.report.picture import Picture
from isqa.report.rows import Rows
from isqa.report.summaries import summaries
from isqa.report.table import SHOWN, Table, without_folders
from isqa.runtime.files import source_hash, write_text
from isqa.study.config.design import Complete, design_of, is_curated
from isqa.study.config.layout import BENCHMARKS, CASE, GENERATOR_BASELINES, NO_DATA, RUN
from isqa.study.results import pooling
from isqa.study.results.statistics import ENDED_WELL
from isqa.study.results.storage import Tables

_MACHINE = ["source_hash", "python", "numpy", "scipy", "numba", "processor", "threads", "ranks"]
_MOST_FIGURES = 40  # The page embeds at most this many figures, to limit its size.

Row = dict[str, Any]


def templates(package: str = "isqa.report") -> jinja2.Environment:
    """Return a Jinja environment with the report's templates and those of `package`."""
    environment = jinja2.Environment(
        loader=jinja2.ChoiceLoader(list(map(jinja2.PackageLoader, ["isqa.report", package]))),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.tests["missing"] = pd.isna
    environment.filters["shareable"] = without_folders
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    return environment


def generator() -> str:
    """Return a hash of the reporting code. The page records it, so that a redrawing can check it."""
    package = Path(__file__).parents[1]
    return (
        f"isqa {source_hash(*(package / part for part in ('report', 'papers', 'study/results')))}"
    )


def write_page(tables: Tables, reports: Path, complete: Complete) -> list[Path]:
    """Write index.html and its tables to `reports`, and return the paths of the tables.

    The figures must already be in `reports`.
    """
    rows, shown = Rows(tables, design_of(tables.study, complete)), dict[str, Table]()
    figures, runs, curated = list(pictures(rows)), tables.runs, is_curated(rows.design)

    ranking = league_table(rows)
    beside = [figure for figure in figures if ranking and figure.stem == "profile-ratio"]
    figures = [figure for figure in figures if figure.stem not in [own.stem for own in beside]]

    def link(item: Table | Picture, suffix: str) -> str:
        """Return the URL of an item's file. A table is also noted, so that every linked one is saved."""
        if isinstance(item, Picture):
            return quote(f"figures/{item.stem}.{suffix}")
        shown[item.path] = item
        return quote(f"{item.path}.{suffix}")

    def embedded(picture: Picture) -> str:
        return "data:image/svg+xml;base64," + str(
            _base64((reports / "figures" / f"{picture.stem}.svg").read_bytes())
        )

    page = (
        templates()
        .get_template("page.html")
        .render(
            study=tables.study,
            design=rows.design,
            generator=generator(),
            link=link,
            embedded=embedded,
            kinds={name: kind for name, kind in rows.kinds.items() if name != NO_DATA},
            name_of=rows.name,
            claim_summary=claim_summary(rows),
            league=ranking,
            beside=beside,
            pooling=pooling,
            winners=statistics.winners(rows) if len(runs) and not curated else None,
            race=next((t for t in statistics.stored(rows) if t.title == "race"), None),
            summaries=summaries(rows),
            figures=figures[:_MOST_FIGURES],
            further_figures=len(figures[_MOST_FIGURES:]),
            curated=curated,
            undrawn=0
            if curated
            else len(_distinct(runs[runs["replicate"] == 0], CASE)[MOST_CASES:]),
            explorer=explorer_data(rows),
            plotly=_base64(gzip.compress(get_plotlyjs().encode(), 6, mtime=0)),
            cases=list(statistics.cases(rows)),
            facts=list(statistics.facts(rows)) if len(runs) else [],
            appendix=appendix(rows),
            benchmarks=BENCHMARKS if (reports / BENCHMARKS).exists() else None,
            **_run_details(tables),
        )
    )
    shutil.rmtree(reports / SHOWN, ignore_errors=True)
    written = []
    for table in shown.values():
        write_text(path := reports / f"{table.path}.csv", table.csv())
        written.append(path)
    for table in (*shown.values(), *statistics.stored(rows)):
        write_text(path := reports / f"{table.path}.tex", as_latex(table))
        written.append(path)
    write_text(reports / "index.html", page)
    return written


def _run_details(tables: Tables) -> Row:
    """Collect what the page says about how the study ran: provenance, failures, limits and machines.

    Results of the first release have no command, commit or date.
    """
    runs = tables.runs
    timed = runs if len(runs) else tables.extras.get("race", runs)
    # A baseline that does not support a problem is listed apart from the failed runs.
    is_declined = (runs["status"] == "refused") & runs["method"].isin(_baselines(tables.study))
    given = {
        key: sorted(set(timed.get(key, pd.Series()).dropna()) - {""})
        for key in ("commit", "date", "isqa")
    }
    parts = tables.study.get("merged", [tables.study])
    # The report does not include the study file, so only a built-in study's command is shown.
    commands = [p["command"] for p in parts if p.get("command", "").split()[2:3] == [p["study"]]]
    return {
        "rerun": given
        | {"commands": commands, "is_merged": "merged" in tables.study}
        | {"study": sorted({p.get("study_commit", "") for p in parts} - {"", *given["commit"]})}
        | {"data": _private_data(parts)},
        "marked": _distinct(runs[~runs["status"].isin(ENDED_WELL) & ~is_declined], RUN),
        "declined": _distinct(runs[is_declined], ["method", "note"]),
        "disturbed": (int(timed["disturbed"].sum()), len(timed)),
        "repeats": runs["repeat"].max() + 1,
        "limits": _distinct(runs, ["problem", "target", "max_iter", "max_time"]),
        "machines": _distinct(runs, _MACHINE),
        "libraries": sorted({pin for pins in runs.get("libraries", []) for pin in pins.split()}),
    }


def _baselines(study: Row) -> list[str]:
    """List the study's methods that are built-in baselines."""
    methods = (p.get("content", {}).get("methods", {}) for p in study.get("merged", [study]))
    return [
        name
        for each in methods
        for name, own in each.items()
        if own in (*GENERATOR_BASELINES, "ista", "newglmnet")
    ]


def _private_data(parts: list[Row]) -> list[str]:
    """List the data files that a rerun can neither download nor generate."""
    entries = (entry for p in parts for entry in p.get("content", {}).get("datasets", {}).values())
    files = (e.get("path") or ("url" not in e and e.get("file")) for e in entries if "use" not in e)
    return sorted({Path(file).name for file in files if file})


def _base64(content: bytes) -> Markup:
    return Markup(base64.b64encode(content).decode())


def _distinct(runs: pd.DataFrame, columns: list[str]) -> list[Row]:
    """Return the first run for each distinct value of `columns`."""
    return [] if runs.empty else list(runs.drop_duplicates(columns).to_dict("records"))
