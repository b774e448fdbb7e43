"""The settings of solvers that are not ours: a Python function, a program, or a built-in peer."""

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

_GIVEN = ("C", "tol", "threads", "seed")
RETURNS = ("primal", "dual")
ADELIE_PYTHON = "ISQA_ADELIE_PYTHON"  # This variable names the interpreter that has adelie.
RSCRIPT = "ISQA_RSCRIPT"  # This one names an Rscript that has glassoFast.
# The peers that run in another interpreter, and how that is asked for their version.
_APART = {
    "adelie": (
        ADELIE_PYTHON,
        "-I",
        "-c",
        "import importlib.metadata as m; print(m.version('adelie'))",
    ),
    "glassoFast": (RSCRIPT, "-e", "cat(format(packageVersion('glassoFast')))"),
}


class Peer(NamedTuple):
    distribution: str
    kinds: tuple[str, ...]  # The problems that it solves.
    paths: tuple[str, ...] = ()  # Those whose path it solves in one call.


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
    """Its distribution with its version, or nothing."""
    name = PEERS[peer].distribution
    if name in _APART:
        variable, *words = _APART[name]
        found = _printed(os.environ.get(variable, ""), *words)
        return {name: found} if found else {}
    with suppress(PackageNotFoundError):
        return {name: version(name)}
    return {}


def how_to_install(peer: str) -> str:
    name = PEERS[peer].distribution
    return f"set {_APART[name][0]}" if name in _APART else "install isqa-opt[peers]"


@cache
def _printed(*words: str) -> str:
    with suppress(OSError):
        return subprocess.run(words, capture_output=True, text=True).stdout.strip()
    return ""


def check(settings: dict[str, Any], problem: dict[str, Any], folder: Path) -> None:
    """Refuse now what could only crash later."""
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
        known = ["data", *_GIVEN, *own, *settings_of(problem)]
        for name in _placeholders(settings["command"]) - set(known):
            raise ValueError(f"command: {unknown('placeholder', name, known)}")


def is_ladder(settings: dict[str, Any], folder: Path) -> bool:
    if "use" in settings:
        function = use(settings["use"], folder)
        takes_tol = "tol" in inspect.signature(function).parameters
        return takes_tol and not inspect.isgeneratorfunction(function)
    if "baseline" in settings:
        return False
    return "command" not in settings or "tol" in _placeholders(settings["command"])


def own_settings(settings: dict[str, Any]) -> dict[str, Any]:
    return {
        key: value for key, value in settings.items() if key not in ("use", "command", "benchopt")
    }


def passed_settings(settings: dict[str, Any], function: Any) -> dict[str, Any]:
    """`returns` is meant for us, and reaches only a function that can take it."""
    known = inspect.signature(function).parameters
    takes = "returns" in known or any(p.kind == p.VAR_KEYWORD for p in known.values())
    return {
        key: value for key, value in own_settings(settings).items() if takes or key != "returns"
    }


def _placeholders(command: str) -> set[str]:
    return {name for _, name, _, _ in Formatter().parse(command) if name is not None}
