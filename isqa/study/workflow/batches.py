"""The work on one data set, as jobs in batches. Snakemake starts Python once for each batch.

A job is JSON, with its `output` and a `stamp` of all that the output depends on. A batch skips the jobs
whose outputs are sealed with their stamps, so each is redone alone.
"""

from __future__ import annotations

import hashlib
import json
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from isqa.runtime.files import sha256
from isqa.study.config import layout
from isqa.study.config.grid import Task
from isqa.study.config.methods import is_outside
from isqa.study.config.outside import installed
from isqa.study.config.plugins import dependencies
from isqa.study.config.study import Dataset, Study
from isqa.study.running.provenance import hash_of, reader_hash, solver_hash
from isqa.study.workflow.checksums import fault_of

Job = dict[str, Any]
_MOST_SECONDS = (
    3 * 3600
)  # That a batch's budgets allow. A scheduler can run several batches at once.


@dataclass(frozen=True)
class Batch:
    """It runs after the batch that it `needs`."""

    rule: str
    dataset: Dataset
    jobs: list[Job]
    needs: Batch | None = None

    @cached_property
    def key(self) -> str:
        return layout.file_key(self.dataset.name, [job["stamp"] for job in self.jobs])

    @cached_property
    def faults(self) -> dict[str, str]:
        """Of the outputs that must be made."""
        faults = {job["output"]: fault_of(job["output"], job["stamp"]) for job in self.jobs}
        return {output: fault for output, fault in faults.items() if fault is not None}


def data_batch(dataset: Dataset) -> Batch:
    job = {"output": layout.DATASET.format(dataset=dataset.key)}
    job = _stamped(job, reader_hash(), [sha256(file) for file in dataset.files])
    return Batch("dataset", dataset, [job | {"source": dataset.source}])


def theory_batch(data: Batch, on_it: bool) -> Batch:
    job = {"output": layout.THEORY, "data": _cache_of(data) if on_it else None}
    stamped = _stamped(job, solver_hash(), hash_of("papers"), on_it and data.key)
    return Batch("theory", data.dataset, [stamped], data if on_it else None)


def run_batches(study: Study, data: Batch, tasks: list[Task], ranks: int) -> Iterator[Batch]:
    """The optima, and then the runs. Only our own methods run on several ranks."""
    dataset, folder = data.dataset, study.path.parent
    optima: dict[str, Job] = {}
    for key, problem in {task.problem_key: task.problem for task in tasks}.items():
        output = layout.OPTIMUM.format(dataset=dataset.key, problem=key)
        job = {"output": output, "data": _cache_of(data), "problem": problem}
        optima[key] = _stamped(job, solver_hash(), data.key, dependencies(problem, folder))
    yield (first := Batch("optimum", dataset, list(optima.values()), data))

    groups: dict[tuple[str, int], list[Job]] = {}
    entrants: dict[str, list[str]] = {}
    allowed = 0.0
    for task in tasks:
        limits, best = study.limits(task), optima[task.problem_key]
        spread = ranks > 1 and not is_outside(task.settings)
        uses = dependencies([task.problem, task.settings, limits["metrics"]], folder)
        if isinstance(task.settings, dict) and "peer" in task.settings:
            uses["libraries"] |= installed(task.settings["peer"])
        name = f"{task.method} {task.variant}"
        run = layout.file_key(name, [task.settings, limits, ranks if spread else 1])
        pattern = layout.SPREAD_RECORD if spread else layout.RECORD
        output = pattern.format(dataset=dataset.key, problem=task.problem_key, run=run)
        rivals = entrants.setdefault(task.problem_key, []) if task.races else []
        job = {"output": output, "data": best["data"], "best": best["output"], "name": dataset.name}
        job |= {"task": asdict(task), "limits": limits, "uses": uses, "rivals": list(rivals)}
        rivals.append(output)
        # A race stays in one batch, since each entrant's time limits the next one's.
        allowed += 0 if task.races else limits["repeats"] * limits["budget"]["seconds"]
        group = "measure_on_ranks" if spread else "measure", int(allowed // _MOST_SECONDS)
        groups.setdefault(group, []).append(_stamped(job, best["stamp"]))
    yield from (Batch(rule, dataset, jobs, first) for (rule, _), jobs in groups.items())


def _cache_of(data: Batch) -> str:
    return str(Path(data.jobs[0]["output"]).parent)


def _stamped(job: Job, *further: Any) -> Job:
    text = json.dumps([job, further], sort_keys=True)
    return job | {"stamp": hashlib.sha256(text.encode()).hexdigest()[:16]}
