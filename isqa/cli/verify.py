"""`isqa verify`."""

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

_MOST_LINES = 20  # Of one kind.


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
    from isqa.study.results.unpacking import ChangedError, Shelf, unpack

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
            shelf = Shelf(arguments.data or folder.parents[1], searching=bool(arguments.data))
            path, config = unpack(stored, shelf, root)
        except ChangedError as error:
            return _told([Check("data files", 1, [Change(str(error))])])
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
        shown = Check("files of the page", 0, [])
        try:
            # A release summed up by other rules, so its checksums must do.
            is_restarted = (stored.runs["strategy"] == "ladder").any()
            if ("least_errors" if is_restarted else "inputs") in stored.study:
                faults += unexplained(stored, design_of(stored.study, completed), path.parent)
            shown = _shown(stored, folder.parent, root / "drawn")
        except (LookupError, TypeError, ValueError) as error:
            faults.append(f"they do not fit together: {error!r}")
        _introduce(stored, rerun)
        return _told(
            [
                Check("stored tables", len(stored.small) + 2, list(map(Change, faults))),
                shown,
                *agreement(stored, rerun),
            ]
        )


def _shown(stored: Any, reports: Path, scratch: Path) -> Any:
    """Draw the stored tables again. If other code drew them, only the study's own tables must be the same."""
    from isqa.report.figures import save_figures
    from isqa.report.page import generator, write_page
    from isqa.report.picture import shows
    from isqa.study.results.compare import Change, Check

    if not (page := reports / "index.html").is_file():
        return Check("files of the page", 0, [])
    save_figures(stored, scratch / "figures", completed)
    drawn, is_ours = (
        sorted(scratch.glob("figures/*")),
        generator() in page.read_text("utf-8", "replace"),
    )
    swapped = [
        f"figures/{file.name} is not what the stored tables give"
        for file in drawn
        if is_ours and file.suffix != ".csv" and not shows(reports / "figures" / file.name, file)
    ]
    for svg in reports.glob("figures/*.svg"):  # The page must hold these very files.
        shutil.copy(svg, scratch / "figures")
    files = [
        *write_page(stored, scratch, completed),
        *scratch.glob("figures/*.csv"),
        scratch / page.name,
    ]
    left = []
    if not is_ours:
        own = stored.study["content"].get("tables", ()) if "inputs" in stored.study else ()
        files = [scratch / "tables" / f"{name}.csv" for name in own]
        excuse = "another isqa drew them; `isqa report` draws them again"
        left = [Change("the page and its figures", excuse=excuse)]
    names = [file.relative_to(scratch) for file in files]
    differ = [
        f"{name} is not what the stored tables give"
        for name in names
        if _numbers_in(scratch / name) != _numbers_in(reports / name)
    ]
    return Check("files of the page", len(files), [*map(Change, swapped + differ), *left])


def _numbers_in(path: Path) -> str | None:
    """Without what depends on the version of Plotly, or on asv's pages."""
    varying = r'id="plotly">[^<]*|<nav>.*?</nav>'
    return (
        re.sub(varying, "", path.read_text("utf-8", "replace"), flags=re.S)
        if path.is_file()
        else None
    )


def _introduce(stored: Any, rerun: Any) -> None:
    for which, tables in {"The results are from": stored, "The rerun is from": rerun}.items():
        run = tables.runs.iloc[0]
        commit = f"commit {run['commit']}, " if run.get("commit") else ""
        code = f"isqa {run['isqa']} ({commit}source {run['source_hash']})"
        print(f"{which} {code}, on {run['threads']} threads of {run['processor']}.")


def _told(checks: list[Any]) -> int:
    agrees = True
    for check in (check for check in checks if check.checked or check.changes):
        changes = [change for change in check.changes if change.matters]
        differ = [change.text for change in changes if not change.excuse]
        left = [f"not compared: {c.text}, since {c.excuse}" for c in changes if c.excuse]
        outcome = f", {len(differ)} DIFFER" if differ else ", all agree" * bool(check.checked)
        print(f"{check.kind.capitalize()}: {check.checked} checked{outcome}")
        for line in (*_shortened(differ), *_shortened(left)):
            print(f"  {line}")
        agrees &= not differ
    print("The rerun agrees with the report." if agrees else "The report is not confirmed.")
    return 0 if agrees else 1


def _shortened(lines: Any) -> Iterator[str]:
    yield from lines[:_MOST_LINES]
    yield from [f"and {len(lines) - _MOST_LINES} more"] * (len(lines) > _MOST_LINES)
