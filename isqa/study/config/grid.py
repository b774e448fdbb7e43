"""Which runs a study makes."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from isqa.study.config.layout import ITERATED, file_key

USUAL_PROBLEMS = [{"name": "l1-logistic"}]
TUNED = "(its best variant)"
# A list here is one value, and no axis. Each setting has the depth of its nesting.
_LISTS = {"group-l2": {"groups": 2}, "nuclear": {"shape": 1}, "total-variation": {"shape": 1}}


@dataclass(frozen=True)
class Task:
    """A method on a problem, which is an entry of a study's `problems` with one pick from each list.

    `variant` tells the method from others of the same name. `replicate` counts the study's seeds from 0.
    """

    problem: dict[str, Any]
    method: str
    variant: str
    settings: str | dict[str, Any]
    replicate: int = 0

    @property
    def is_to_be_tuned(self) -> bool:
        """Then `settings` still has its lists."""
        return self.variant == TUNED

    @property
    def problem_key(self) -> str:
        return file_key(self.problem.get("name", "own"), self.problem)

    @property
    def problem_title(self) -> str:
        """It has every setting but C, which has a column of its own."""
        entry = {key: value for key, value in self.problem.items() if key != "study_seed"}
        if "use" in entry:
            name = entry.pop("use").rpartition(":")[2]
            return f"{name}({', '.join(_setting(*each) for each in entry.items())})"
        title = str(entry.pop("name"))
        entry.pop("budget", None)
        title += f" + {_in_words('', entry.pop('regularizer'))}" if "regularizer" in entry else ""
        entry = {key: value for key, value in entry.items() if key not in ("C", "C_multiple")}
        return ", ".join([title, *(_setting(*each) for each in entry.items())])


def _setting(key: str, value: Any) -> str:
    if isinstance(value, dict):
        return f"{key} [{', '.join(_setting(*each) for each in value.items())}]" if value else key
    return key if value is True else f"{key} = {value}"


def own_tasks(problems: list[dict[str, Any]], methods: dict[str, Any]) -> list[Task]:
    tasks = [
        Task(_with_a_weight(problem), name, ", ".join(axes), _spelt_out(settings))
        for problem, _ in expand(problems)
        for name, method in methods.items()
        for settings, axes in expand(method)
    ]
    return list({repr(task): task for task in tasks}.values())


def _spelt_out(settings: Any) -> Any:
    return {"baseline": settings} if settings in ITERATED else settings


def _with_a_weight(problem: dict[str, Any]) -> dict[str, Any]:
    if "use" in problem:
        return problem
    key = "C_multiple" if "C_multiple" in problem else "C"
    return {**problem, key: float(problem.get(key, 1))}


def expand(value: Any, key: str = "", parent: str = "") -> Iterator[tuple[Any, list[str]]]:
    """Each way to pick one entry of every list in `value`, with the picks in words."""
    if _is_one_value(value, key, parent):
        yield value, []
    elif isinstance(value, list) and (key, parent) == ("sum", "regularizer"):
        for terms in itertools.product(*(expand(term, "regularizer") for term in value)):
            yield [term for term, _ in terms], [word for _, words in terms for word in words]
    elif isinstance(value, list):
        if not value:
            raise ValueError(f"the list for {key!r} is empty")
        for entry in value:
            for picked, words in expand(entry, key, parent):
                yield picked, [_in_words(key, picked)] if key else words
    elif isinstance(value, dict):
        for picks in itertools.product(
            *(expand(entry, name, key) for name, entry in value.items())
        ):
            picked = dict(zip(value, (pick for pick, _ in picks), strict=True))
            yield picked, [word for _, words in picks for word in words]
    else:
        yield value, []


def _is_one_value(value: Any, key: str, parent: str) -> bool:
    depth, first = 0, value
    while isinstance(first, list) and first:
        depth, first = depth + 1, first[0]
    return depth == (2 if key == "group-l2" else _LISTS.get(parent, {}).get(key))


def grid_size(value: Any, key: str = "", parent: str = "") -> int:
    """How many picks `expand` makes, without making them."""
    if isinstance(value, dict):
        return math.prod(grid_size(entry, name, key) for name, entry in value.items())
    if not isinstance(value, list) or _is_one_value(value, key, parent):
        return 1
    sizes = (grid_size(entry, key, parent) for entry in value)
    return math.prod(sizes) if key == "sum" else max(sum(sizes), 1)


def _in_words(key: str, picked: Any) -> str:
    if key == "sum" and isinstance(picked, list):
        return " + ".join(_in_words("", term) for term in picked)
    if isinstance(picked, dict):
        return " ".join(_named(name, entry) for name, entry in picked.items())
    return picked if isinstance(picked, str) else f"{'T' if key == 'fixed' else key} = {picked}"


def _named(key: str, picked: Any) -> str:
    """Several regularizers have the same settings, so those need its name."""
    ambiguous = key in (*_LISTS, "box", "l2-ball", "simplex", "mcp", "scad") and isinstance(
        picked, dict
    )
    return f"{key} {_in_words(key, picked)}".strip() if ambiguous else _in_words(key, picked)
