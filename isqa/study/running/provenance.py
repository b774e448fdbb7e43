"""What a result depends on beyond its settings: the source code, library versions and the machine.

The source hashes cover the bytes of the files, so editing even a comment makes a study redo its runs.
"""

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
# These lists name what the hashes exclude, so that a new or moved file is hashed by default.
_NOT_IN_SOLVER_HASH = (
    "report",
    "cli",
    "install",
    "tabular",
    "estimators/_plot.py",
    "estimators/_graph_plot.py",
    "__main__.py",
    "harness/run_study.py",
    "_workflow",
    "study/results",
    "papers",  # A paper's grid is in each run's settings.
)
_NOT_IN_READER_HASH = (
    *_NOT_IN_SOLVER_HASH,
    "estimators",
    "method",
    "engine",
    "tuned",
    "solving",
    "study",
)


@cache
def solver_hash() -> str:
    """Return a hash of all the source that can change a run's iterates or its time."""
    return _hash_without(_NOT_IN_SOLVER_HASH)


@cache
def reader_hash() -> str:
    """Return a hash of all the source that can change a cached data set."""
    return _hash_without(_NOT_IN_READER_HASH)


def hash_of(*parts: str) -> str:
    """Return a hash of the source in these folders of the package."""
    return source_hash(*(PACKAGE / part for part in parts))


def _hash_without(parts: tuple[str, ...]) -> str:
    left_out = {PACKAGE / part for part in parts}
    files = sorted(PACKAGE.rglob("*.py"))
    return source_hash(*(file for file in files if left_out.isdisjoint([file, *file.parents])))


def provenance() -> dict[str, Any]:
    """Return the versions, source hash, processor and thread count that each record stores."""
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
    """Return isqa's commit, for a checkout or an install from git, and otherwise "". See `commit_of`."""
    if (PACKAGE.parent / ".git").exists():
        return commit_of(PACKAGE)
    origins = (own.read_text("direct_url.json") for own in distributions(name="isqa-opt"))
    return str(json.loads(next(origins, None) or "{}").get("vcs_info", {}).get("commit_id", ""))


def commit_of(folder: Path) -> str:
    """Return the commit of the repository around `folder`, with "-edited" if it is dirty, or "" if none."""
    words = ["git", "describe", "--always", "--abbrev=40", "--dirty=-edited", "--exclude=*"]
    with suppress(OSError):
        return subprocess.run(words, cwd=folder, text=True, capture_output=True).stdout.strip()
    return ""


def versions(runs: list[dict[str, Any]]) -> dict[str, str]:
    """Return the version of every installed package. A version recorded in `runs` takes precedence."""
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
