"""Which runs a study makes."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from isqa.study.config.layout import file_key


@dataclass(frozen=True)
class Task:
    """A method on a problem, which is an entry of a study's `problems` with one pick from each list.

    `variant` tells the method from others of the same name.
    """

    problem: dict[str, Any]
    method: str
    variant: str
    settings: str | dict[str, Any]

    @property
    def problem_key(self) -> str:
        return file_key(self.problem["name"], self.problem)

    @property
    def races(self) -> bool:
        return "race" in self.problem

    @property
    def problem_title(self) -> str:
        if "regularizer" not in self.problem:
            return str(self.problem["name"])
        return f"{self.problem['name']} + {_in_words('', self.problem['regularizer'])}"


def own_tasks(problems: list[dict[str, Any]], methods: dict[str, Any]) -> list[Task]:
    tasks = [
        Task(_with_a_weight(problem), name, ", ".join(axes), settings)
        for problem, _ in expand(problems)
        for name, method in methods.items()
        for settings, axes in expand(method)
    ]
    return list({repr(task): task for task in tasks}.values())


def _with_a_weight(problem: dict[str, Any]) -> dict[str, Any]:
    key = "C_multiple" if "C_multiple" in problem else "C"
    return {**problem, key: float(problem.get(key, 1))}


def expand(value: Any, key: str = "") -> Iterator[tuple[Any, list[str]]]:
    """Each way to pick one entry of every list in `value`, with the picks in words."""
    if isinstance(value, list):
        if not value:
            raise ValueError(f"the list for {key!r} is empty")
        for entry in value:
            for picked, words in expand(entry, key):
                yield picked, [_in_words(key, picked)] if key else words
    elif isinstance(value, dict):
        for picks in itertools.product(*(expand(entry, name) for name, entry in value.items())):
            picked = dict(zip(value, (pick for pick, _ in picks), strict=True))
            yield picked, [word for _, words in picks for word in words]
    else:
        yield value, []


def grid_size(value: Any) -> int:
    """How many picks `expand` makes, without making them."""
    if isinstance(value, list):
        return max(sum(map(grid_size, value)), 1)
    return math.prod(map(grid_size, value.values())) if isinstance(value, dict) else 1


def _in_words(key: str, picked: Any) -> str:
    if isinstance(picked, dict):
        return " ".join(_in_words(name, entry) for name, entry in picked.items())
    return picked if isinstance(picked, str) else f"{'T' if key == 'fixed' else key} = {picked}"
