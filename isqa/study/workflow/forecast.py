"""Estimating a study's time, memory and disk space, for its user and for a scheduler."""

import math
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from isqa.datasets.readers.cache import facts_of
from isqa.datasets.sources.catalogue import CATALOGUE
from isqa.problems.named import DUAL
from isqa.study.config.datasets import Dataset
from isqa.study.config.layout import DATASET, DOWNLOADS
from isqa.study.config.methods import is_outside
from isqa.study.workflow.batches import Batch, Job

_SMALL = 5_000_000  # Up to this many nonzeros, starting Python takes longer than reading the data.
_LONG = 15 * 60  # A study that is expected to take at least this many seconds announces its cost.
_SECONDS_PER_ENTRY = 2.5e-9  # One thread's pass over the data takes this long for each nonzero.
_SECONDS_PER_COLUMN = 1e-6  # The inner solver takes this long for each column and outer iteration.
_TYPICAL_ITERATIONS = 500
_PROCESS_BYTES = 2**30
_BYTES_PER_COLUMN = 1000  # This covers the pairs of L-BFGS and the vectors of the inner solver.
# Downloading and parsing, or finding F*, takes this many seconds for each nonzero.
_PREPARING = 1e-6
_START_UP = 600  # Each batch gets this many seconds for compiling and as a reserve.
# A dual iteration makes ten passes in RPCD, two for the gradient and one to evaluate.
_DUAL_PASSES = 13
_COMPRESSED_BYTES_PER_ENTRY = 5


class Size(NamedTuple):
    rows: int
    columns: int
    nonzeros: int

    @property
    def cached_bytes(self) -> int:
        return min(12 * self.nonzeros, 8 * self.rows * self.columns)

    @property
    def parsing_bytes(self) -> int:
        return 13 * self.nonzeros + _PROCESS_BYTES

    def solving_bytes(self, ranks: int = 1) -> int:
        """Estimate the memory that each rank needs for a solve."""
        factor = 2.5 if self.nonzeros < self.rows * self.columns else 1.5
        return (
            int(factor * self.cached_bytes / ranks)
            + _BYTES_PER_COLUMN * self.columns
            + _PROCESS_BYTES
        )


def size_of(dataset: Dataset) -> Size:
    """Return the size of the cached data set, or an estimate if it is not cached."""
    with suppress(OSError, ValueError, KeyError, TypeError):  # The cache may be absent or damaged.
        stored = facts_of(Path(DATASET.format(dataset=dataset.key)).parent)
        return Size(*(int(stored[key]) for key in Size._fields))
    return _guessed_size(dataset.source)


def is_small(dataset: Dataset) -> bool:
    """Return whether the data set is small enough to share its batches with others.

    The answer must not change while a study runs, so it uses neither the cache nor a download.
    """
    return "file" not in dataset.source and _guessed_size(dataset.source).nonzeros <= _SMALL


def _guessed_size(source: dict[str, Any]) -> Size:
    """Estimate the size from the catalogue, the generator's arguments or the file's length."""
    if source.keys() & {"use", "empty"}:
        return Size(0, 0, 0)
    if "catalogue" in source:
        entry = CATALOGUE[source["catalogue"]]
        return Size(entry.rows, entry.columns, entry.nonzeros)
    if source.get("generator") in ("text_like", "articles_like"):
        return Size(source["rows"], source.get("vocabulary", 47_236), 73 * source["rows"])
    if source.get("generator") == "click_like":
        return Size(source["rows"], source.get("features", 2**20), 20 * source["rows"])
    if "generator" in source:
        columns = source.get("features", 5000 if source["generator"] == "genes_like" else 2000)
        return Size(source["rows"], columns, source["rows"] * columns)
    file = Path(source.get("path") or f"{DOWNLOADS}/{source.get('file')}")
    nonzeros = file.stat().st_size // _COMPRESSED_BYTES_PER_ENTRY if file.is_file() else 0
    return Size(nonzeros, 100, nonzeros)


def run_seconds(size: Size, problem: str, limits: dict[str, Any], threads: int) -> float:
    """Estimate the time of all repeats of one run."""
    budget, one_pass = limits["budget"], size.nonzeros * _SECONDS_PER_ENTRY / threads
    if problem == DUAL:
        seconds = budget["iterations"] * _DUAL_PASSES * one_pass
    else:
        iteration = 2 * one_pass + size.columns * _SECONDS_PER_COLUMN
        seconds = min(budget["iterations"], _TYPICAL_ITERATIONS) * iteration
    return float(limits["repeats"] * min(seconds, budget["seconds"]))


def minutes_of(batch: Batch) -> int:
    """Return a batch's time limit for the scheduler. Evaluating iterates can take as long as solving."""
    seconds, size = 0.0, _largest(batch)
    for job in batch.jobs:
        if "task" not in job:
            seconds += job.get("seconds", 0) + 10 * _PREPARING * size.nonzeros
        else:
            seconds += 2.5 * _allowed(job)
    return math.ceil((_START_UP + seconds) / 60)


def megabytes_of(batch: Batch, ranks: int = 1) -> int:
    """Estimate the memory that each rank needs for a batch. Outside solvers copy the data."""
    size = _largest(batch)
    copies = 1 + 2 * any(is_outside(job["task"]["settings"]) for job in batch.jobs if "task" in job)
    needed = size.parsing_bytes if batch.rule == "dataset" else copies * size.solving_bytes(ranks)
    return needed // 10**6


def _largest(batch: Batch) -> Size:
    return max(map(size_of, batch.datasets.values()), key=lambda size: size.nonzeros)


def _allowed(job: Job) -> float:
    return float(job["limits"]["repeats"] * job["limits"]["budget"]["seconds"])


def expected_cost(runs: list[tuple[Dataset, Job]], threads: int) -> list[str]:
    """Return a notice of the expected cost in a list, which is empty if the runs will not take long."""
    sizes = {dataset.name: size_of(dataset) for dataset in {d.key: d for d, _ in runs}.values()}
    seconds = sum(
        run_seconds(
            sizes[dataset.name], job["task"]["problem"].get("name", ""), job["limits"], threads
        )
        for dataset, job in runs
    )
    if seconds < _LONG:
        return []
    most = sum(_allowed(job) for _, job in runs)
    disk = sum(s.cached_bytes + _COMPRESSED_BYTES_PER_ENTRY * s.nonzeros for s in sizes.values())
    memory = max(max(size.parsing_bytes, size.solving_bytes()) for size in sizes.values())
    return [
        f"This study has {len(runs)} runs to make. On {threads} threads, expect about "
        f"{seconds / 3600:.1f} hours (their budgets allow {most / 3600:.0f}), "
        f"{disk / 1e9:.0f} GB of disk and {memory / 1e9:.0f} GB of memory."
    ]
