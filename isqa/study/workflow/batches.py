"""Splitting a study into jobs and batches of jobs. Snakemake starts Python once for each batch.

A job is a JSON object with its `output` and a `stamp`, which is a hash of what the output depends on. A
batch skips the jobs that are up to date (see `checksums.py`), so each is redone on its own. Each stamp
includes the one before it, so a change also redoes all later jobs:

- A data set's stamp covers its settings, its files, what its loader returned, and `reader_hash`.
- An optimum's covers the problem, its accuracy and time limit, the user's code for it, and `solver_hash`.
- A run's covers its task and limits, the user's code and the versions of the libraries that it imports, a
  peer's version, and the stamps of any runs that it is tuned on.

The machine and the thread count are in no stamp.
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
from isqa.study.config.datasets import Dataset
from isqa.study.config.grid import Task
from isqa.study.config.methods import is_outside
from isqa.study.config.outside import installed
from isqa.study.config.plugins import dependencies
from isqa.study.config.problems import is_random
from isqa.study.config.study import Study
from isqa.study.running.provenance import hash_of, reader_hash, solver_hash
from isqa.study.workflow.checksums import fault_of

Job = dict[str, Any]
_OPTIMUM_SECONDS = 60  # The time limit for computing F* is at least this many seconds.
_OPTIMUM_GAP = 1e-10  # This relative duality gap proves F*, unless the target is smaller.
# The budgets of a batch sum to about this many seconds at most. A scheduler can run batches in parallel.
_MOST_SECONDS = 3 * 3600


@dataclass(frozen=True)
class Batch:
    """Jobs of one Snakemake `rule` that run in one process, after the batch that it `needs`."""

    rule: str
    datasets: dict[str, Dataset]  # These are keyed by their cache folder.
    jobs: list[Job]
    needs: Batch | None = None

    @cached_property
    def key(self) -> str:
        names = " ".join(dict.fromkeys(dataset.entry for dataset in self.datasets.values()))
        return layout.file_key(names, [job["stamp"] for job in self.jobs])

    @cached_property
    def faults(self) -> dict[str, str]:
        """The outputs that must be made, each with its message from `fault_of`."""
        faults = {job["output"]: fault_of(job["output"], job["stamp"]) for job in self.jobs}
        return {output: fault for output, fault in faults.items() if fault is not None}


def data_job(dataset: Dataset, loaded: str | None = None) -> Job:
    """Return the job that caches a data set. `loaded` is the digest of what a user's loader returned."""
    job = {"output": layout.DATASET.format(dataset=dataset.key)}
    inputs = [sha256(file) for file in dataset.files], loaded
    return _stamped(job, reader_hash(), inputs) | {"source": dataset.source}


def computed_batch(batches: list[Batch], study: Study, name: str) -> Batch:
    """Return the batch for one of a design's `computed` entries, with its data set if `batches` has it."""
    job = {"output": layout.COMPUTED.format(name=name), "name": name, "data": None}
    code, unstamped = (solver_hash(), hash_of("papers")), {"content": study.content}
    for batch in (batch for batch in batches if batch.rule == "dataset"):
        for data in batch.jobs:
            if batch.datasets[_cache_of(data)].entry == study.design["computed"][name]["dataset"]:
                job = _stamped(job | {"data": _cache_of(data)}, code, data["stamp"])
                return Batch("computed", batch.datasets, [job | unstamped], batch)
    return Batch("computed", batches[0].datasets, [_stamped(job, code) | unstamped])


def batches_of(
    study: Study, runs: list[tuple[Dataset, Task]], ranks: int, loaded: dict[str, str]
) -> Iterator[Batch]:
    """Yield the batch of data sets, then that of optima, and then the batches of runs."""
    data: dict[str, Job] = {}
    optima: dict[str, Job] = {}
    groups: dict[tuple[str, int], list[Job]] = {}
    trials: dict[str, list[Job]] = {}
    allowed = 0.0
    for dataset, task in sorted(runs, key=lambda run: not study.is_for_tuning(run[0])):
        if dataset.key not in data:
            data[dataset.key] = data_job(dataset, loaded.get(dataset.key))
        limits, output = (
            study.limits(task),
            layout.OPTIMUM.format(dataset=dataset.key, problem=task.problem_key),
        )
        if output not in optima:
            job: Job = {
                "output": output,
                "data": _cache_of(data[dataset.key]),
                "problem": task.problem,
            }
            job |= {"title": f"{dataset.name}, {task.problem_title}"}
            job |= {"seconds": max(_OPTIMUM_SECONDS, 3 * limits["budget"]["seconds"])}
            job |= {"gap": min(_OPTIMUM_GAP, limits["target"])}
            job |= {"metrics": study.sole_metrics(task), "solution": bool(limits["metrics"])}
            uses = dependencies(task.problem, study.folder)
            optima[output] = _stamped(job, solver_hash(), data[dataset.key]["stamp"], uses)
        spread = ranks > 1 and can_spread(task) and "tune" not in study.design
        before = trials.get(task.method, []) if task.is_to_be_tuned else []
        if task.is_to_be_tuned and not before:
            raise ValueError(f"{task.method} is tuned on data sets that are missing or left out")
        job = _run_job(study, dataset, task, optima[output], ranks if spread else 1, list(before))
        job["causes"] = {
            "isqa's source": solver_hash(),
            "the data set": data[dataset.key]["stamp"],
            "your code or a library": _stamped(job["uses"])["stamp"],
        }
        if study.is_for_tuning(dataset) and not task.replicate:
            trials.setdefault(task.method, []).append(job)
        # A tuned run reads the records of the tuning runs, so a study with `tune` is not split.
        allowed += 0 if "tune" in study.design else limits["repeats"] * limits["budget"]["seconds"]
        group = "measure_on_ranks" if spread else "measure", int(allowed // _MOST_SECONDS)
        groups.setdefault(group, []).append(job)
    datasets = {_cache_of(data[dataset.key]): dataset for dataset, _ in runs}
    yield (first := Batch("dataset", datasets, list(data.values())))
    yield (second := Batch("optimum", datasets, list(optima.values()), first))
    yield from (Batch(rule, datasets, jobs, second) for (rule, _), jobs in groups.items())


def interleaved(jobs: list[Job]) -> list[Job]:
    """Order jobs by replicate, every other one backwards, so that drift in speed affects all alike."""
    turns = {id(job): (r := job["task"]["replicate"], (-1) ** r * k) for k, job in enumerate(jobs)}
    return sorted(jobs, key=lambda job: turns[id(job)])


def can_spread(task: Task) -> bool:
    """Return whether the task can run on MPI ranks.

    That needs one of isqa's methods, and a named problem whose rows each rank can build by itself.
    """
    own = is_random(task.problem) or "path" in task.problem
    return not (is_outside(task.settings) or own or task.problem["name"].startswith("multinomial"))


def _run_job(
    study: Study, dataset: Dataset, task: Task, best: Job, ranks: int, trials: list[Job]
) -> Job:
    """Return the job of one run. `best` is the job of its optimum, and `trials` are its tuning runs."""
    limits = study.limits(task)
    limits |= {"shuffled": True} if limits["seed"] and study.shuffles(dataset) else {}
    uses = dependencies([task.problem, task.settings, limits["metrics"]], study.folder)
    if isinstance(task.settings, dict) and "peer" in task.settings:
        uses["libraries"] |= installed(task.settings["peer"])
    run = layout.file_key(f"{task.method} {task.variant}", [task.settings, limits, ranks])
    pattern = layout.SPREAD_RECORD if ranks > 1 else layout.RECORD
    job: Job = {"output": pattern.format(dataset=dataset.key, problem=task.problem_key, run=run)}
    job |= {
        "data": best["data"],
        "best": best["output"],
        "name": dataset.name,
        "task": asdict(task),
    }
    job |= {"limits": limits, "uses": uses, "trials": [trial["output"] for trial in trials]}
    return _stamped(job, best["stamp"], *(trial["stamp"] for trial in trials))


def _cache_of(data: Job) -> str:
    return str(Path(data["output"]).parent)


def _stamped(job: Job, *further: Any) -> Job:
    """Return `job` with a `stamp`, which is a hash of the job and of `further`."""
    text = json.dumps([job, further], sort_keys=True)
    return job | {"stamp": hashlib.sha256(text.encode()).hexdigest()[:16]}
