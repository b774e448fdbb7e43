"""The plan of a workflow: the batches and outputs that Snakemake needs for a study and its config."""

from __future__ import annotations

import importlib.util
import json
import shlex
from collections import Counter
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from isqa.datasets.sources.download import Patience
from isqa.datasets.sources.fetch import Access, fetch_entry
from isqa.datasets.sources.source import entry_of
from isqa.runtime.files import write_json
from isqa.runtime.threads import thread_count
from isqa.study.config import layout
from isqa.study.config.datasets import Dataset
from isqa.study.config.design import Complete
from isqa.study.config.schema import schema_of, unknown, validate
from isqa.study.config.study import Study
from isqa.study.running.provenance import commit_of, hash_of
from isqa.study.workflow import forecast, progress
from isqa.study.workflow.batches import Batch, Job, batches_of, computed_batch, data_job
from isqa.study.workflow.checksums import (
    discard,
    fault_of,
    reopen_disturbed,
    sealed_with,
    why_redone,
    withdraw_stale_report,
)
from isqa.study.workflow.kept import named_inputs, sources_of
from isqa.study.workflow.loaders import last_loaded, load_again

# The study can do without an optional data set, so it does not wait long for one.
_BRIEF = Patience(timeout=10, attempts=2)
_FINAL_OUTPUTS = (layout.TABLE_FILES[0], layout.FIGURES, layout.REPORT)
# These keys of the config affect the results. Keys that only say where to fetch data do not.
_RESULT_KEYS = ("datasets", "figures", "seed", "ranks")


def make_plan(
    config: dict[str, Any],
    folders: list[Path],
    complete: Complete,
    *,
    fetching: bool = True,
    dry: bool = False,
) -> Plan:
    """Read the study that `config` names, and plan its jobs.

    Relative paths are tried in each of `folders`. With `fetching`, optional data sets are fetched and
    users' loaders are called. A `dry` run calls the loaders, but does not store their data.
    """
    try:
        validate(config, schema_of("config"))
    except ValueError as error:
        raise ValueError(f"--config: {error}") from None
    folder = _located(config["folder"], folders) if "folder" in config else None
    path = study_file(config.get("study", "default"), folders)
    study = Study.read(path, complete, folder, config.get("seed"))
    mirror = config.get("mirror")
    if mirror and "://" not in mirror:
        mirror = str(_located(mirror, folders))
    access = Access(mirror, config.get("offline") in (True, "true"))
    names = _selection(config, "datasets", [dataset.entry for dataset in study.datasets])
    experiments = _experiments(config, study)
    datasets = [d for d in study.datasets if d.entry in names]
    datasets = [d for d in datasets if any(study.runs(d, experiments))]
    missing = {d.name: why for d in datasets if (why := _why_missing(d, access, fetching))}
    ranks: int = config.get("ranks") or study.design.get("ranks", 1)
    if ranks > 1 and not importlib.util.find_spec("mpi4py"):
        raise ValueError(f"ranks={ranks} needs the extra isqa-opt[mpi]")
    present = [dataset for dataset in datasets if dataset.name not in missing]
    drawn = (each for dataset in present for each, _ in study.runs(dataset, experiments))
    loaded = load_again(drawn, access, store=not dry) if fetching or dry else last_loaded()
    return Plan(study, present, experiments, access, missing, ranks, loaded, config, dry)


def _experiments(config: dict[str, Any], study: Study) -> set[str]:
    """Return the experiments that the selected figures need. The figure `figure-2` may be given as `2`."""
    figures = study.design.get("figures", {})
    figures = {name.removeprefix("figure-"): view for name, view in figures.items()} | figures
    views = [figures[name] for name in _selection(config, "figures", list(figures))]
    if "figures" in config and all("experiment" in view for view in views):
        return {str(view["experiment"]) for view in views}
    return set(study.experiments)


def _located(path: str, folders: list[Path]) -> Path:
    places = [(folder / Path(path).expanduser()).resolve() for folder in folders]
    return next((place for place in places if place.exists()), places[0])


def study_file(name: str, folders: list[Path]) -> Path:
    """Return the path of the built-in study or the study file called `name`."""
    built_in = {path.stem: path for path in sorted((layout.WORKFLOWS / "studies").glob("*.yaml"))}
    path = built_in.get(name) or _located(name, folders)
    if not path.is_file():
        raise ValueError(
            f"there is no file {path}, and it is an {unknown('study', name, built_in)}"
        )
    return path


def _selection(config: dict[str, Any], key: str, known: list[str]) -> list[str]:
    """Return the names that `config[key]` selects, as a list or separated by commas. The default is all."""
    given = config.get(key, known)
    names = [str(name).strip() for name in (given if isinstance(given, list) else [given])]
    names = [part.strip() for n in names for part in ([n] if n in known else n.split(","))]
    for name in set(names) - set(known):
        raise ValueError(f"--config {key}: {unknown('value', name, known)}")
    return names


def _why_missing(dataset: Dataset, access: Access, fetching: bool) -> str | None:
    """Try to fetch an optional data set, and return why that failed, or None.

    This happens during planning, because the list of jobs depends on the outcome.
    """
    job = data_job(dataset) if dataset.optional and fetching else None
    if not job or fault_of(job["output"], job["stamp"]) is None:
        return None
    (name, entry), downloads = entry_of(dataset.source), Path(layout.DOWNLOADS)
    try:
        fetch_entry(name, entry, downloads, replace(access, patience=_BRIEF))
    except (OSError, ValueError) as error:
        file = next(iter(entry.files))
        return (
            f"{error}. To add it, save {entry.base_url}{file} as {downloads / file}, or pass "
            "mirror=DIR_OR_URL for a place that has it, and run the workflow again."
        )
    return None


@dataclass(frozen=True)
class Plan:
    """The jobs of one invocation of the workflow.

    `missing` says why each absent data set could not be fetched, and `loaded` holds the loaders' digests.
    """

    study: Study
    datasets: list[Dataset]
    experiments: set[str]
    access: Access
    missing: dict[str, str]
    ranks: int
    loaded: dict[str, str]
    config: dict[str, Any]
    dry: bool = False

    @cached_property
    def batches(self) -> dict[str, Batch]:
        """The batches, each keyed by the path of the marker file that says that it is done."""
        groups: dict[str | None, list[Dataset]] = {}
        for dataset in self.datasets:  # All small data sets share their batches.
            is_shared = forecast.is_small(dataset) or "tune" in self.study.design
            groups.setdefault(None if is_shared else dataset.entry, []).append(dataset)
        found: list[Batch] = []
        for group in groups.values():
            runs = [run for dataset in group for run in self.study.runs(dataset, self.experiments)]
            found += batches_of(self.study, runs, self.ranks, self.loaded)
        # Computed tables are skipped if only some experiments were selected.
        if found and self.experiments == set(self.study.experiments):
            computed = self.study.design.get("computed", ())
            found += [computed_batch(found, self.study, name) for name in computed]
        return {self.mark_of(batch): batch for batch in found}

    def mark_of(self, batch: Batch) -> str:
        """Return the path of a batch's marker file.

        A dry run deletes no marker, so it names one that does not exist if the batch has work to do.
        """
        key = batch.key + "-again" * (self.dry and bool(batch.faults))
        return layout.BATCH.format(rule=batch.rule).format(batch=key)

    @cached_property
    def runs(self) -> list[tuple[Batch, Job]]:
        return [(b, job) for b in self.batches.values() for job in b.jobs if "task" in job]

    @property
    def outputs(self) -> list[str]:
        return [*self.batches, *_FINAL_OUTPUTS]

    @cached_property
    def outdated(self) -> dict[str, str]:
        """The markers and final outputs to make again, with a message for a lost or damaged file."""
        marks = {mark: "" for mark, batch in self.batches.items() if batch.faults}
        faults = {path: fault_of(path) for path in _FINAL_OUTPUTS if Path(path).exists()}
        # New results will replace the report anyway. Until then, an undamaged one is kept.
        return marks | {p: f for p, f in faults.items() if f is not None and (f or not marks)}

    @property
    def setting(self) -> str:
        """JSON of the options that every job receives, but whose change causes no job to be redone."""
        places = {"folder": str(self.study.folder), "mirror": self.access.mirror}
        return json.dumps({**places, "offline": self.access.offline, "retime": self._retimes})

    @property
    def _retimes(self) -> bool:
        return self.config.get("retime") not in (False, "false")

    def begin(self) -> None:
        """Mark disturbed runs to be redone, delete outdated outputs, and start the progress counter."""
        if self._retimes:
            threads = self.config.get("threads") or thread_count()
            reopen_disturbed((job["output"] for _, job in self.runs), threads)
        discard(self.outdated)
        withdraw_stale_report()
        progress.begin(sum(job["output"] in batch.faults for batch, job in self.runs))

    def notices(self, threads: int) -> list[str]:
        """Return the messages to show before anything runs: what is missing or redone, and the cost.

        A dry run also lists the runs that remain.
        """
        missing = [
            f"{name} is missing, so its runs are left out. {why}"
            for name, why in self.missing.items()
        ]
        faults = [self.outdated, *(batch.faults for batch in self.batches.values())]
        damaged = [f"{f}, so it is made again." for part in faults for f in part.values() if f]
        pending = [
            (batch.datasets[job["data"]], job)
            for batch, job in self.runs
            if job["output"] in batch.faults
        ]
        remaining = [f"{len(pending)} runs remain, of {len(self.runs)}{':' if pending else '.'}"]
        remaining += [f"  {progress.title_of(job)}" for _, job in pending]
        reasons = Counter(
            why_redone(job["output"], job["stamp"], job["causes"]) for _, job in pending
        )
        redone = [
            f"{count} {'run is' if count == 1 else 'runs are'} redone, since {why}."
            for why, count in reasons.items()
            if why
        ]
        # Settings are part of a record's name, so a run with new ones has no earlier record.
        new = sum(not sealed_with(job["output"]) for _, job in pending)
        if new and Path(layout.TABLE_FILES[0]).exists():
            redone.append(f"{new} of {len(self.runs)} runs are new, or have new settings.")
        return (
            missing
            + damaged
            + redone
            + remaining * self.dry
            + forecast.expected_cost(pending, threads)
        )

    def tables_job(self) -> str:
        """Return the argument of the job that builds the tables. Snakemake redoes it when this changes."""
        study, config = self.study, self.config
        description = {
            "study": study.path.stem,
            "command": _command(study.path, config),
            "config": {key: config[key] for key in _RESULT_KEYS if key in config},
            "datasets": {d.name: study.experiments_on(d) for d in study.datasets},
            "missing": self.missing,
            "metrics": list(study.design.get("metrics", {})),
            "content": study.content,
            "sources": sources_of(study),
            "study_commit": commit_of(study.folder),
            **{key: study.design[key] for key in ("suite",) if key in study.design},
        }
        batches = [b for b in self.batches.values() if b.rule not in ("dataset", "optimum")]
        optima = [b for b in self.batches.values() if b.rule == "optimum"]
        records, optima = (
            [job["output"] for b in own for job in b.jobs] for own in (batches, optima)
        )
        job = {"description": description, "records": records, "optima": optima}
        job |= {"inputs": named_inputs(study, self.datasets), "code": hash_of("study", "papers")}
        return by_file("tables", job)

    def report_job(self) -> str:
        """Return the argument of the jobs for the figures and report, which are redone when it changes."""
        benchmarks = Path(layout.REPORTS, layout.BENCHMARKS).exists()
        return json.dumps({"code": hash_of("report", "papers"), "benchmarks": benchmarks})


def _command(study: Path, config: dict[str, Any]) -> str:
    name = (
        study.stem if study.resolve().is_relative_to(layout.WORKFLOWS / "studies") else study.name
    )
    settings = [
        f"{key}={','.join(map(str, value)) if isinstance(value, list) else value}"
        for key in _RESULT_KEYS
        if (value := config.get(key)) is not None
    ]
    return shlex.join(["isqa", "run", name, *["--config"] * bool(settings), *settings])


def by_file(rule: str, job: Job) -> str:
    """Write a job that is too long for a command line to a file, and return `@path`.

    The file's name changes whenever the job does.
    """
    path = Path(layout.JOBS, layout.file_key(rule, job) + ".json")
    write_json(path, job, version=1)
    return f"@{path}"
