"""Expanding the lists in a study's `problems` and `methods` into a grid of tasks."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from isqa.study.config.layout import GENERATOR_BASELINES, file_key

USUAL_PROBLEMS = [{"name": "l1-logistic"}]
TUNED = "(its best variant)"
# These settings take a list as one value, not as an axis of the grid. Each has that list's nesting depth.
_LISTS = {"group-l2": {"groups": 2}, "nuclear": {"shape": 1}, "total-variation": {"shape": 1}}


@dataclass(frozen=True)
class Task:
    """One method on one problem, each with one value chosen from each of its lists.

    `variant` names the values chosen for the method. `replicate` numbers the study's seeds from 0.
    """

    problem: dict[str, Any]
    method: str
    variant: str
    settings: str | dict[str, Any]
    replicate: int = 0

    @property
    def is_to_be_tuned(self) -> bool:
        """Whether the variant is still to be chosen by tuning. If so, `settings` still has its lists."""
        return self.variant == TUNED

    @property
    def problem_key(self) -> str:
        return file_key(self.problem.get("name", "own"), self.problem)

    @property
    def problem_title(self) -> str:
        """The problem's name with its settings. A named problem's C is left to a column of its own."""
        entry = {key: value for key, value in self.problem.items() if key != "study_seed"}
        if "use" in entry:
            name = entry.pop("use").rpartition(":")[2]
            return f"{name}({', '.join(_setting(*each) for each in entry.items())})"
        title = str(entry.pop("name"))
        entry.pop("budget", None)
        title += f" + {_label('', entry.pop('regularizer'))}" if "regularizer" in entry else ""
        entry = {key: value for key, value in entry.items() if key not in ("C", "C_multiple")}
        return ", ".join([title, *(_setting(*each) for each in entry.items())])


def _setting(key: str, value: Any) -> str:
    if isinstance(value, dict):
        return f"{key} [{', '.join(_setting(*each) for each in value.items())}]" if value else key
    return key if value is True else f"{key} = {value}"


def own_tasks(problems: list[dict[str, Any]], methods: dict[str, Any]) -> list[Task]:
    """Return a task for each combination of problem and method settings, without duplicates."""
    tasks = [
        Task(_with_explicit_C(problem), name, ", ".join(axes), _with_baseline_key(settings))
        for problem, _ in expand(problems)
        for name, method in methods.items()
        for settings, axes in expand(method)
    ]
    return list({repr(task): task for task in tasks}.values())


def _with_baseline_key(settings: Any) -> Any:
    """Expand the name of a baseline to `{"baseline": name}`, and leave other settings unchanged."""
    return {"baseline": settings} if settings in GENERATOR_BASELINES else settings


def _with_explicit_C(problem: dict[str, Any]) -> dict[str, Any]:
    """Give a named problem its `C` or `C_multiple` as a float. The default is C = 1."""
    if "use" in problem:
        return problem
    key = "C_multiple" if "C_multiple" in problem else "C"
    return {**problem, key: float(problem.get(key, 1))}


def expand(value: Any, key: str = "", parent: str = "") -> Iterator[tuple[Any, list[str]]]:
    """Yield each way to choose one entry from every list in `value`, with labels for the choices.

    `key` is the key that holds `value`, and `parent` is the key above that.
    """
    if _is_one_value(value, key, parent):
        yield value, []
    elif isinstance(value, list) and (key, parent) == ("sum", "regularizer"):
        for terms in itertools.product(*(expand(term, "regularizer") for term in value)):
            yield [term for term, _ in terms], [label for _, labels in terms for label in labels]
    elif isinstance(value, list):
        if not value:
            raise ValueError(f"the list for {key!r} is empty")
        for entry in value:
            for picked, labels in expand(entry, key, parent):
                yield picked, [_label(key, picked)] if key else labels
    elif isinstance(value, dict):
        for picks in itertools.product(
            *(expand(entry, name, key) for name, entry in value.items())
        ):
            picked = dict(zip(value, (pick for pick, _ in picks), strict=True))
            yield picked, [label for _, labels in picks for label in labels]
    else:
        yield value, []


def _is_one_value(value: Any, key: str, parent: str) -> bool:
    depth, first = 0, value
    while isinstance(first, list) and first:
        depth, first = depth + 1, first[0]
    return depth == (2 if key == "group-l2" else _LISTS.get(parent, {}).get(key))


def grid_size(value: Any, key: str = "", parent: str = "") -> int:
    """Count the combinations that `expand` yields, without building them."""
    if isinstance(value, dict):
        return math.prod(grid_size(entry, name, key) for name, entry in value.items())
    if not isinstance(value, list) or _is_one_value(value, key, parent):
        return 1
    sizes = (grid_size(entry, key, parent) for entry in value)
    return math.prod(sizes) if key == "sum" else max(sum(sizes), 1)


def _label(key: str, picked: Any) -> str:
    if key == "sum" and isinstance(picked, list):
        return " + ".join(_label("", term) for term in picked)
    if isinstance(picked, dict):
        return " ".join(_named(name, entry) for name, entry in picked.items())
    return picked if isinstance(picked, str) else f"{'T' if key == 'fixed' else key} = {picked}"


def _named(key: str, picked: Any) -> str:
    """Label a choice. Regularizers share the names of their settings, so their own name is put first."""
    ambiguous = key in (*_LISTS, "box", "l2-ball", "simplex", "mcp", "scad") and isinstance(
        picked, dict
    )
    return f"{key} {_label(key, picked)}".strip() if ambiguous else _label(key, picked)
