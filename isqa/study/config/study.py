"""A study file, read and checked."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain
from pathlib import Path
from typing import Any

from isqa.problems.named import DUAL, PRIMAL
from isqa.study.config import layout, outside
from isqa.study.config.datasets import WITHOUT_DATA, Dataset, datasets_of
from isqa.study.config.grid import Task, expand, grid_size, own_tasks
from isqa.study.config.methods import build_method, is_outside
from isqa.study.config.metrics import build_metric, may_suit
from isqa.study.config.outside import PEERS
from isqa.study.config.paper import Paper
from isqa.study.config.problems import CLASSIFIER, LASSO, LASSO_PATH, check_problem, is_random
from isqa.study.config.schema import read_yaml, unknown, validate
from isqa.study.config.views import check_views

_BUDGET = {"iterations": 10_000, "seconds": 60}
_DEFAULTS = {"target": 1e-6, "repeats": 3, "seed": 0, "patience": 120, "metrics": {}}
_IN_A_RACE = {"target": 1e-6, "metrics": {}}
_WITH_FOLDS = ("logistic", "least-squares")
_MOST_RUNS = 100_000
_LONGEST_MESSAGE = 600


@dataclass(frozen=True)
class Study:
    """`own` holds the tasks of a study that names its methods."""

    path: Path
    folder: Path  # Where its relative paths start.
    datasets: list[Dataset]
    own: list[Task]
    content: dict[str, Any]
    paper: Paper

    @classmethod
    def read(
        cls, path: Path, paper: Paper, folder: Path | None = None, seed: int | None = None
    ) -> Study:
        """A `seed` replaces the file's."""
        folder, content = folder or path.resolve().parent, checked_content(path)
        content |= {} if seed is None else {"seed": seed}
        with _at(str(path)):
            datasets: list[Dataset] = []
            for name, entry in content.get("datasets", WITHOUT_DATA).items():
                with _at(f"datasets.{name}"):
                    datasets += datasets_of(name, entry, folder, paper.figures)
            entries, eta = [d.entry for d in datasets], content.get("theory", {}).get("eta")
            for name in {*content.get("race", {}), eta} - {None, *entries}:
                raise ValueError(unknown("data set", name, entries))
            study = cls(path.resolve(), folder, datasets, _own(content, folder), content, paper)
            study._check()
            return study

    @cached_property
    def _names(self) -> set[str | None]:
        """Of its problems. A user's own has none."""
        return {task.problem.get("name") for task in self.own}

    def _check(self) -> None:
        content, names = self.content, self._names
        contests = chain.from_iterable(content.get("race", {}).values())
        for entry, _ in chain.from_iterable(map(expand, contests)):
            if entry["name"] in (CLASSIFIER, LASSO, LASSO_PATH) and entry.keys() - {"name", "C"}:
                raise ValueError(f"race: {entry['name']} takes only C")
            if "folds" in entry and not (entry.get("intercept") and entry["name"] in _WITH_FOLDS):
                raise ValueError(
                    f"race: `folds` needs {' or '.join(_WITH_FOLDS)}, with an intercept"
                )
            if not outside.enters(outside.OURS, entry | {"race": True}):
                raise ValueError(f"race: no peer solves {entry['name']} with that regularizer")
            with _at("race"):
                check_problem(entry, self.folder)
        if "datasets" not in content and names != {None}:
            raise ValueError("'datasets' is a required property, unless every problem is your own")
        if not self.is_paper_grid and (content.get("restricted") or self._seeds_differ):
            raise ValueError("only the paper's grid takes `restricted`, or a data set's own seeds")
        for name, metric in content.get("metrics", {}).items():
            with _at(f"metrics.{name}"):
                if name in layout.RESERVED_COLUMNS:
                    raise ValueError("the tables already have a column of that name")
                function = build_metric(metric, self.folder)
                if names and not any(may_suit(function, problem) for problem in names):
                    raise ValueError(
                        f"{metric} does not suit {' or '.join(sorted(map(str, names)))}"
                    )
        check_views(content)

    def sole_metrics(self, task: Task) -> list[str]:
        """Those that no other kind of problem could use. Whether they suit this one depends on its data."""
        others = self._names - {task.problem.get("name")}
        built_in = [name for name in self.limits(task)["metrics"].values() if ".py:" not in name]
        return [
            m
            for m in built_in
            if not any(may_suit(build_metric(m, self.folder), o) for o in others)
        ]

    def runs(self, dataset: Dataset, figures: set[int]) -> Iterator[tuple[Dataset, Task]]:
        """Each task, with the draw of the data set that it runs on."""
        contests = self.content.get("race", {}).get(dataset.entry, [])
        races = _by_peers([{**entry, "race": True} for entry in contests], PEERS)
        tasks, redrawn = self.own, "seeds" in self.content
        if self.is_paper_grid:  # Its replicates have one problem, in several orders of the rows.
            tasks, redrawn = self.paper.tasks(figures & dataset.figures, self.content), False
        for replicate in range(dataset.seeds or self.content.get("seeds", 1)):
            seed = self.content.get("seed", 0) + replicate
            # Without `seeds`, a built-in generator and a test split keep seeds of their own.
            drawn = dataset.drawn(seed) if redrawn or "use" in dataset.source else dataset
            if replicate == dataset.dual_seeds:
                tasks = [task for task in tasks if task.problem["name"] != DUAL]
            for task in tasks + races * (not replicate):
                problem = task.problem | ({"study_seed": seed} if is_random(task.problem) else {})
                yield drawn, replace(task, problem=problem, replicate=replicate)

    @property
    def _seeds_differ(self) -> bool:
        return any(dataset.seeds or dataset.dual_seeds for dataset in self.datasets)

    @property
    def is_paper_grid(self) -> bool:
        return not self.content.keys() & {"methods", "peers", "race"}

    def shuffles(self, dataset: Dataset) -> bool:
        """Whether its replicates differ in the order of the rows, since they have the same data."""
        return self.is_paper_grid or ("seeds" in self.content and not dataset.is_generated)

    def limits(self, task: Task) -> dict[str, Any]:
        """What ends a run, how it is repeated, and what is measured."""
        budget = _BUDGET | self.content.get("budget", {})
        if task.problem.get("name") == DUAL and not task.races:
            budget |= self.content.get("dual_budget", {})
        own = {key: self.content.get(key, default) for key, default in _DEFAULTS.items()}
        own["seed"] += task.replicate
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
    entries = content.get("datasets", WITHOUT_DATA).values()
    datasets = sum(
        grid_size(e | {"figures": 0}) if e.keys() & {"use", "generator"} else 1 for e in entries
    )
    seeds = max(e.get("seeds", 1) for e in [content, *entries] if "use" not in e)
    runs = datasets * grid_size(content.get("problems")) * max(solvers, 1) * seeds
    if runs + sum(map(grid_size, content.get("race", {}).values())) > _MOST_RUNS:
        raise ValueError(f"its grid exceeds the limit of {_MOST_RUNS:,} runs")


def _own(content: dict[str, Any], folder: Path) -> list[Task]:
    methods, peers = content.get("methods", {}), content.get("peers", [])
    for name in set(methods) & set(peers):
        raise ValueError(f"methods.{name}: a peer has this name too")
    if "problems" in content and not (methods or peers):
        raise ValueError("problems: they need `methods` or `peers` to solve them")
    problems = content.get("problems", [{"name": PRIMAL}])
    tasks = own_tasks(problems, methods)
    for problem, _ in expand(problems):
        with _at("problems"):
            check_problem(problem, folder)
    for task in {repr(task.settings): task for task in tasks}.values():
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
    return [task for task in tasks if outside.enters(task.method, task.problem)]
