"""`isqa.run_study`, which runs a study from Python."""

from __future__ import annotations

import json
import subprocess
import sys
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from isqa.runtime.files import PathLike, write_text
from isqa.runtime.processes import kept
from isqa.study.config import layout

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False)
class StudyResults:
    """A study's results.

    `runs` has a row for each repeat of a run, and `iterations` one for each iterate. `report` is the path
    of the report.
    """

    runs: pd.DataFrame = field(repr=False)
    iterations: pd.DataFrame = field(repr=False)
    report: Path


def run_study(
    study: PathLike | dict[str, Any], directory: PathLike | None = None, **config: Any
) -> StudyResults:
    """Do what `isqa run` does, and return the tables `runs` and `iterations` and the path of the `report`.

    `study` is a study file, the name of a built-in study, or a dictionary with a file's keys, whose paths
    start at the current folder. `data/` and `reports/` go into `directory`, or else beside the file or
    into the current folder. `config` takes the workflow's keys, such as `offline=True`.
    """
    from isqa.study.results.storage import Tables

    beside = (
        Path()
        if isinstance(study, dict) or not Path(study).is_file()
        else Path(study).resolve().parent
    )
    directory = Path(directory or beside).resolve()
    if isinstance(study, dict):
        text = json.dumps(study, default=_for_json, ensure_ascii=False, indent=1)  # JSON is YAML.
        write_text(study := directory / layout.JOBS / "study.yaml", text)
        config.setdefault("folder", Path.cwd())
    # The command runs in a subprocess, so that it can handle signals and end every process that it starts.
    command = [sys.executable, "-P", "-m", "isqa", "run", str(study), "--directory", str(directory)]
    settings = [
        f"{key}={json.dumps(value, default=_for_json, ensure_ascii=False)}"
        for key, value in config.items()
    ]
    command += ["--config", *settings] if settings else []
    errors = []
    with kept(command, gently=False, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE) as process:
        for line in process.stderr or ():
            if line.startswith("isqa: error: "):
                errors.append(line.removeprefix("isqa: error: ").strip())
            else:
                print(line, end="", file=sys.stderr)
        process.wait()
    if process.returncode:
        raise ValueError("; ".join(errors) or f"the study failed; see {directory / layout.LOGS}")
    tables = Tables.read(directory / layout.TABLES)
    return StudyResults(tables.runs, tables.iterations, directory / layout.REPORT)


def _for_json(value: Any) -> Any:
    """Convert a path, a range or a NumPy value to a type that JSON can hold."""
    if isinstance(value, Path):
        return str(value)
    if isinstance(value, range):
        return list(value)
    if hasattr(value, "tolist"):
        return value.tolist()
    raise TypeError(f"a study cannot hold {value!r}; name a function or a class as 'file.py:name'")
