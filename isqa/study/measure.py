"""The repeats of one run, measured against F*. They share a seed, so that only their time varies."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from isqa._types import Vector
from isqa.method.choices import Method
from isqa.method.run import Budget, Watch
from isqa.method.start import prepare_run
from isqa.study.judge import Judge
from isqa.study.outside import Iterate, Iterates

_WARM_UP = Budget(iterations=2)  # Loads the kernels, and brings the data into memory.
_HEARTBEAT = 0.5  # Seconds between two signs of life.


@dataclass
class Repeat:
    status: str = "running"
    rows: list[dict[str, float]] = field(default_factory=list)
    x: Vector | None = None
    note: str = ""


# Takes a repeat's number and its news: further rows, and at its end the status and x.
Tell = Callable[[int, Repeat], None]


def run_ours(
    method: Method | None,
    judge: Judge,
    optimum: float,
    limits: dict[str, Any],
    saves: Path,
    tell: Tell,
) -> None:
    """A run stops on its error against F*: a method's own gap lags far behind that error."""
    told = -math.inf

    def judged(x: Vector) -> dict[str, float]:
        nonlocal told
        if time.monotonic() - told > _HEARTBEAT:
            told = time.monotonic()
            tell(number, Repeat())
        return judge(x)

    def run(budget: Budget, checkpoint: Path | None) -> Repeat:
        settings = (limits["target"], None, limits["seed"], optimum)
        started = prepare_run(judge.problem, method, *settings, watch=Watch(judge=judged))
        result = started.finish(budget, checkpoint)
        if result.status == "interrupted":
            raise KeyboardInterrupt
        return Repeat(
            result.status, result._rows, np.concatenate(judge.problem.f.space.each(result.x))
        )

    number = 0
    run(_WARM_UP, None)
    for number in range(limits["repeats"]):
        tell(number, run(Budget(**limits["budget"]), saves / f"{number}.npz"))


def run_theirs(
    start: Callable[[], Iterates], judge: Judge, limits: dict[str, Any], tell: Tell
) -> None:
    with closing(start()) as warm_up:
        next(warm_up, None)
    for number in range(limits["repeats"]):
        last, status = Iterate(np.zeros(judge.problem.size), 0.0), "stalled"
        tell(number, Repeat(rows=[_row(0, last, judge)]))
        with closing(start()) as iterates:
            for iteration, last in enumerate(iterates, start=1):
                tell(number, Repeat(rows=[row := _row(iteration, last, judge)]))
                if ended := _verdict(row, judge, limits):
                    status = ended
                    break
        tell(number, Repeat(status, x=last.x))


def _row(iteration: int, iterate: Iterate, judge: Judge) -> dict[str, float]:
    x, sizes = iterate.x, {judge.primal.size: judge.of_primal, judge.problem.size: judge.__call__}
    if x.size not in sizes:
        raise ValueError(f"its x has {x.size} entries, not {judge.problem.size}")
    with np.errstate(all="ignore"):
        judged = sizes[x.size](x) if np.isfinite(x).all() else {"objective": math.nan}
    row = {"iteration": iteration, "seconds": iterate.seconds, "tol": iterate.tol}
    return row | judged | {"nonzeros": int(np.count_nonzero(x))}


def _verdict(row: dict[str, float], judge: Judge, limits: dict[str, Any]) -> str | None:
    tests = {
        "not-finite": not math.isfinite(row["objective"]),
        "converged": judge.error(row) <= limits["target"],
        "max_iter": row["iteration"] >= limits["budget"]["iterations"],
        "max_time": row["seconds"] >= limits["budget"]["seconds"],
    }
    return next((status for status, passed in tests.items() if passed), None)
