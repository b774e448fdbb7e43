"""The class `Study`, which reads and checks a study file, and lists its runs and their limits."""

from __future__ import annotations

import math
from collections.abc import Container, Iterable, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from isqa.study.config import layout, outside
from isqa.study.config.datasets import WITHOUT_DATA, Dataset, datasets_of
from isqa.study.config.design import Complete, Design, grids_of
from isqa.study.config.grid import TUNED, USUAL_PROBLEMS, Task, expand, grid_size, own_tasks
from isqa.study.config.methods import build_method, is_outside
from isqa.study.config.metrics import build_metric, function_of, may_suit
from isqa.study.config.outside import PEERS
from isqa.study.config.problems import check_problem, is_random, kind_of, settings_of
from isqa.study.config.schema import read_yaml, unknown
from isqa.study.config.views import check_views

_BUDGET = {"iterations": 10_000, "seconds": 60}
_DEFAULTS = {"target": 1e-6, "repeats": 3, "seed": 0, "patience": 120, "metrics": {}}
_TARGET_WITH_RESIDUAL = 1e-10  # The target error in F, when a study's own target is a residual.
_MOST_RUNS = 100_000
_LONGEST_MESSAGE = 600


class Experiment(NamedTuple):
    """A grid of `tasks` on the named `datasets`. `seeds` limits the replicates on some data sets."""

    tasks: list[Task]
    datasets: list[str]
    seeds: dict[str, int]


@dataclass(frozen=True)
class Study:
    """A checked study file. `content` is the file as written, and `design` is its completed form."""

    path: Path
    folder: Path  # Relative paths in the file start here.
    datasets: list[Dataset]
    experiments: dict[str, Experiment]
    content: dict[str, Any]
    design: Design

    @classmethod
    def read(
        cls, path: Path, complete: Complete, folder: Path | None = None, seed: int | None = None
    ) -> Study:
        """Read and check the file at `path`. A given `seed` overrides the file's."""
        folder, (content, design) = folder or path.resolve().parent, checked(path, complete)
        for each in (content, design) if seed is not None else ():
            each["seed"] = seed
        with _at(str(path)):
            datasets: list[Dataset] = []
            for name, entry in design.get("datasets", WITHOUT_DATA).items():
                with _at(f"datasets.{name}"):
                    datasets += datasets_of(name, entry, folder)
            entries, experiments = list(dict.fromkeys(d.entry for d in datasets)), {}
            named = {own["dataset"] for own in design.get("computed", {}).values()} - {None}
            for name, grid in grids_of(design).items():
                with _at(f"experiments.{name}") if name else nullcontext():
                    own, seeds = grid.get("datasets", entries), grid.get("seeds", {})
                    experiments[name] = Experiment(_tasks(grid, folder), own, seeds)
                    named |= {*own, *seeds}
                    if name and not experiments[name].tasks:
                        raise ValueError("it needs `methods` or `peers`")
            named |= {*design.get("tune", {}).get("datasets", ())}
            for name in named - {*entries}:
                raise ValueError(unknown("data set", name, entries))
            study = cls(path.resolve(), folder, datasets, experiments, content, design)
            study._check()
            return study

    @cached_property
    def tasks(self) -> list[Task]:
        """The tasks of all experiments, without duplicates."""
        return list({repr(t): t for own in self.experiments.values() for t in own.tasks}.values())

    @cached_property
    def _problem_names(self) -> set[str | None]:
        """The names of the study's problems, with None for a user's own problem."""
        return {task.problem.get("name") for task in self.tasks}

    def _check(self) -> None:
        content, names = self.design, self._problem_names
        self._check_tuning_and_target()
        if "datasets" not in content and names != {None}:
            raise ValueError("'datasets' is a required property, unless every problem is your own")
        if (
            len({_identity(task) for task in self.tasks}) < len(self.tasks)
            and len(self.experiments) > 1
        ):
            raise ValueError(
                "experiments: two of them give one run different settings; rename its method"
            )
        for name, metric in content.get("metrics", {}).items():
            with _at(f"metrics.{name}"):
                if name in layout.RESERVED_COLUMNS:
                    raise ValueError("the tables already have a column of that name")
                function = build_metric(function_of(metric), self.folder)
                if names and not any(may_suit(function, problem) for problem in names):
                    raise ValueError(
                        f"{metric} does not suit {' or '.join(sorted(map(str, names)))}"
                    )
        check_views(content, self.tasks, self.folder)

    def _check_tuning_and_target(self) -> None:
        content = self.design
        if "tune" in content and (content.keys() & {"experiments", "ranks"}):
            raise ValueError(
                "tune: it needs one grid in one process, so no `experiments` or `ranks`"
            )
        if (
            "tune" in content
            and {*content["tune"]["datasets"]} >= content.get("datasets", {}).keys()
        ):
            raise ValueError("tune: it leaves no data set to be judged on")
        if isinstance(content.get("target"), dict) and any("path" in t.problem for t in self.tasks):
            raise ValueError("target: a path has no single residual")

    def sole_metrics(self, task: Task) -> list[str]:
        """Return the built-in metrics that no problem of another name in the study could use.

        They must suit this task's problem, which can be checked only once the data is loaded.
        """
        others = self._problem_names - {task.problem.get("name")}
        built_in = [name for name in self.limits(task)["metrics"].values() if ".py:" not in name]
        return [
            m
            for m in built_in
            if not any(may_suit(build_metric(m, self.folder), o) for o in others)
        ]

    def runs(self, dataset: Dataset, experiments: Container[str]) -> Iterator[tuple[Dataset, Task]]:
        """Yield each task and replicate of `experiments` on `dataset`, with the data set seeded for it."""
        own = [
            self.experiments[name] for name in self.experiments_on(dataset) if name in experiments
        ]
        redrawn = self._has_seeds(dataset) and not self.design.get("same_data")
        for replicate in range(dataset.seeds or self.design.get("seeds", 1)):
            seed = self.design.get("seed", 0) + replicate
            # Without `seeds`, a built-in generator and a test split keep seeds of their own.
            drawn = dataset.drawn(seed) if redrawn or "use" in dataset.source else dataset
            grids = [each for each in own if replicate < each.seeds.get(dataset.entry, math.inf)]
            tasks = {repr(t): t for each in grids for t in self._tasks_on(dataset, each.tasks)}
            for task in tasks.values():
                problem = task.problem | ({"study_seed": seed} if is_random(task.problem) else {})
                yield drawn, replace(task, problem=problem, replicate=replicate)

    def is_for_tuning(self, dataset: Dataset) -> bool:
        return dataset.entry in self.design.get("tune", {}).get("datasets", ())

    def _tasks_on(self, dataset: Dataset, tasks: list[Task]) -> Iterator[Task]:
        """Yield the tasks for `dataset`. With `tune`, variants become one task except on the tuning data."""
        for task in tasks:
            if task.variant and "tune" in self.design and not self.is_for_tuning(dataset):
                task = replace(task, variant=TUNED, settings=self.design["methods"][task.method])
            yield task

    def experiments_on(self, dataset: Dataset) -> list[str]:
        return [name for name, own in self.experiments.items() if dataset.entry in own.datasets]

    def _has_seeds(self, dataset: Dataset) -> bool:
        return "seeds" in self.design or bool(dataset.seeds)

    def shuffles(self, dataset: Dataset) -> bool:
        """Return whether the replicates have the same data, and so differ by a shuffle of the rows."""
        is_fixed = self._has_seeds(dataset) and not dataset.is_generated
        return is_fixed or bool(self.design.get("same_data"))

    def limits(self, task: Task) -> dict[str, Any]:
        """Return the task's budget, target, number of repeats, seed, patience and metrics."""
        budget = _BUDGET | self.design.get("budget", {})
        budget |= {} if "use" in task.problem else task.problem.get("budget", {})
        own = {key: self.design.get(key, default) for key, default in _DEFAULTS.items()}
        own["seed"] += task.replicate
        own["metrics"] = {name: function_of(entry) for name, entry in own["metrics"].items()}
        if isinstance(own["target"], dict):  # F* is still computed, so that errors can be shown.
            own |= {"target": _TARGET_WITH_RESIDUAL, "residual": own["target"]["residual"]}
        own |= (
            {"by": self.design["tune"].get("by", "seconds_to_target")}
            if task.is_to_be_tuned
            else {}
        )
        return {"budget": budget} | own


def checked(path: Path, complete: Complete) -> tuple[dict[str, Any], Design]:
    """Read a study file, check its size, and return its content and design. None of the user's code runs."""
    with _at(str(path)):
        design = complete(content := read_yaml(path))
        _check_size(design)
    return dict(content), dict(design)


def _identity(task: Task) -> tuple[Any, ...]:
    """Return the values that identify a task in the tables."""
    C = repr([task.problem.get(key) for key in ("C", "C_multiple")])
    return task.problem_title, C, task.method, task.variant


@contextmanager
def _at(place: str) -> Iterator[None]:
    """Prefix the message of an error with `place`, and shorten it to one line."""
    try:
        yield
    except (OverflowError, TypeError, ValueError) as error:
        message = " ".join(str(error).splitlines())
        if len(message) > _LONGEST_MESSAGE:  # It quotes a large part of the file.
            message = f"{message[: _LONGEST_MESSAGE // 2]} … {message[-_LONGEST_MESSAGE // 2 :]}"
        raise ValueError(f"{place}: {message}") from None


def _check_size(design: Design) -> None:
    tasks = sum(
        grid_size(grid.get("problems"))
        * max(sum(map(grid_size, grid.get("methods", {}).values())) + len(grid.get("peers", [])), 1)
        for grid in grids_of(design).values()
    )
    entries = design.get("datasets", WITHOUT_DATA).values()
    datasets = sum(grid_size(e) if e.keys() & {"use", "generator"} else 1 for e in entries)
    seeds = max(e.get("seeds", 1) for e in [design, *entries] if "use" not in e)
    if datasets * tasks * seeds > _MOST_RUNS:
        raise ValueError(f"its grid exceeds the limit of {_MOST_RUNS:,} runs")


def _tasks(content: dict[str, Any], folder: Path) -> list[Task]:
    """Check the problems and solvers of one grid, and return its tasks."""
    methods, peers = content.get("methods", {}), content.get("peers", [])
    for name in set(methods) & set(peers):
        raise ValueError(f"methods.{name}: a peer has this name too")
    if "problems" in content and not (methods or peers):
        raise ValueError("problems: they need `methods` or `peers` to solve them")
    problems = content.get("problems", USUAL_PROBLEMS)
    tasks = own_tasks(problems, methods)
    for problem, _ in expand(problems):
        with _at("problems"):
            check_problem(problem, folder)
    for task in {
        repr([task.settings, settings_of(task.problem).keys()]): task for task in tasks
    }.values():
        with _at(f"methods.{task.method}"):
            if isinstance(task.settings, dict) and is_outside(task.settings):
                outside.check(task.settings, task.problem, folder)
            else:
                build_method(task.settings, folder)
    by_peers = _by_peers(problems, peers)
    for name in set(peers) - {task.method for task in by_peers}:
        raise ValueError(f"peers: {name} solves none of the study's problems")
    return tasks + by_peers


def _by_peers(problems: list[dict[str, Any]], peers: Iterable[str]) -> list[Task]:
    """Return the peers' tasks. A peer runs only on the problems that it can solve."""
    tasks = own_tasks(problems, {name: {"peer": name} for name in peers}) if problems else []
    return [task for task in tasks if kind_of(task.problem) in PEERS[task.method].kinds]
