"""The repeats of one run, measured against F*. They share a seed, so that only their time varies."""

from __future__ import annotations

import math
import sys
import time
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from isqa._types import Vector
from isqa.method.checkpoint import CheckpointError
from isqa.method.choices import Method
from isqa.method.run import Budget, Watch
from isqa.method.start import prepare_run
from isqa.problems.problem import Problem
from isqa.study.judge import Judge
from isqa.study.outside import Iterate, Iterates

_WARM_UP = Budget(iterations=2)  # Loads the kernels, and brings the data into memory.
_HEARTBEAT = 0.5  # Seconds between two signs of life.
_AMBIGUOUS = (
    "X is square, so x could be α or the primal model: give the method "
    "`returns: dual` or `returns: primal`"
)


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

    def resumed(checkpoint: Path) -> Repeat:
        budget = Budget(**limits["budget"])
        try:
            return run(budget, checkpoint)
        except CheckpointError as error:
            print(f"{error}; the run starts afresh", file=sys.stderr)
        judge.problem.f.ranks.each(None)  # Wait until no rank is reading the file.
        checkpoint.unlink(missing_ok=True)
        return run(budget, checkpoint)

    number = 0
    run(_WARM_UP, None)
    for number in range(limits["repeats"]):
        tell(number, resumed(saves / f"{number}.npz"))


def run_theirs(
    start: Callable[[], Iterates], judge: Judge, limits: dict[str, Any], tell: Tell
) -> None:
    with closing(start()) as warm_up:
        first = next(warm_up, None)
    if first and len(_readings(first, judge)) > 1:
        tell(0, Repeat("refused", note=_AMBIGUOUS))
        return
    for number in range(limits["repeats"]):
        last, status = Iterate(np.zeros(judge.problem.size), 0.0, returns="dual"), "stalled"
        tell(number, Repeat(rows=[_row(0, last, judge)]))
        with closing(start()) as iterates:
            for iteration, last in enumerate(iterates, start=1):
                tell(number, Repeat(rows=[row := _row(iteration, last, judge)]))
                if ended := _verdict(row, judge, limits):
                    status = ended
                    break
        tell(number, Repeat(status, x=last.x))


def _readings(iterate: Iterate, judge: Judge) -> list[Callable[[Vector], dict[str, float]]]:
    """The ways to judge x that its size allows. Of two, the solver's own word picks one."""
    ways: dict[str, tuple[Problem, Any]] = {"dual": (judge.problem, judge)}
    if judge.primal is not judge.problem:
        ways["primal"] = judge.primal, judge.of_primal
    fitting = {name: way for name, (problem, way) in ways.items() if problem.size == iterate.x.size}
    return [fitting[iterate.returns]] if iterate.returns in fitting else list(fitting.values())


def _row(iteration: int, iterate: Iterate, judge: Judge) -> dict[str, float]:
    x, readings = iterate.x, _readings(iterate, judge)
    if len(readings) != 1:
        wrong_size = f"its x has {x.size} entries, not {judge.problem.size}"
        raise ValueError(_AMBIGUOUS if readings else wrong_size)
    with np.errstate(all="ignore"):
        judged = readings[0](x) if np.isfinite(x).all() else {"objective": math.nan}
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
