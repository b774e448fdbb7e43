"""A study file, read and checked."""

from __future__ import annotations

import inspect
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from isqa.datasets.catalogue import CATALOGUE
from isqa.datasets.source import Source
from isqa.datasets.synthetic import GENERATORS
from isqa.study.grid import DUAL, PRIMAL, Task, expand, own_tasks, paper_tasks
from isqa.study.layout import file_key
from isqa.study.methods import build_method
from isqa.study.schema import read_yaml, unknown, validate

_KINDS = ("catalogue", "path", "bundled", "generator")
_BUDGET = {"iterations": 10_000, "seconds": 60}


@dataclass(frozen=True)
class Dataset:
    name: str
    source: Source
    optional: bool
    figures: frozenset[int]

    @property
    def key(self) -> str:
        # Not the path: a study that is moved keeps its results, and a changed file is noticed.
        return file_key(self.name, {**self.source, "path": None})


@dataclass(frozen=True)
class Study:
    """`own` holds the tasks of a study that names its methods."""

    name: str
    datasets: list[Dataset]
    own: list[Task]
    content: dict[str, Any]

    @classmethod
    def read(cls, path: Path) -> Study:
        try:
            content = read_yaml(path)
            validate(content, "study")
            datasets = [
                _dataset(name, entry, path.parent) for name, entry in content["datasets"].items()
            ]
            own = own_tasks(content.get("problems", [{"name": PRIMAL}]), content.get("methods", {}))
            eta = content.get("theory", {}).get("eta")
            for name in {*content.get("race", {}), eta} - {None, *content["datasets"]}:
                raise ValueError(unknown("data set", name, content["datasets"]))
            for task in own:
                _check(task)
        except ValueError as error:
            raise ValueError(f"{path}: {error}") from None
        return cls(path.stem, datasets, own, content)

    def tasks(self, dataset: Dataset, figures: set[int]) -> list[Task]:
        return paper_tasks(figures & dataset.figures) if self.is_paper_grid else self.own

    @property
    def is_paper_grid(self) -> bool:
        return not (self.own or "race" in self.content)

    def contests(self, dataset: Dataset) -> list[tuple[str, float]]:
        """The problems and values of C that are raced on this data set."""
        entries = self.content.get("race", {}).get(dataset.name, [])
        return [
            (entry["name"], float(entry.get("C", 1))) for entry, _ in expand(entries or {}) if entry
        ]

    def limits(self, problem: str) -> dict[str, Any]:
        """What ends a run on this problem, and how it is repeated."""
        budget = _BUDGET | self.content.get("budget", {})
        if problem == DUAL:
            budget |= self.content.get("dual_budget", {})
        defaults = {"target": 1e-6, "repeats": 3, "seed": 0}
        return {"budget": budget} | {key: self.content.get(key, defaults[key]) for key in defaults}


def _dataset(name: str, entry: dict[str, Any], folder: Path) -> Dataset:
    source = dict(entry)
    optional, figures = source.pop("optional", False), source.pop("figures", [1, 2, 3])
    if sum(kind in source for kind in _KINDS) != 1:
        raise ValueError(f"datasets.{name}: give exactly one of {', '.join(_KINDS)}")
    if "path" in source:
        source["path"] = str((folder / Path(source["path"]).expanduser()).resolve())
        if not Path(source["path"]).is_file():
            raise ValueError(f"datasets.{name}.path: there is no file {source['path']}")
    if "generator" in source:
        if name.lower() in CATALOGUE:
            raise ValueError(f"datasets.{name}: synthetic data cannot take a real data set's name")
        known = inspect.signature(GENERATORS[source["generator"]]).parameters
        for key in source.keys() - {"generator", "positive", *known}:
            raise ValueError(f"datasets.{name}: {unknown('key', key, known)}")
    return Dataset(name, source, optional, frozenset(figures))


def _check(task: Task) -> None:
    try:
        build_method(task.settings)
    except (TypeError, ValueError) as error:
        raise ValueError(f"methods.{task.method}: {error}") from None
