"""Calling and timing an outside solver: a function, a program, a peer or a baseline.

A solver that takes a tolerance gives one fit for each call, and any other yields its iterates. The clock
is paused while an iterate is evaluated.
"""

import inspect
import shlex
import signal
import subprocess
import tempfile
import time
from collections import Counter
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from isqa.linalg.data.tally import tally
from isqa.problems.problem import Problem
from isqa.runtime.arrays import Array, Vector
from isqa.runtime.processes import signal_family
from isqa.solving.path import Path as SolutionPath
from isqa.solving.result import Result
from isqa.study.config.layout import CALLS
from isqa.study.config.outside import PEERS, RETURNS, is_ladder, own_settings, passed_settings
from isqa.study.config.plugins import call, use
from isqa.study.config.problems import Instance, settings_of
from isqa.study.running.baselines import BASELINES
from isqa.study.running.judge import RefusedError
from isqa.study.running.path_peers import Timed
from isqa.study.running.peers import ADAPTERS
from isqa.study.running.waiting import waited


class Iterate(NamedTuple):
    """An outside solver's answer x, and the time taken. With a `tol`, that is the time of this one fit.

    On the dual problem, `returns` says whether x is "primal" or "dual", and is empty if that is not
    known. `counts` holds the data passes and calls so far, if they went through isqa.
    """

    x: Vector
    seconds: float
    tol: float = np.nan
    returns: str = ""
    counts: Mapping[str, float] = {}


Iterates = Generator[Iterate, None, None]


Start = Callable[..., Iterates]  # It takes `tol` if the solver does.


@contextmanager
def prepared(
    settings: dict[str, Any], instance: Instance, threads: int, seed: int
) -> Iterator[Start]:
    """Yield a function that starts one run of the solver. The data is converted beforehand, untimed."""
    given = {"C": instance.C} | settings_of(instance.entry) | {"threads": threads, "seed": seed}
    returns, folder = (
        settings["returns"] if settings.get("returns") in RETURNS else "",
        instance.folder,
    )
    problem, ladder = instance.problem, is_ladder(settings, folder)
    if instance.lams is not None and not _takes_paths(settings, instance):
        yield lambda tol: _point_by_point(settings, instance, threads, seed, tol)
    elif "command" in settings:
        with tempfile.TemporaryDirectory() as scratch:
            given |= {"data": _as_libsvm(instance.X, instance.y, Path(scratch))}
            given, words = given | own_settings(settings), shlex.split(settings["command"])
            yield lambda **tol: _program_iterates(
                [w.format(**given, **tol) for w in words], folder, returns
            )
    elif "baseline" in settings:
        baseline = BASELINES[settings["baseline"]]
        yield lambda: timed(lambda: baseline(problem, instance.start), "dual", problem)
    elif "peer" in settings:
        fit = ADAPTERS[settings["peer"]](instance, threads)
        yield lambda tol: timed(lambda: [fit(tol)], "primal", problem)
    else:
        function, x0 = use(settings["use"], folder), instance.start
        given |= {"problem": problem, "intercept": bool(problem.f.intercepts)}
        given |= {"sample_weight": instance.row_weights}
        if instance.lams is not None:
            given |= {"weights": instance.lams, "Cs": instance.C / instance.lams}

        def start_it(**tol: float) -> Iterates:
            data, own = (instance.X, instance.y), passed_settings(settings, function)
            run = call(function, data, given | {"x0": x0.copy()}, own | tol)
            return timed((lambda: [run()]) if ladder else run, returns, problem)

        yield start_it


def _takes_paths(settings: dict[str, Any], instance: Instance) -> bool:
    """Return whether the solver fits a whole path in one call. Refuse one that cannot fit a path at all."""
    if "use" in settings:
        named = inspect.signature(use(settings["use"], instance.folder)).parameters
        if named.keys() & {"weights", "Cs"}:
            return True
    if not is_ladder(settings, instance.folder):
        raise RefusedError("on a path, a solver must take `tol`, or name `weights` or `Cs`")
    return "peer" in settings and instance.kind in PEERS[settings["peer"]].paths


def _point_by_point(
    settings: dict[str, Any], instance: Instance, threads: int, seed: int, tol: float
) -> Iterates:
    """Solve a path by a separate fit for each λ, and time only the fits.

    f + λψ has the same solution as the problem with C/λ in place of C.
    """
    points = []
    for lam in np.asarray(instance.lams).tolist():
        one = replace(instance, C=instance.C / lam, lams=None)
        with prepared(settings, one, threads, seed) as start:
            points.append(fitted(start, tol))
    yield Iterate(np.concatenate([p.x for p in points]), sum(p.seconds for p in points))


def fitted(start: Start, tol: float) -> Iterate:
    """Run the solver to `tol`, and return its last iterate."""
    if not (iterates := list(start(tol=tol))):
        raise ValueError("it gave no x")
    return iterates[-1]._replace(tol=tol)


def timed(answers: Callable[[], Iterable[Any]], returns: str, problem: Problem) -> Iterates:
    """Yield each answer with the time and calls so far. Work between two answers is not timed or counted."""
    seconds, entries, calls = 0.0, 0.0, Counter[str]()
    before, began = (tally.entries, tally.calls.copy()), time.perf_counter()
    for answer in answers():
        seconds += time.perf_counter() - began
        entries, calls = entries + tally.entries - before[0], calls + (tally.calls - before[1])
        counts: dict[str, float] = {name: calls[name] for name in CALLS} if calls else {}
        if entries and problem.f.data:
            counts["passes"] = entries / problem.f.data.all_entries
        if isinstance(answer, Timed):
            seconds, answer = answer.seconds, answer.x
        own = returns or ("primal" if hasattr(answer, "coef_") else "")
        yield Iterate(flattened(answer, problem.f.intercepts), seconds, returns=own, counts=counts)
        before, began = (tally.entries, tally.calls.copy()), time.perf_counter()


def flattened(answer: Any, intercepts: int) -> Vector:
    """Return x and then any intercepts as a vector, from an array, estimator, `Result`, `Path` or list."""
    answer = answer.results if isinstance(answer, SolutionPath) else answer
    if isinstance(answer, list | tuple) and not all(map(np.isscalar, answer)):
        return np.concatenate([flattened(part, intercepts) for part in answer])
    if isinstance(answer, Result):
        return np.append(answer.x, np.ravel(answer.intercept)[:intercepts])
    if hasattr(answer, "coef_"):
        answer = np.append(np.transpose(answer.coef_), answer.intercept_ if intercepts else [])
    return np.array(answer, np.float64).ravel()


def _program_iterates(argv: list[str], folder: Path, returns: str) -> Iterates:
    """Run a program, and yield an iterate for each line `x V1 V2 …` that it prints.

    The program is suspended while the iterate is evaluated. After a line `seconds T`, its own time is
    used.
    """
    seconds, reported, began = 0.0, None, time.perf_counter()
    with subprocess.Popen(argv, cwd=folder, stdout=subprocess.PIPE) as program:
        try:
            for line in program.stdout or ():
                kind, *numbers = line.split(maxsplit=1) or [b""]
                if kind == b"seconds":
                    reported = float(*numbers)
                elif kind == b"x":
                    seconds += time.perf_counter() - began
                    signal_family(program.pid, signal.SIGSTOP)
                    waited()  # Sample the program's waiting time, which is lost when it exits.
                    x = np.array(line.split()[1:], np.float64)
                    yield Iterate(x, seconds if reported is None else reported, returns=returns)
                    signal_family(program.pid, signal.SIGCONT)
                    began = time.perf_counter()
            if program.wait():
                raise RuntimeError(f"{argv[0]} ended with status {program.returncode}")
        finally:
            if program.poll() is None:
                signal_family(program.pid, signal.SIGKILL)


def _as_libsvm(X: Any, y: Array, folder: Path) -> Path:
    """Write the data in LIBSVM format at full precision, and return the path.

    The first row always lists the last column, so that a reader finds the right number of columns.
    """
    X, path = sp.csr_array(X), folder / "data.svm"
    with path.open("w") as file:
        for i, label in enumerate(y.tolist()):
            entries = slice(X.indptr[i], X.indptr[i + 1])
            row = dict(
                zip((X.indices[entries] + 1).tolist(), X.data[entries].tolist(), strict=True)
            )
            if i == 0:
                row.setdefault(X.shape[1], 0.0)
            print(f"{label:+.17g}", *(f"{j}:{value!r}" for j, value in row.items()), file=file)
    return path
