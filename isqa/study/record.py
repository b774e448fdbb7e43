"""One run's record: the trace of every repeat, with all that is needed to interpret it."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import pandas as pd

from isqa.datasets import cache
from isqa.problems.named import PROBLEMS
from isqa.problems.problem import Problem
from isqa.study.grid import Task
from isqa.study.measure import timed_runs
from isqa.study.methods import build_method, table_keys
from isqa.study.provenance import provenance
from isqa.study.storage import write_parquet


def stored_problem(data: Path, name: str, C: float) -> Problem:
    return PROBLEMS[name](*cache.open_stored(data), C=C)


def record_run(
    path: Path, name: str, data: Path, task: Task, optimum: dict[str, float], limits: dict[str, Any]
) -> None:
    """Run `task` on the data set `name`, which is cached in `data`, and write its record."""
    problem, best = stored_problem(data, task.problem, task.C), optimum["optimum"]
    results = timed_runs(problem, build_method(task.settings), best, limits)
    trace = pd.concat(result.trace.assign(repeat=k) for k, result in enumerate(results))
    trace["relative_error"] = (trace["objective"] - best) / abs(best)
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
    statuses = [result.status for result in results]
    write_parquet(path, trace.drop(columns="gap"), keys=keys, facts=facts, statuses=statuses)
