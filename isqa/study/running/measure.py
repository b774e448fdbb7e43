"""Running the repeats of one run, measured against F*. They share a seed, so only their times vary."""

import hashlib
import math
import sys
import time
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import accumulate, islice
from pathlib import Path
from typing import Any

import numpy as np

from isqa.method.choices import Method
from isqa.runtime.arrays import Vector
from isqa.solving.checkpoint import CheckpointError
from isqa.solving.run import Budget, Run, Watch
from isqa.solving.start import prepare_run
from isqa.study.running.judge import Judge, relative_error
from isqa.study.running.memory import PeakMemory
from isqa.study.running.outside import Iterate, Iterates, flattened
from isqa.study.running.waiting import Waiting

# An untimed warm-up run of this many iterates or tolerances compiles the solver.
_LONG_WARM_UP = 30
# A method of four choices uses all of its kernels at once, so this many iterations warm it up.
_SHORT_WARM_UP = 2
# A solver that takes a tolerance is restarted with each of these in turn.
LADDER = [10.0**-digits for digits in range(1, 15)]
# A solver has settled once F stops falling over this many tolerances, or at least this many iterates.
_SETTLING_FITS, _SETTLING_ITERATES = 2, 50
_HEARTBEAT = 0.5  # A run reports that it is alive at most once in this many seconds.


@dataclass
class Repeat:
    """One timed repetition of a run, or an update to one. `disturbed` means it waited for a processor."""

    status: str = "running"
    rows: list[dict[str, float]] = field(default_factory=list)
    x: Vector | None = None
    note: str = ""
    disturbed: bool = False
    peak_memory: float = math.nan


# A `Tell` takes a repeat's number and an update, which has new rows and, at the end, the status and x.
# It also takes a float, which is the timeout in seconds for further messages.
Tell = Callable[[tuple[int, Repeat] | float], None]


@lru_cache(maxsize=1)
def _evaluation_cache(case: object) -> dict[bytes, dict[str, float]]:
    """Return the cache of evaluations for `case`, keyed by the hash of x.

    An evaluation reads all of the data, and iterates recur: across repeats, and across methods that
    differ only once a step is rejected.
    """
    return {}


def run_ours(
    method: Method | None,
    judge: Judge,
    limits: dict[str, Any],
    saves: Path,
    tell: Tell,
    case: str | None = None,
) -> None:
    """Warm up one of isqa's methods, then run and report each repeat, with checkpoints in `saves`.

    A run stops on its error against F*, since a method's own duality gap lags far behind that error. If
    F* is not proven, it stops on its own test, so that it can find a lower value. Runs with the same
    `case` must have equivalent evaluators, and share cached evaluations.
    """
    told, known = -math.inf, _evaluation_cache(case or object())

    def judged(x: Vector) -> dict[str, float]:
        nonlocal told
        if time.monotonic() - told > _HEARTBEAT:
            told = time.monotonic()
            tell((number, Repeat()))
        if judge.problem.f.ranks.size > 1:  # All ranks must judge together.
            return judge(x)
        if (key := hashlib.sha256(x.tobytes()).digest()) not in known:
            known[key] = judge(x)
        return known[key]

    def run(budget: Budget, checkpoint: Path | None) -> Repeat:
        optimum = judge.optimum if judge.proven else -math.inf
        # The error in F is about the square of a measure of stationarity.
        tol = limits["target"] if judge.problem._has_bound else math.sqrt(limits["target"]) / 30
        settings = (
            0.0 if "residual" in limits else tol,
            judge.instance.x0,
            limits["seed"],
            optimum,
        )
        memory, has_arrived = PeakMemory(), lambda _: _is_stationary(started.rows[-1], limits)
        watch = Watch(has_arrived if "residual" in limits else None, judge=judged)
        started: Run = prepare_run(judge.problem, method, *settings, watch=watch)
        waiting = Waiting()
        result = started.finish(budget, checkpoint)
        disturbed = bool(judge.problem.f.ranks.largest(waiting.is_too_long()))
        if started.interrupted:
            raise KeyboardInterrupt
        x = np.concatenate(
            judge.problem.f.space.each(flattened(result, judge.problem.f.intercepts))
        )
        status = "converged" if _is_stationary(result._rows[-1], limits) else result.status
        return Repeat(status, _with_calls(result._rows), x, "", disturbed, memory.bytes())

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
    run(Budget(_SHORT_WARM_UP if method else _LONG_WARM_UP, limits["budget"]["seconds"]), None)
    for number in range(limits["repeats"]):
        tell((number, resumed(saves / f"{number}.npz")))


def _is_stationary(row: dict[str, float], limits: dict[str, Any]) -> bool:
    return bool(row.get("stationarity", math.inf) <= limits.get("residual", -1))


def _with_calls(rows: list[dict[str, float]]) -> list[dict[str, float]]:
    """Add cumulative counts of evaluations to the rows.

    Each trial step counts as a value of f, each accepted step as a gradient, and each inner iteration as
    a prox.
    """
    values = accumulate(1 + row["adjustments"] for row in rows)
    proxes = accumulate(row["inner_iterations"] for row in rows)
    each = enumerate(zip(rows, values, proxes, strict=True), 1)
    return [row | {"values": f, "gradients": k, "proxes": prox} for k, (row, f, prox) in each]


def run_theirs(
    start: Callable[[], Iterates], judge: Judge, limits: dict[str, Any], tell: Tell
) -> None:
    """Warm up a solver whose answers `start()` yields, then run, evaluate and report each repeat."""

    def repeat(number: int, tell: Tell, most: int | None = None) -> None:
        last, status = Iterate(_start_of(judge), 0.0, returns="dual"), "stalled"
        tell((number, Repeat(rows=[first_row := row_of(0, last, judge)])))
        lowest, memory, waiting = [first_row["objective"]], PeakMemory(), Waiting()
        with closing(start()) as iterates:
            for iteration, last in enumerate(islice(iterates, most), start=1):
                tell((number, Repeat(rows=[row := row_of(iteration, last, judge)])))
                lowest.append(min(lowest[-1], row["objective"]))
                if ended := _final_status(row, lowest, judge, limits):
                    status = ended
                    break
        tell((number, Repeat(status, [], last.x, "", waiting.is_too_long(), memory.bytes())))

    # A solver may compile a part of itself only once it iterates, or at a fine tolerance.
    timeout = float(limits["budget"]["seconds"] + limits["patience"])
    repeat(0, lambda _: tell(timeout), _LONG_WARM_UP)
    for number in range(limits["repeats"]):
        repeat(number, tell)


def row_of(iteration: int, iterate: Iterate, judge: Judge) -> dict[str, float]:
    """Return the row of the trace for an outside solver's iterate."""
    row = {"iteration": iteration, "seconds": iterate.seconds, "tol": iterate.tol, **iterate.counts}
    judged = judge.of_answer(iterate.x, iterate.returns)
    return row | judged | {"nonzeros": int(np.count_nonzero(iterate.x))}


def _start_of(judge: Judge) -> Vector:
    weights = judge.instance.lams
    return np.tile(judge.instance.start.ravel(), 1 if weights is None else weights.size)


def _final_status(
    row: dict[str, float], lowest: list[float], judge: Judge, limits: dict[str, Any]
) -> str | None:
    """Return the status with which the run ends at this row, or None if it goes on.

    `lowest` holds the least F after each iterate. Without a proven F*, the run goes on while that falls.
    """
    near = relative_error(row["objective"], judge.optimum) <= limits["target"]
    window = _SETTLING_FITS if row["tol"] > 0 else max(_SETTLING_ITERATES, len(lowest) // 4)
    earlier = lowest[max(len(lowest) - 1 - window, 0)]
    settled = (
        earlier - lowest[-1] <= limits["target"] / 10 * abs(lowest[-1]) and earlier < lowest[0]
    )
    tests = {
        "not-finite": not math.isfinite(row["objective"]),
        "converged": near and (judge.proven or settled or judge.optimum == 0),
        "stalled": settled and not judge.proven and not row["tol"] > 0,
        "max_iter": row["iteration"] >= limits["budget"]["iterations"] and not row["tol"] > 0,
        "max_time": row["seconds"] >= limits["budget"]["seconds"],
    }
    if "residual" in limits:
        tests |= {"converged": _is_stationary(row, limits), "stalled": False}
    return next((status for status, passed in tests.items() if passed), None)
