"""`isqa verify`, which reruns a report's study and compares the results with the stored ones."""

import argparse
import re
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from isqa.papers import completed
from isqa.runtime.files import naming_damage
from isqa.study.config import layout

_MOST_LINES = 20  # At most this many lines are printed for each kind of difference.


def add_commands(commands: Any) -> None:
    command = commands.add_parser(
        "verify", help="run a report's study again; status 1 if it differs"
    )
    command.set_defaults(command=_verify)
    add = command.add_argument
    add("reports", type=Path, metavar="REPORTS", help="a report's folder")
    add(
        "--data",
        type=Path,
        metavar="DIR",
        help="search it for the data files (default: beside REPORTS)",
    )
    add("--directory", type=Path, metavar="DIR", help="an empty folder in which to keep the rerun")
    add("--config", nargs="+", default=[], metavar="KEY=VALUE", help="mirror, offline, threads, …")


def _verify(arguments: argparse.Namespace) -> int:
    import yaml

    from isqa.harness.run_study import run_study
    from isqa.study.config.design import design_of
    from isqa.study.results.compare import Change, Check, agreement
    from isqa.study.results.consistency import unexplained
    from isqa.study.results.storage import Tables, edited, tables_in
    from isqa.study.results.unpacking import ChangedError, DataFolder, unpack

    folder = tables_in(arguments.reports).resolve()
    if arguments.data and not arguments.data.is_dir():
        raise ValueError(f"--data: there is no folder {arguments.data}")
    if arguments.directory and any(arguments.directory.glob("*")):
        raise ValueError(f"--directory: {arguments.directory} is not empty")
    stored = Tables.read(folder, as_they_are=True)
    code = ", ".join(stored.study.get("sources", ())) or "any command that it names"
    print(
        f"This will run the study's code ({code}). Stop it now unless you trust its author.",
        flush=True,
    )
    with ExitStack() as stack:
        root = (
            arguments.directory or Path(stack.enter_context(tempfile.TemporaryDirectory()))
        ).resolve()
        try:
            data_folder = DataFolder(
                arguments.data or folder.parents[1], searching=bool(arguments.data)
            )
            path, config = unpack(stored, data_folder, root)
        except ChangedError as error:
            return _print_verdict([Check("data files", 1, [Change(str(error))])])
        except (AttributeError, LookupError, TypeError):
            with naming_damage(folder / "study.json"):
                raise
        config |= {
            k: yaml.safe_load(v) for k, _, v in (word.partition("=") for word in arguments.config)
        }
        run_study(path, root, **config)
        rerun = Tables.read(root / layout.TABLES)
        faults = [
            f"{file.name} was edited: its checksum is not that in study.json"
            for file in edited(folder)
        ]
        page_check = Check("files of the page", 0, [])
        try:
            # Tables from a release that summarised runs by other rules are checked by their checksums only.
            is_restarted = (stored.runs["strategy"] == "ladder").any()
            if ("least_errors" if is_restarted else "inputs") in stored.study:
                faults += unexplained(stored, design_of(stored.study, completed), path.parent)
            page_check = _check_page(stored, folder.parent, root / "drawn")
        except (LookupError, TypeError, ValueError) as error:
            faults.append(f"they do not fit together: {error!r}")
        _print_provenance(stored, rerun)
        return _print_verdict(
            [
                Check("stored tables", len(stored.small) + 2, list(map(Change, faults))),
                page_check,
                *agreement(stored, rerun),
            ]
        )


def _check_page(stored: Any, reports: Path, scratch: Path) -> Any:
    """Redraw the page from the stored tables, and compare it with the report's files.

    If another version of isqa drew the report, only the study's own tables are compared.
    """
    from isqa.report.figures import save_figures
    from isqa.report.page import generator, write_page
    from isqa.report.picture import shows
    from isqa.study.results.compare import Change, Check

    if not (page := reports / "index.html").is_file():
        return Check("files of the page", 0, [])
    save_figures(stored, scratch / "figures", completed)
    drawn, same_generator = (
        sorted(scratch.glob("figures/*")),
        generator() in page.read_text("utf-8", "replace"),
    )
    wrong_figures = [
        f"figures/{file.name} is not what the stored tables give"
        for file in drawn
        if same_generator
        and file.suffix != ".csv"
        and not shows(reports / "figures" / file.name, file)
    ]
    for svg in reports.glob("figures/*.svg"):  # The page must embed the report's own figures.
        shutil.copy(svg, scratch / "figures")
    files = [
        *write_page(stored, scratch, completed),
        *scratch.glob("figures/*.csv"),
        scratch / page.name,
    ]
    skipped = []
    if not same_generator:
        own = stored.study["content"].get("tables", ()) if "inputs" in stored.study else ()
        files = [scratch / "tables" / f"{name}.csv" for name in own]
        excuse = "another isqa drew them; `isqa report` draws them again"
        skipped = [Change("the page and its figures", excuse=excuse)]
    names = [file.relative_to(scratch) for file in files]
    differ = [
        f"{name} is not what the stored tables give"
        for name in names
        if _comparable_text(scratch / name) != _comparable_text(reports / name)
    ]
    return Check("files of the page", len(files), [*map(Change, wrong_figures + differ), *skipped])


def _comparable_text(path: Path) -> str | None:
    """Return a file's text without the parts that depend on Plotly's version or on asv's pages."""
    varying = r'id="plotly">[^<]*|<nav>.*?</nav>'
    return (
        re.sub(varying, "", path.read_text("utf-8", "replace"), flags=re.S)
        if path.is_file()
        else None
    )


def _print_provenance(stored: Any, rerun: Any) -> None:
    for which, tables in {"The results are from": stored, "The rerun is from": rerun}.items():
        run = tables.runs.iloc[0]
        commit = f"commit {run['commit']}, " if run.get("commit") else ""
        code = f"isqa {run['isqa']} ({commit}source {run['source_hash']})"
        print(f"{which} {code}, on {run['threads']} threads of {run['processor']}.")


def _print_verdict(checks: list[Any]) -> int:
    """Print the outcome of each check, and return the exit status."""
    agrees = True
    for check in (check for check in checks if check.checked or check.changes):
        changes = [change for change in check.changes if change.matters]
        differ = [change.text for change in changes if not change.excuse]
        skipped = [f"not compared: {c.text}, since {c.excuse}" for c in changes if c.excuse]
        outcome = f", {len(differ)} DIFFER" if differ else ", all agree" * bool(check.checked)
        print(f"{check.kind.capitalize()}: {check.checked} checked{outcome}")
        for line in (*_shortened(differ), *_shortened(skipped)):
            print(f"  {line}")
        agrees &= not differ
    print("The rerun agrees with the report." if agrees else "The report is not confirmed.")
    return 0 if agrees else 1


def _shortened(lines: Any) -> Iterator[str]:
    yield from lines[:_MOST_LINES]
    yield from [f"and {len(lines) - _MOST_LINES} more"] * (len(lines) > _MOST_LINES)
