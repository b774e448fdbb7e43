"""The repeats of one run, measured against F*. They share a seed, so that only their time varies."""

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
from isqa.method.choices import Method
from isqa.solving.checkpoint import CheckpointError
from isqa.solving.run import Budget, Watch
from isqa.solving.start import prepare_run
from isqa.study.running.judge import Judge, relative_error
from isqa.study.running.outside import Iterate, Iterates

_WARM_UP = Budget(iterations=2)  # Loads the kernels, and brings the data into memory.
LADDER = [10.0**-digits for digits in range(1, 15)]  # For a solver that takes a tolerance.
_HEARTBEAT = 0.5  # Seconds between two signs of life.


@dataclass
class Repeat:
    status: str = "running"
    rows: list[dict[str, float]] = field(default_factory=list)
    x: Vector | None = None
    note: str = ""


# It takes a repeat's number with its news: further rows, and at its end the status and x.
# Or it takes the seconds for which the run may be silent from now on.
Tell = Callable[[tuple[int, Repeat] | float], None]


def run_ours(
    method: Method | None, judge: Judge, limits: dict[str, Any], saves: Path, tell: Tell
) -> None:
    """A run stops on its error against F*: a method's own gap lags far behind that error."""
    told = -math.inf

    def judged(x: Vector) -> dict[str, float]:
        nonlocal told
        if time.monotonic() - told > _HEARTBEAT:
            told = time.monotonic()
            tell((number, Repeat()))
        return judge(x)

    def run(budget: Budget, checkpoint: Path | None) -> Repeat:
        settings = (limits["target"], None, limits["seed"], judge.optimum)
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
        tell((number, resumed(saves / f"{number}.npz")))


def run_theirs(
    start: Callable[[], Iterates], judge: Judge, limits: dict[str, Any], tell: Tell
) -> None:
    with closing(start()) as warm_up:
        if first := next(warm_up, None):
            row_of(0, first, judge)
    for number in range(limits["repeats"]):
        last, status = Iterate(np.zeros(judge.problem.size), 0.0, returns="dual"), "stalled"
        tell((number, Repeat(rows=[row_of(0, last, judge)])))
        with closing(start()) as iterates:
            for iteration, last in enumerate(iterates, start=1):
                tell((number, Repeat(rows=[row := row_of(iteration, last, judge)])))
                if ended := _verdict(row, judge, limits):
                    status = ended
                    break
        tell((number, Repeat(status, x=last.x)))


def row_of(iteration: int, iterate: Iterate, judge: Judge) -> dict[str, float]:
    row = {"iteration": iteration, "seconds": iterate.seconds, "tol": iterate.tol}
    judged = judge.of_answer(iterate.x, iterate.returns)
    return row | judged | {"nonzeros": int(np.count_nonzero(iterate.x))}


def _verdict(row: dict[str, float], judge: Judge, limits: dict[str, Any]) -> str | None:
    tests = {
        "not-finite": not math.isfinite(row["objective"]),
        "converged": relative_error(row["objective"], judge.optimum) <= limits["target"],
        "max_iter": row["iteration"] >= limits["budget"]["iterations"],
        "max_time": row["seconds"] >= limits["budget"]["seconds"],
    }
    return next((status for status, passed in tests.items() if passed), None)
