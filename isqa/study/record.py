"""One run's record: the trace of every repeat, with all that is needed to interpret it."""

from __future__ import annotations

import math
from pathlib import Path
from typing import Any

import numpy as np

from isqa._files import write_json
from isqa.datasets import cache
from isqa.problems.named import PROBLEMS
from isqa.problems.problem import Problem
from isqa.study.grid import Task
from isqa.study.layout import RECORD_FORMAT
from isqa.study.measure import timed_runs
from isqa.study.methods import build_method, table_keys
from isqa.study.provenance import provenance


def stored_problem(data: Path, name: str, C: float) -> Problem:
    return PROBLEMS[name](*cache.open_stored(data), C=C)


def record_run(
    path: Path, name: str, data: Path, task: Task, optimum: dict[str, float], limits: dict[str, Any]
) -> None:
    """Run `task` on the data set `name`, which is cached in `data`, and write its record."""
    problem, best = stored_problem(data, task.problem, task.C), optimum["optimum"]
    results = timed_runs(problem, build_method(task.settings), best, limits)
    keys = {"dataset": name, "problem": task.problem, "C": task.C, "method": task.method}
    keys |= {"variant": task.variant, **table_keys(results[0].method)}
    stored = cache.facts_of(data)
    facts = {
        **optimum,
        "target": limits["target"],
        "max_iter": limits["budget"]["iterations"],
        "max_time": limits["budget"]["seconds"],
        "seed": limits["seed"],
        "choices": repr(results[0].method),
        **provenance(),
        **{key: stored[key] for key in ("rows", "columns", "nonzeros", "origin")},
        "data_sha256": stored["sha256"],
    }
    repeats = [{"status": result.status, "trace": _by_column(result._rows)} for result in results]
    write_json(path, {"keys": keys, "facts": facts, "repeats": repeats}, RECORD_FORMAT)


def _by_column(rows: list[dict[str, float]]) -> dict[str, list[float | None]]:
    """JSON has no NaN. A run's `gap` is left out: here it only restates the error against F*."""
    names = dict.fromkeys(name for row in rows for name in row if name != "gap")
    columns = {name: np.array([row.get(name, np.nan) for row in rows]) for name in names}
    return {
        name: [number if math.isfinite(number) else None for number in column.tolist()]
        for name, column in columns.items()
    }
