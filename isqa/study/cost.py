"""A rough forecast of what a long study will take."""

from __future__ import annotations

from pathlib import Path
from typing import Any, NamedTuple

from isqa.datasets.catalogue import CATALOGUE
from isqa.study.grid import DUAL, Task
from isqa.study.study import Dataset

_LONG = 15 * 60  # Seconds from which a study announces its cost.
_SECONDS_PER_ENTRY = 2.5e-9  # One thread's outer iteration, for each nonzero of the data.
_SECONDS_PER_COLUMN = 1e-6  # The inner iterations of one outer iteration.
_TYPICAL_ITERATIONS = 500
_PROCESS_BYTES = 2**29
_DUAL_PASSES = 12  # Ten of RPCD, and two for the gradient.
_COMPRESSED_BYTES_PER_ENTRY = 5


class Size(NamedTuple):
    rows: int
    columns: int
    nonzeros: int

    @property
    def cached_bytes(self) -> int:
        return min(12 * self.nonzeros, 8 * self.rows * self.columns)

    @property
    def memory_bytes(self) -> int:
        sparse = self.nonzeros < self.rows * self.columns
        return int((2.5 if sparse else 1.5) * self.cached_bytes) + _PROCESS_BYTES


def size_of(dataset: Dataset) -> Size:
    """The size from the catalogue, the generator's arguments or the file's length."""
    source = dataset.source
    if "catalogue" in source:
        entry = CATALOGUE[source["catalogue"]]
        return Size(entry.rows, entry.columns, entry.nonzeros)
    if source.get("generator") == "text_like":
        return Size(source["rows"], source.get("vocabulary", 47_236), 73 * source["rows"])
    if source.get("generator") == "click_like":
        return Size(source["rows"], source.get("features", 2**20), 20 * source["rows"])
    if "generator" in source:
        columns = source.get("features", 2000)
        return Size(source["rows"], columns, source["rows"] * columns)
    length = Path(source["path"]).stat().st_size if "path" in source else 0
    nonzeros = length // _COMPRESSED_BYTES_PER_ENTRY
    return Size(nonzeros, 100, nonzeros)


def run_seconds(size: Size, problem: str, limits: dict[str, Any], threads: int) -> float:
    """The expected time of all repeats of one run."""
    budget, one_pass = limits["budget"], size.nonzeros * _SECONDS_PER_ENTRY / threads
    if problem == DUAL:
        seconds = budget["iterations"] * _DUAL_PASSES * one_pass
    else:
        iteration = one_pass + size.columns * _SECONDS_PER_COLUMN
        seconds = min(budget["iterations"], _TYPICAL_ITERATIONS) * iteration
    return float(limits["repeats"] * min(seconds, budget["seconds"]))


def expected_cost(runs: list[tuple[Dataset, Task, dict[str, Any]]], threads: int) -> list[str]:
    """One notice if these runs will take long, and else none."""
    sizes = {dataset.name: size_of(dataset) for dataset, _, _ in runs}
    seconds = sum(
        run_seconds(sizes[dataset.name], task.problem, limits, threads)
        for dataset, task, limits in runs
    )
    if seconds < _LONG:
        return []
    most = sum(limits["repeats"] * limits["budget"]["seconds"] for _, _, limits in runs)
    disk = sum(s.cached_bytes + _COMPRESSED_BYTES_PER_ENTRY * s.nonzeros for s in sizes.values())
    memory = max(size.memory_bytes for size in sizes.values())
    return [
        f"This study has {len(runs)} runs to make. On {threads} threads, expect about "
        f"{seconds / 3600:.1f} hours (their budgets allow {most / 3600:.0f}), "
        f"{disk / 1e9:.0f} GB of disk and {memory / 1e9:.0f} GB of memory."
    ]
