"""Choosing a method's best variant on tuning data, which is separate from the data it is evaluated on."""

import math
from collections import defaultdict
from dataclasses import replace
from statistics import median
from typing import Any

from isqa.study.config.grid import Task, own_tasks
from isqa.study.config.layout import SHIFTS
from isqa.study.running.judge import relative_error


def tuned(task: Task, records: list[dict[str, Any]], by: str) -> Task:
    """Return `task` with the variant that solved most of the tuning runs in `records`.

    Ties go to the least shifted geometric mean of the cost `by`, and then to the least total error, which
    decides if no variant solved any.
    """
    cost = by.removesuffix("_to_target")
    column, shift = cost.replace("iterations", "iteration"), SHIFTS.get(cost, 1)
    costs, errors = defaultdict(list), defaultdict[str, float](float)
    for record in records:
        variant, repeats = record["keys"]["variant"], record["repeats"]
        spent = [
            _last(repeat, column) if repeat["status"] == "converged" else math.inf
            for repeat in repeats
        ]
        costs[variant].append(median(spent))
        errors[variant] += relative_error(
            _last(repeats[0], "objective"), record["facts"]["optimum"]
        )

    def rank(variant: str) -> tuple[int, float, float]:
        solved = [each for each in costs[variant] if each < math.inf]
        return -len(solved), sum(math.log(each + shift) for each in solved), errors[variant]

    best, variants = min(costs, key=rank), own_tasks([task.problem], {task.method: task.settings})
    return replace(task, variant=best, settings={t.variant: t.settings for t in variants}[best])


def _last(repeat: dict[str, Any], column: str) -> float:
    value = (repeat["trace"].get(column) or [None])[-1]
    return math.inf if value is None else float(value)
