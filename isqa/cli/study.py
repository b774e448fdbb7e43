"""The commands for studies: `isqa init`, `run`, `report` and `compare`."""

import argparse
import json
import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path
from typing import Any

from isqa.papers import completed
from isqa.runtime.files import write_text
from isqa.study.config import layout

_EXAMPLES = layout.WORKFLOWS / "examples"


def add_commands(commands: Any) -> None:
    command = commands.add_parser("init", help="write an example study")
    command.set_defaults(command=_init)
    command.add_argument(
        "folder", type=Path, metavar="DIR", nargs="?", help="default: the example's name"
    )
    names = sorted(path.name for path in _EXAMPLES.iterdir())
    command.add_argument(
        "--example", choices=names, default="first", help="which one (default: first)"
    )

    command = commands.add_parser("run", help="run a study, and write its report")
    command.set_defaults(command=_run)
    add = command.add_argument
    add("study", metavar="STUDY", help="a study file, or a built-in study such as default")
    add(
        "--directory", type=Path, metavar="DIR", help="for data/ and reports/ (default: the file's)"
    )
    add("--cores", default="all", metavar="N", help="for the whole study (default: all)")
    add("--config", nargs="+", default=[], metavar="KEY=VALUE", help="mirror, offline, ranks, …")
    add("--dry-run", action="store_true", help="only list what would be done")
    add("--slurm", action="store_true", help="submit each job to SLURM")

    command = commands.add_parser("report", help="draw results again, or merge several sets")
    command.set_defaults(command=_report)
    add = command.add_argument
    add("results", type=Path, nargs="+", metavar="DIR", help="a study's folder, or its reports")
    add("--output", type=Path, metavar="DIR", help="default: in place for one, and else merged/")

    command = commands.add_parser("compare", help="say what changed; status 1 on a regression")
    command.set_defaults(command=_compare)
    command.add_argument("before", type=Path, metavar="A", help="the earlier results")
    command.add_argument("after", type=Path, metavar="B", help="the later results")


def _init(arguments: argparse.Namespace) -> int:
    folder = arguments.folder or Path(arguments.example)
    example = _EXAMPLES / arguments.example
    found = (p for p in sorted(example.rglob("*.*"), reverse=True) if p.suffix != ".pyc")
    files = {folder / path.relative_to(example): path for path in found}
    for path in filter(Path.exists, files):
        raise ValueError(f"{path} exists already, so nothing was written")
    for path, original in files.items():
        write_text(path, original.read_text("utf-8"))
    study = folder / "study.yaml"
    print(f"Wrote {' and '.join(map(str, files))}." + f" Next: isqa run {study}" * (study in files))
    return 0


def _run(arguments: argparse.Namespace) -> int:
    from isqa.runtime.processes import run_workflow
    from isqa.study.config.study import checked
    from isqa.study.workflow.plan import study_file

    study = study_file(arguments.study, [Path.cwd()])
    checked(study, completed)  # Fail early, since Snakemake takes seconds to start.
    beside = Path.cwd() if study.is_relative_to(layout.WORKFLOWS / "studies") else study.parent
    directory = (arguments.directory or beside).resolve()
    profile = layout.SLURM_PROFILE if arguments.slurm else layout.DEFAULT_PROFILE
    command = [sys.executable, "-P", "-m", "snakemake", "--snakefile", str(layout.SNAKEFILE)]
    command += ["--directory", str(directory), "--workflow-profile", str(profile)]
    command += [] if arguments.slurm else ["--cores", arguments.cores]
    command += ["--dry-run"] * arguments.dry_run + [
        "--quiet",
        "all" if arguments.dry_run else "rules",
        "host",
    ]
    command += [
        "--config",
        f"study={json.dumps(str(study), ensure_ascii=False)}",
        *arguments.config,
    ]
    with (
        nullcontext()
        if arguments.dry_run or arguments.slurm
        else _relayed(directory / layout.LOGS / "workflow.log") as output
    ):
        status = run_workflow(command, submits=arguments.slurm, output=output)
    if status < 0:
        with suppress(OSError):  # After a hang-up, there may be no terminal.
            print("isqa: interrupted", file=sys.stderr)
        return 128 - status
    if status:
        return 2 if status == 2 else 1
    if not arguments.dry_run:
        print(f"The report is {directory / layout.REPORT}")
    return 0


@contextmanager
def _relayed(log: Path) -> Iterator[int]:
    """Yield a pipe for Snakemake's output, which is written to `log`.

    Messages from isqa are shown at once. Snakemake's own lines are shown only if it fails and isqa has
    reported no error.
    """
    reading, writing = os.pipe()
    lines: list[str] = []

    def relay() -> None:
        with open(reading, errors="replace") as pipe:
            for line in pipe:
                # Skip duplicates, since the log of a failed job repeats its messages.
                if line.startswith("isqa: ") and line not in lines[-200:]:
                    with suppress(OSError):
                        print(line, end="", file=sys.stderr, flush=True)
                lines.append(line)

    (thread := threading.Thread(target=relay, daemon=True)).start()
    try:
        yield writing
    finally:
        os.close(writing)
        thread.join(timeout=5)
        if any("Error" in line for line in lines) and not any(
            s.startswith("isqa: error") for s in lines
        ):
            print(
                *(line for line in lines if not line.startswith("isqa: ")), sep="", file=sys.stderr
            )
        if log.parent.is_dir():
            write_text(log, "".join(lines))


def _report(arguments: argparse.Namespace) -> int:
    from isqa.report.figures import save_figures
    from isqa.report.page import write_page
    from isqa.study.results.merge import merge
    from isqa.study.results.storage import Tables, tables_in

    folders = {tables_in(results).resolve(): str(results) for results in arguments.results}
    first, *others = folders
    reports = arguments.output or (Path("merged") if others else first.parent)
    in_place = (reports / "tables").resolve() in folders
    if in_place and others:
        raise ValueError(f"--output {reports} would overwrite results that are being merged")
    results = {name: Tables.read(folder) for folder, name in folders.items()}
    tables = merge(results, completed) if others else results[folders[first]]
    if not in_place:
        (reports / "index.html").unlink(missing_ok=True)  # The old page shows the old tables.
        tables.write(reports / "tables")
    save_figures(tables, reports / "figures", completed)
    write_page(tables, reports, completed)
    print(f"The report is {reports / 'index.html'}")
    return 0


def _compare(arguments: argparse.Namespace) -> int:
    from isqa.study.results.compare import compare
    from isqa.study.results.storage import Tables, tables_in

    before, after = (Tables.read(tables_in(path)) for path in (arguments.before, arguments.after))
    checks = compare(before, after)
    for check in (check for check in checks if check.changes):
        print(f"{check.kind.capitalize()}:")
        for change in check.changes:
            print(f"  {change.text}{'  REGRESSION' * change.is_regression}")
    changes = [change for check in checks for change in check.changes]
    regressions = sum(change.is_regression for change in changes)
    print(f"Changes: {len(changes)}. Regressions: {regressions}.")
    return 1 if regressions else 0
