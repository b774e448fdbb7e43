"""Choosing a method's settings on other data than those that it is judged on."""

import math
from dataclasses import replace
from statistics import median
from typing import Any

from isqa.study.config.grid import Task, own_tasks
from isqa.study.config.layout import SHIFTS


def tuned(task: Task, records: list[dict[str, Any]], by: str) -> Task:
    """The variant that has solved most of these runs, and then has the least shifted geometric mean."""
    cost = by.removesuffix("_to_target")
    column, costs = (
        cost.removesuffix("s") if cost == "iterations" else cost,
        dict[str, list[float]](),
    )
    for record in records:
        spent = [
            (repeat["trace"].get(column) or [None])[-1] if repeat["status"] == "converged" else None
            for repeat in record["repeats"]
        ]
        own = median(math.inf if each is None else each for each in spent)
        costs.setdefault(record["keys"]["variant"], []).append(own)

    def rank(variant: str) -> tuple[int, float]:
        solved = [each for each in costs[variant] if each < math.inf]
        return -len(solved), sum(math.log(each + SHIFTS.get(cost, 1)) for each in solved)

    best, variants = min(costs, key=rank), own_tasks([task.problem], {task.method: task.settings})
    return replace(task, variant=best, settings={t.variant: t.settings for t in variants}[best])
