"""What a result depends on, beyond its settings."""

from __future__ import annotations

import platform
import re
from functools import cache
from importlib.metadata import distributions, version
from pathlib import Path
from typing import Any

from isqa._files import source_hash
from isqa._version import __version__
from isqa.linalg.threads import thread_count

PACKAGE = Path(__file__).parents[1]
_LIBRARIES = ("numpy", "scipy", "numba", "llvmlite")
_SOLVER = (
    "linalg",
    "problems",
    "method",
    *(f"study/{name}.py" for name in ("measure", "methods", "problems", "judge")),
)


@cache
def solver_hash() -> str:
    """A hash of all the source that can change a run's iterates or its time."""
    return source_hash(*(PACKAGE / part for part in _SOLVER))


def provenance() -> dict[str, Any]:
    return {
        "isqa": __version__,
        "source_hash": solver_hash(),
        "python": platform.python_version(),
        **{library: version(library) for library in _LIBRARIES},
        "processor": _processor(),
        "threads": thread_count(),
    }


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
