"""A study file, read and checked."""

from __future__ import annotations

import inspect
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from isqa.datasets.sources.catalogue import CATALOGUE
from isqa.datasets.sources.source import Source
from isqa.datasets.sources.synthetic import GENERATORS
from isqa.problems.named import DUAL, PRIMAL, PROBLEMS
from isqa.study.config import layout, outside
from isqa.study.config.grid import Task, grid_size, own_tasks
from isqa.study.config.methods import build_choice, build_method, is_outside
from isqa.study.config.metrics import build_metric
from isqa.study.config.outside import PEERS
from isqa.study.config.paper import Paper
from isqa.study.config.schema import read_yaml, unknown, validate

_KINDS = ("catalogue", "path", "file", "bundled", "generator")
_BUDGET = {"iterations": 10_000, "seconds": 60}
_DEFAULTS = {"target": 1e-6, "repeats": 3, "seed": 0, "patience": 120, "metrics": {}}
_IN_A_RACE = {"target": 1e-6, "metrics": {}}
_MOST_RUNS = 100_000
_LONGEST_MESSAGE = 600


@dataclass(frozen=True)
class Dataset:
    name: str
    source: Source
    optional: bool
    figures: frozenset[int]

    @property
    def files(self) -> list[str]:
        """The user's own."""
        named = (self.source.get(key) for key in ("path", "test"))
        return [name for name in named if isinstance(name, str) and name not in CATALOGUE]

    @property
    def key(self) -> str:
        # A study that is moved keeps its results. Only a shared cache must tell files by their place.
        shared = layout.SHARED != "data"
        source = {k: v for k, v in self.source.items() if shared or v not in self.files}
        return layout.file_key(self.name, source)


@dataclass(frozen=True)
class Study:
    """`own` holds the tasks of a study that names its methods."""

    path: Path
    datasets: list[Dataset]
    own: list[Task]
    content: dict[str, Any]
    paper: Paper

    @classmethod
    def read(cls, path: Path, paper: Paper) -> Study:
        folder, content = path.resolve().parent, checked_content(path)
        with _at(str(path)):
            datasets = [
                _dataset(name, entry, folder, paper) for name, entry in content["datasets"].items()
            ]
            eta = content.get("theory", {}).get("eta")
            for name in {*content.get("race", {}), eta} - {None, *content["datasets"]}:
                raise ValueError(unknown("data set", name, content["datasets"]))
            for name, metric in content.get("metrics", {}).items():
                with _at(f"metrics.{name}"):
                    if name in layout.RESERVED_COLUMNS:
                        raise ValueError("the tables already have a column of that name")
                    build_metric(metric, folder)
            return cls(path.resolve(), datasets, _own(content, folder), content, paper)

    def tasks(self, dataset: Dataset, figures: set[int]) -> list[Task]:
        if self.is_paper_grid:
            return self.paper.tasks(figures & dataset.figures)
        contests = self.content.get("race", {}).get(dataset.name, [])
        return self.own + _by_peers([{**entry, "race": True} for entry in contests], PEERS)

    @property
    def is_paper_grid(self) -> bool:
        return not self.content.keys() & {"methods", "peers", "race"}

    def limits(self, task: Task) -> dict[str, Any]:
        """What ends a run, how it is repeated, and what is measured."""
        budget = _BUDGET | self.content.get("budget", {})
        if task.problem["name"] == DUAL and not task.races:
            budget |= self.content.get("dual_budget", {})
        own = {key: self.content.get(key, default) for key, default in _DEFAULTS.items()}
        return {"budget": budget} | own | (_IN_A_RACE if task.races else {})


def checked_content(path: Path) -> dict[str, Any]:
    """A study file that has the right form and is within the limits. None of the user's code runs."""
    with _at(str(path)):
        content = read_yaml(path)
        validate(content, "study")
        _check_size(content)
    return dict(content)


@contextmanager
def _at(place: str) -> Iterator[None]:
    try:
        yield
    except (OverflowError, TypeError, ValueError) as error:
        message = " ".join(str(error).splitlines())
        if len(message) > _LONGEST_MESSAGE:  # It quotes a large part of the file.
            message = f"{message[: _LONGEST_MESSAGE // 2]} … {message[-_LONGEST_MESSAGE // 2 :]}"
        raise ValueError(f"{place}: {message}") from None


def _check_size(content: dict[str, Any]) -> None:
    methods, peers = content.get("methods", {}), content.get("peers", [])
    solvers = sum(map(grid_size, methods.values())) + len(peers)
    runs = len(content["datasets"]) * grid_size(content.get("problems")) * solvers
    if runs + sum(map(grid_size, content.get("race", {}).values())) > _MOST_RUNS:
        raise ValueError(f"its grid exceeds the limit of {_MOST_RUNS:,} runs")


def _dataset(name: str, entry: dict[str, Any], folder: Path, paper: Paper) -> Dataset:
    source = dict(entry)
    optional, figures = source.pop("optional", False), source.pop("figures", paper.figures)
    if sum(kind in source for kind in _KINDS) != 1:
        raise ValueError(f"datasets.{name}: give exactly one of {', '.join(_KINDS)}")
    for key in ("path", "test"):
        if isinstance(source.get(key), str) and (key == "path" or source[key] not in CATALOGUE):
            source[key] = str((folder / Path(source[key]).expanduser()).resolve())
            if not Path(source[key]).is_file():
                raise ValueError(f"datasets.{name}.{key}: there is no file {source[key]}")
    if "generator" in source:
        if name.lower() in CATALOGUE:
            raise ValueError(f"datasets.{name}: synthetic data cannot take a real data set's name")
        known = inspect.signature(GENERATORS[source["generator"]]).parameters
        for key in source.keys() - {"generator", "positive", "test", *known}:
            raise ValueError(f"datasets.{name}: {unknown('key', key, known)}")
    return Dataset(name, source, optional, frozenset(figures))


def _own(content: dict[str, Any], folder: Path) -> list[Task]:
    methods, peers = content.get("methods", {}), content.get("peers", [])
    for name in set(methods) & set(peers):
        raise ValueError(f"methods.{name}: a peer has this name too")
    if "problems" in content and not (methods or peers):
        raise ValueError("problems: they need `methods` or `peers` to solve them")
    problems = content.get("problems", [{"name": PRIMAL}])
    tasks = own_tasks(problems, methods)
    for task in tasks:
        with _at("problems"):
            _check_problem(task.problem, folder)
        with _at(f"methods.{task.method}"):
            if isinstance(task.settings, dict) and is_outside(task.settings):
                outside.check(task.settings, folder)
            else:
                build_method(task.settings, folder)
    by_peers = _by_peers(problems, peers)
    for name in set(peers) - {task.method for task in by_peers}:
        raise ValueError(f"peers: {name} solves none of the study's problems")
    return tasks + by_peers


def _by_peers(problems: list[dict[str, Any]], peers: Iterable[str]) -> list[Task]:
    """A peer runs only on the problems that it solves."""
    tasks = own_tasks(problems, {name: {"peer": name} for name in peers}) if problems else []
    return [task for task in tasks if task.problem["name"] in PEERS[task.method].kinds]


def _check_problem(entry: dict[str, Any], folder: Path) -> None:
    if "C" in entry and "C_multiple" in entry:
        raise ValueError("give C or C_multiple, not both")
    if "C_multiple" in entry and entry["name"] == DUAL:
        raise ValueError(f"the solution of {DUAL} is never zero, so give C")
    if "regularizer" in entry:
        if entry["name"] in PROBLEMS:
            raise ValueError(f"{entry['name']} has its regularizer; name a loss, such as logistic")
        build_choice("regularizer", entry["regularizer"], folder)
