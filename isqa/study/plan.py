"""A study and the workflow's config, as the jobs that Snakemake asks for.

A job is JSON. Snakemake redoes it when that text changes, so it holds the hash of the job's code.
"""

from __future__ import annotations

import importlib.util
import json
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from isqa._files import source_hash, write_json
from isqa.datasets.catalogue import CATALOGUE
from isqa.datasets.download import Patience
from isqa.datasets.fetch import Access, fetch
from isqa.study import cost, layout
from isqa.study.checksums import fault_of
from isqa.study.grid import Task
from isqa.study.methods import is_outside
from isqa.study.peers import PEERS, installed_versions
from isqa.study.plugins import dependencies
from isqa.study.provenance import PACKAGE, reader_hash, solver_hash
from isqa.study.schema import unknown, validate
from isqa.study.study import Dataset, Study

# The study can do without an optional data set, so it does not wait long for one.
_BRIEF = Patience(timeout=10, attempts=2)
_PRESENTED = (layout.TABLE_FILES[0], layout.FIGURES, layout.REPORT)


def make_plan(config: dict[str, Any], folders: list[Path], *, fetching: bool = True) -> Plan:
    """A relative path in `config` is looked for in each of `folders`."""
    try:
        validate(config, "config")
    except ValueError as error:
        raise ValueError(f"--config: {error}") from None
    study = Study.read(study_file(config.get("study", "default"), folders))
    mirror = config.get("mirror")
    if mirror and "://" not in mirror:
        mirror = str(_located(mirror, folders))
    access = Access(mirror, config.get("offline") in (True, "true"))
    names = _selection(config, "datasets", [dataset.name for dataset in study.datasets])
    figures = set(map(int, _selection(config, "figures", ["1", "2", "3"])))
    datasets = [d for d in study.datasets if d.name in names]
    datasets = [d for d in datasets if study.tasks(d, figures) or study.contests(d)]
    missing = {d.name: why for d in datasets if (why := _why_missing(d, access, fetching))}
    ranks = config.get("ranks", study.content.get("ranks", 1))
    if ranks > 1 and not importlib.util.find_spec("mpi4py"):
        raise ValueError(f"ranks={ranks} needs the extra isqa-opt[mpi]")
    present = [dataset for dataset in datasets if dataset.name not in missing]
    return Plan(study, present, figures, access, missing, ranks)


def _located(path: str, folders: list[Path]) -> Path:
    places = [(folder / Path(path).expanduser()).resolve() for folder in folders]
    return next((place for place in places if place.exists()), places[0])


def study_file(name: str, folders: list[Path]) -> Path:
    built_in = {path.stem: path for path in sorted((layout.WORKFLOWS / "studies").glob("*.yaml"))}
    path = built_in.get(name) or _located(name, folders)
    if not path.is_file():
        raise ValueError(
            f"there is no file {path}, and it is an {unknown('study', name, built_in)}"
        )
    return path


def _selection(config: dict[str, Any], key: str, known: list[str]) -> list[str]:
    given = config.get(key, known)
    names = [str(name).strip() for name in (given if isinstance(given, list) else [given])]
    names = [part.strip() for n in names for part in ([n] if n in known else n.split(","))]
    for name in set(names) - set(known):
        raise ValueError(f"--config {key}: {unknown('value', name, known)}")
    return names


def _why_missing(dataset: Dataset, access: Access, fetching: bool) -> str | None:
    """An optional data set is fetched now, because the list of jobs depends on the outcome."""
    name, downloads = dataset.source.get("catalogue", ""), Path(layout.DOWNLOADS)
    cache = layout.DATASET.format(dataset=dataset.key)
    if not (dataset.optional and fetching) or fault_of(cache) is None:
        return None
    try:
        fetch(name, downloads, replace(access, patience=_BRIEF))
    except (OSError, ValueError) as error:
        file = next(iter(CATALOGUE[name].files))
        return (
            f"{error}. To add it, save {CATALOGUE[name].base_url}{file} as {downloads / file}, or pass "
            "mirror=DIR_OR_URL for a place that has it, and run the workflow again."
        )
    return None


@dataclass(frozen=True)
class Plan:
    study: Study
    datasets: list[Dataset]
    figures: set[int]
    access: Access
    missing: dict[str, str]
    ranks: int

    @cached_property
    def runs(self) -> dict[str, tuple[Dataset, Task]]:
        """Each run under the path of its record. Only our own methods run on several ranks."""
        runs = {}
        for dataset in self.datasets:
            for task in self.study.tasks(dataset, self.figures):
                ranks = 1 if is_outside(task.settings) else self.ranks
                settings = [task.settings, self._limits(task), ranks]
                run = layout.file_key(f"{task.method} {task.variant}", settings)
                pattern = layout.RECORD if ranks == 1 else layout.SPREAD_RECORD
                runs[pattern.format(dataset=dataset.key, problem=task.problem_key, run=run)] = (
                    dataset,
                    task,
                )
        return runs

    @property
    def records(self) -> list[str]:
        return list(self.runs)

    @property
    def outputs(self) -> list[str]:
        """The first output of every job."""
        optima = (
            layout.OPTIMUM.format(dataset=dataset.key, problem=task.problem_key)
            for dataset, task in self.runs.values()
        )
        return [
            *(layout.DATASET.format(dataset=dataset.key) for dataset in self.datasets),
            *dict.fromkeys(optima),
            *self.runs,
            *self.races,
            *([layout.THEORY] if self.has_theory else []),
            *_PRESENTED,
        ]

    @cached_property
    def spoilt(self) -> dict[str, str]:
        """The outputs that exist but must be made again, each with its fault."""
        faults = {path: fault_of(path) for path in self.outputs if Path(path).exists()}
        # New results will replace the report anyway. Until they are there, a sound one stays.
        pending = any(faults.get(path, "") is not None for path in {*self.outputs} - {*_PRESENTED})
        return {
            path: fault
            for path, fault in faults.items()
            if fault is not None and (fault or not (pending and path in _PRESENTED))
        }

    @property
    def setting(self) -> str:
        """What every job may need, but is no reason to redo one."""
        places = {"folder": str(self.study.path.parent), "mirror": self.access.mirror}
        return json.dumps({**places, "offline": self.access.offline})

    def notices(self, threads: int) -> list[str]:
        """What the user should know before anything runs."""
        pending = [
            (dataset, task, self._limits(task))
            for path, (dataset, task) in self.runs.items()
            if not Path(path).exists() or path in self.spoilt
        ]
        missing = [
            f"{name} is missing, so its runs are left out. {why}"
            for name, why in self.missing.items()
        ]
        harmed = [f"{fault}, so it is made again." for fault in self.spoilt.values() if fault]
        return missing + harmed + cost.expected_cost(pending, threads)

    def files_of(self, key: str) -> list[str]:
        return self._dataset(key).files

    def size_of(self, key: str) -> cost.Size:
        return cost.size_of(self._dataset(key))

    def minutes_of(self, record: str) -> int:
        return cost.run_minutes(self._limits(self.runs[record][1]))

    def dataset_job(self, key: str) -> str:
        return json.dumps({"key": key, "source": self._dataset(key).source, "code": reader_hash()})

    def optimum_job(self, dataset: str, problem: str) -> str:
        entry = next(task for _, task in self.runs.values() if task.problem_key == problem).problem
        job = {"dataset": dataset, "key": problem, "problem": entry, "uses": self._uses(entry)}
        return json.dumps({**job, "code": solver_hash()})

    def run_job(self, record: str) -> str:
        data, task = self.runs[record]
        limits, code = self._limits(task), solver_hash()
        uses = self._uses([task.problem, task.settings, limits["metrics"]])
        if isinstance(task.settings, dict) and is_outside(task.settings):
            uses["libraries"] |= installed_versions(
                [task.settings["peer"]] if "peer" in task.settings else []
            )
        job = {"record": record, "dataset": data.key, "name": data.name, "task": asdict(task)}
        return json.dumps({**job, "limits": limits, "uses": uses, "code": code})

    @property
    def has_theory(self) -> bool:
        """A selection of figures asks for those alone."""
        return "theory" in self.study.content and len(self.figures) == 3

    @property
    def theory_inputs(self) -> list[str]:
        name = self.study.content.get("theory", {}).get("eta")
        return [layout.DATASET.format(dataset=d.key) for d in self.datasets if d.name == name]

    def theory_job(self) -> str:
        return json.dumps({"data": self.theory_inputs, "code": solver_hash()})

    @cached_property
    def races(self) -> dict[str, dict[str, Any]]:
        """Each data set's contests under the path of their record."""
        limits = self.study.limits("")
        return {
            layout.RACE.format(dataset=dataset.key): {
                "dataset": dataset.key,
                "name": dataset.name,
                "contests": contests,
                "repeats": limits["repeats"],
                "budget": limits["budget"]["seconds"],
            }
            for dataset in self.datasets
            if (contests := self.study.contests(dataset))
        }

    def race_job(self, dataset: str) -> str:
        job = self.races[layout.RACE.format(dataset=dataset)]
        return json.dumps({**job, "code": solver_hash(), "peers": installed_versions(PEERS)})

    def tables_job(self) -> str:
        """The job goes by file, since its list of records can be too long for a command line."""
        description = {
            "study": self.study.path.stem,
            "paper_grid": self.study.is_paper_grid,
            "datasets": {d.name: sorted(d.figures) for d in self.study.datasets},
            "missing": self.missing,
            "metrics": list(self.study.content.get("metrics", {})),
            "content": self.study.content,
            "sources": self._sources(),
            "theory": self.study.content["theory"] if self.has_theory else None,
        }
        code = source_hash(PACKAGE / "study")
        job = {
            "description": description,
            "records": self.records,
            "races": list(self.races),
            "code": code,
        }
        path = Path(layout.JOBS, layout.file_key("tables", job) + ".json")
        write_json(path, job, version=1)
        return f"@{path}"

    def report_job(self) -> str:
        benchmarks = Path(layout.REPORTS, layout.BENCHMARKS).exists()
        return json.dumps({"code": source_hash(PACKAGE / "report"), "benchmarks": benchmarks})

    def _limits(self, task: Task) -> dict[str, Any]:
        return self.study.limits(task.problem["name"])

    def _uses(self, settings: Any) -> dict[str, dict[str, str]]:
        return dependencies(settings, self.study.path.parent)

    def _sources(self) -> dict[str, str]:
        """The text of the user's Python files, which results keep so that they can be redone."""
        paths = {
            name: self.study.path.parent / name for name in self._uses(self.study.content)["files"]
        }
        return {
            name: path.read_text("utf-8", "replace")
            for name, path in paths.items()
            if path.suffix == ".py" and path.is_file()
        }

    def _dataset(self, key: str) -> Dataset:
        return next(dataset for dataset in self.datasets if dataset.key == key)
