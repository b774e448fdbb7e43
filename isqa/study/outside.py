"""Solvers that are not ours: a Python function, a program, or a built-in peer.

One that takes a tolerance is restarted over a ladder of them, and any other yields its iterates.
Their clock stands still while they wait at a `yield`.
"""

from __future__ import annotations

import inspect
import shlex
import shutil
import signal
import subprocess
import tempfile
import time
from collections.abc import Callable, Generator, Iterator
from contextlib import contextmanager
from pathlib import Path
from string import Formatter
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from isqa._types import Array, Vector
from isqa.study.contests import Contest
from isqa.study.methods import check_settings
from isqa.study.peers import PEERS
from isqa.study.plugins import use
from isqa.study.processes import signal_family
from isqa.study.schema import unknown

LADDER = [10.0**-digits for digits in range(1, 15)]
_GIVEN = ("C", "tol", "threads", "seed")
_RETURNS = ("primal", "dual")


class Iterate(NamedTuple):
    """On a ladder, `seconds` is the time of the one fit at `tol`.

    `returns` is what the solver says that x is, on the dual: "primal", "dual" or nothing.
    """

    x: Vector
    seconds: float
    tol: float = np.nan
    returns: str = ""


Iterates = Generator[Iterate, None, None]


def check(settings: dict[str, Any], folder: Path) -> None:
    """Refuse now what could only crash later."""
    own = _own(settings)
    if "use" in settings:
        function = use(settings["use"], folder)
        passed = _passed(settings, function)
        check_settings(function, passed)
        if "returns" in own.keys() - passed and own["returns"] not in _RETURNS:
            raise ValueError(f"returns: {unknown('value', own['returns'], _RETURNS)}")
        if not (inspect.isgeneratorfunction(function) or is_ladder(settings, folder)):
            raise ValueError(f"{settings['use']} must take `tol`, or yield its iterates")
    elif "command" in settings:
        program = shlex.split(settings["command"])[0]
        if not shutil.which(folder / program if "/" in program else program):
            raise ValueError(f"command: there is no program {program!r} that can be run")
        for name in _placeholders(settings["command"]) - {"data", *_GIVEN, *own}:
            raise ValueError(f"command: {unknown('placeholder', name, ['data', *_GIVEN, *own])}")


def is_ladder(settings: dict[str, Any], folder: Path) -> bool:
    if "use" in settings:
        function = use(settings["use"], folder)
        takes_tol = "tol" in inspect.signature(function).parameters
        return takes_tol and not inspect.isgeneratorfunction(function)
    return "peer" in settings or "tol" in _placeholders(settings["command"])


@contextmanager
def prepared(
    settings: dict[str, Any], folder: Path, contest: Contest, threads: int, seed: int
) -> Iterator[Callable[[], Iterates]]:
    """Yield a function that starts one run. Input is converted here, off the clock."""
    given: dict[str, Any] = {"C": contest.C, "threads": threads, "seed": seed}
    ladder = is_ladder(settings, folder)
    returns = settings["returns"] if settings.get("returns") in _RETURNS else ""
    if "peer" in settings:
        fit = PEERS[settings["peer"]].prepare(contest, threads)
        yield lambda: _climb(lambda tol: _timed((fit(tol).x for _ in [0]), "primal"))
    elif "use" in settings:
        function = use(settings["use"], folder)
        named = inspect.signature(function).parameters
        given = {key: value for key, value in given.items() if key in named}
        given |= _passed(settings, function)

        def call(**tol: float) -> Any:
            return function(contest.X, contest.y, **given, **tol)

        yield (
            lambda: (
                _climb(lambda t: _timed((call(tol=t) for _ in [0]), returns))
                if ladder
                else _timed(call(), returns)
            )
        )
    else:
        with tempfile.TemporaryDirectory() as scratch:
            given |= {"data": _as_libsvm(contest.X, contest.y, Path(scratch)), **_own(settings)}

            def run(**tol: float) -> Iterates:
                words = shlex.split(settings["command"])
                return _printed([word.format(**given, **tol) for word in words], folder, returns)

            yield lambda: _climb(lambda tol: run(tol=tol)) if ladder else run()


def _own(settings: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in settings.items() if key not in ("use", "command")}


def _passed(settings: dict[str, Any], function: Any) -> dict[str, Any]:
    """`returns` is meant for us, and reaches only a function that can take it."""
    known = inspect.signature(function).parameters
    takes = "returns" in known or any(p.kind == p.VAR_KEYWORD for p in known.values())
    return {key: value for key, value in _own(settings).items() if takes or key != "returns"}


def _placeholders(command: str) -> set[str]:
    return {name for _, name, _, _ in Formatter().parse(command) if name is not None}


def _climb(run: Callable[[float], Iterates]) -> Iterates:
    for tol in LADDER:
        if not (iterates := list(run(tol))):
            raise ValueError("it gave no x")
        yield iterates[-1]._replace(tol=tol)


def _timed(answers: Iterator[Any], returns: str) -> Iterates:
    """An answer is x, or a fitted estimator, whose coefficients are the primal model."""
    seconds, began = 0.0, time.perf_counter()
    for answer in answers:
        seconds += time.perf_counter() - began
        x = np.array(getattr(answer, "coef_", answer), np.float64).ravel()
        yield Iterate(x, seconds, returns=returns or ("primal" if hasattr(answer, "coef_") else ""))
        began = time.perf_counter()


def _printed(words: list[str], folder: Path, returns: str) -> Iterates:
    """Each line `x V1 V2 …` is an iterate. After a line `seconds T`, the program's own clock counts."""
    seconds, reported, began = 0.0, None, time.perf_counter()
    with subprocess.Popen(words, cwd=folder, stdout=subprocess.PIPE) as program:
        try:
            for line in program.stdout or ():
                kind, *numbers = line.split(maxsplit=1) or [b""]
                if kind == b"seconds":
                    reported = float(*numbers)
                elif kind == b"x":
                    seconds += time.perf_counter() - began
                    signal_family(program.pid, signal.SIGSTOP)
                    x = np.array(line.split()[1:], np.float64)
                    yield Iterate(x, seconds if reported is None else reported, returns=returns)
                    signal_family(program.pid, signal.SIGCONT)
                    began = time.perf_counter()
            if program.wait():
                raise RuntimeError(f"{words[0]} ended with status {program.returncode}")
        finally:
            if program.poll() is None:
                signal_family(program.pid, signal.SIGKILL)


def _as_libsvm(X: Any, y: Array, folder: Path) -> Path:
    """With every digit, and the last column named in the first row, so that the width is clear."""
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
