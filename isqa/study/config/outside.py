"""The settings of outside solvers, and the table `PEERS` of the built-in ones.

An outside solver is a user's Python function, a program, a benchopt solver, a baseline or a peer. A peer
is a third-party package with a built-in adapter: `running/peers.py` says how to add one.
"""

import inspect
import os
import shlex
import shutil
import subprocess
from contextlib import suppress
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from string import Formatter
from typing import Any, NamedTuple

from isqa.problems.named import DUAL, PRIMAL
from isqa.study.config.methods import check_settings
from isqa.study.config.plugins import use
from isqa.study.config.problems import (
    CLASSIFIER,
    COX,
    FOLDED_CONCAVE,
    GAMMA,
    GRAPH,
    GROUPS,
    MULTINOMIAL,
    POISSON,
    SQUARES,
    TASKS,
    settings_of,
)
from isqa.study.config.schema import unknown

_STANDARD_PLACEHOLDERS = ("C", "tol", "threads", "seed")
RETURNS = ("primal", "dual")
ADELIE_PYTHON = "ISQA_ADELIE_PYTHON"  # This environment variable names a Python that has adelie.
RSCRIPT = "ISQA_RSCRIPT"  # This environment variable names an Rscript that has glassoFast.
# These peers run in another interpreter. Each has the environment variable that names the interpreter,
# and the arguments that make it print the peer's version.
_IN_OTHER_INTERPRETER = {
    "adelie": (
        ADELIE_PYTHON,
        "-I",
        "-c",
        "import importlib.metadata as m; print(m.version('adelie'))",
    ),
    "glassoFast": (RSCRIPT, "-e", "cat(format(packageVersion('glassoFast')))"),
}


class Peer(NamedTuple):
    """A third-party solver: the package that provides it, and what it can solve."""

    distribution: str
    kinds: tuple[str, ...]  # The kinds of problem that it solves, as `kind_of` names them.
    paths: tuple[str, ...] = ()  # The kinds for which it solves a whole path in one call.


_LOGISTIC, _LASSO = (PRIMAL, CLASSIFIER), (SQUARES,)
_GLMNET, _ADELIE = (
    (*_LOGISTIC, *_LASSO, POISSON, MULTINOMIAL),
    (*_LOGISTIC, *_LASSO, POISSON, GROUPS, COX),
)
_ADELIES = ("adelie", "adelie-strong", "adelie-loose", "adelie-strong-loose")
PEERS = {
    "cyanure": Peer("cyanure", _LOGISTIC),
    "liblinear": Peer("liblinear-multicore", _LOGISTIC),
    "liblinear-primal": Peer("liblinear-multicore", (DUAL,)),
    "liblinear-dual": Peer("liblinear-multicore", (DUAL,)),
    "scikit-learn": Peer("scikit-learn", (*_LOGISTIC, *_LASSO, TASKS, GRAPH), (*_LASSO, TASKS)),
    "scikit-learn-gram": Peer("scikit-learn", _LASSO, _LASSO),
    "glmnet": Peer("glmstar", _GLMNET, _GLMNET),
    "glmnet-10": Peer("glmstar", _GLMNET),
    **dict.fromkeys(_ADELIES, Peer("adelie", _ADELIE, _ADELIE)),
    "adelie-10": Peer("adelie", _ADELIE),
    "glum": Peer("glum", (*_LOGISTIC, GAMMA), (GAMMA,)),
    "skglm": Peer("skglm", (*_LOGISTIC, *_LASSO, FOLDED_CONCAVE), (*_LASSO, FOLDED_CONCAVE)),
    "glassofast": Peer("glassoFast", (GRAPH,)),
    "celer": Peer("celer", (PRIMAL, *_LASSO), _LASSO),
}


def installed(peer: str) -> dict[str, str]:
    """Return {distribution: version} for the peer, or {} if it is not installed."""
    name = PEERS[peer].distribution
    if name in _IN_OTHER_INTERPRETER:
        variable, *words = _IN_OTHER_INTERPRETER[name]
        found = _output_of(os.environ.get(variable, ""), *words)
        return {name: found} if found else {}
    with suppress(PackageNotFoundError):
        return {name: version(name)}
    return {}


def how_to_install(peer: str) -> str:
    name = PEERS[peer].distribution
    return (
        f"set {_IN_OTHER_INTERPRETER[name][0]}"
        if name in _IN_OTHER_INTERPRETER
        else "install isqa-opt[peers]"
    )


@cache
def _output_of(*words: str) -> str:
    with suppress(OSError):
        return subprocess.run(words, capture_output=True, text=True).stdout.strip()
    return ""


def check(settings: dict[str, Any], problem: dict[str, Any], folder: Path) -> None:
    """Raise ValueError for settings of an outside solver that would crash once it runs."""
    own = own_settings(settings)
    if "use" in settings:
        function = use(settings["use"], folder)
        passed = passed_settings(settings, function)
        check_settings(function, passed)
        if "returns" in own.keys() - passed and own["returns"] not in RETURNS:
            raise ValueError(f"returns: {unknown('value', own['returns'], RETURNS)}")
        if not (inspect.isgeneratorfunction(function) or is_ladder(settings, folder)):
            line = getattr(getattr(function, "__code__", None), "co_firstlineno", 1)
            file, _, name = settings["use"].rpartition(":")
            raise ValueError(f"{file}, line {line}: {name} must take `tol`, or yield its iterates")
    elif "benchopt" in settings:
        if not (folder / settings["benchopt"]).is_file():
            raise ValueError(f"benchopt: there is no file {folder / settings['benchopt']}")
    elif "command" in settings:
        program = shlex.split(settings["command"])[0]
        if not shutil.which(folder / program if "/" in program else program):
            raise ValueError(f"command: there is no program {program!r} that can be run")
        known = ["data", *_STANDARD_PLACEHOLDERS, *own, *settings_of(problem)]
        for name in _placeholders(settings["command"]) - set(known):
            raise ValueError(f"command: {unknown('placeholder', name, known)}")


def is_ladder(settings: dict[str, Any], folder: Path) -> bool:
    """Return whether the solver is restarted for each tolerance, instead of yielding its iterates.

    The tables store this as the strategy `ladder`.
    """
    if "use" in settings:
        function = use(settings["use"], folder)
        takes_tol = "tol" in inspect.signature(function).parameters
        return takes_tol and not inspect.isgeneratorfunction(function)
    if "baseline" in settings:
        return False
    return "command" not in settings or "tol" in _placeholders(settings["command"])


def own_settings(settings: dict[str, Any]) -> dict[str, Any]:
    """Return the settings without the key that names the solver."""
    return {
        key: value for key, value in settings.items() if key not in ("use", "command", "benchopt")
    }


def passed_settings(settings: dict[str, Any], function: Any) -> dict[str, Any]:
    """Return the settings to pass to `function`. The harness's key `returns` is passed only if accepted."""
    known = inspect.signature(function).parameters
    takes = "returns" in known or any(p.kind == p.VAR_KEYWORD for p in known.values())
    return {
        key: value for key, value in own_settings(settings).items() if takes or key != "returns"
    }


def _placeholders(command: str) -> set[str]:
    return {name for _, name, _, _ in Formatter().parse(command) if name is not None}
