"""What a result depends on, beyond its settings."""

import json
import platform
import re
import subprocess
from contextlib import suppress
from functools import cache
from importlib.metadata import distributions, version
from pathlib import Path
from typing import Any

from isqa.runtime.files import source_hash
from isqa.runtime.threads import thread_count
from isqa.runtime.version import __version__

PACKAGE = Path(__file__).parents[2]
_LIBRARIES = ("numpy", "scipy", "numba", "llvmlite")
# The hashes name what they leave out, so that a new or a moved file counts until it is listed.
_AFTER_THE_RUNS = (
    "report",
    "cli",
    "tabular",
    "estimators/_plot.py",
    "estimators/_graph_plot.py",
    "__main__.py",
    "harness/run_study.py",
    "_workflow",
    "study/results",
    "papers",  # A paper's grid is in each run's settings.
)
_AFTER_THE_DATA = (*_AFTER_THE_RUNS, "estimators", "method", "engine", "tuned", "solving", "study")


@cache
def solver_hash() -> str:
    """A hash of all the source that can change a run's iterates or its time."""
    return _hash_without(_AFTER_THE_RUNS)


@cache
def reader_hash() -> str:
    """A hash of all the source that can change a cached data set."""
    return _hash_without(_AFTER_THE_DATA)


def hash_of(*parts: str) -> str:
    return source_hash(*(PACKAGE / part for part in parts))


def _hash_without(parts: tuple[str, ...]) -> str:
    left_out = {PACKAGE / part for part in parts}
    files = sorted(PACKAGE.rglob("*.py"))
    return source_hash(*(file for file in files if left_out.isdisjoint([file, *file.parents])))


def provenance() -> dict[str, Any]:
    return {
        "isqa": __version__,
        "source_hash": solver_hash(),
        "python": platform.python_version(),
        **{library: version(library) for library in _LIBRARIES},
        "processor": _processor(),
        "threads": thread_count(),
    }


@cache
def commit() -> str:
    """Of a checkout, or of an install from git. It is empty if unknown, and marked if edited."""
    if (PACKAGE.parent / ".git").exists():
        return commit_of(PACKAGE)
    origins = (own.read_text("direct_url.json") for own in distributions(name="isqa-opt"))
    return str(json.loads(next(origins, None) or "{}").get("vcs_info", {}).get("commit_id", ""))


def commit_of(folder: Path) -> str:
    """Of the repository that it lies in, or else empty."""
    words = ["git", "describe", "--always", "--abbrev=40", "--dirty=-edited", "--exclude=*"]
    with suppress(OSError):
        return subprocess.run(words, cwd=folder, text=True, capture_output=True).stdout.strip()
    return ""


def versions(runs: list[dict[str, Any]]) -> dict[str, str]:
    """Of everything that is installed, unless one of `runs` was made with another."""
    found = {_canonical(package.name): package.version for package in distributions()}
    for run in runs:
        found |= {library: run[library] for library in _LIBRARIES}
        pins = (pin.split("==") for pin in run["libraries"].split())
        found |= {_canonical(name): number for name, number in pins}
    return dict(sorted(found.items()))


def _canonical(name: str) -> str:
    return re.sub(r"[-_.]+", "-", name).lower()


def _processor() -> str:
    info = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.+)", info.read_text()) if info.exists() else None
    return named[1] if named else platform.processor() or platform.machine()
