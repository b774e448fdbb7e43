"""Building a `Problem` from an entry of a study's `problems`."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp

from isqa.problems.dual import squared_hinge_dual
from isqa.problems.graphical import graphical_lasso
from isqa.problems.named import DUAL, PRIMAL
from isqa.problems.problem import Problem
from isqa.problems.smooth import losses
from isqa.problems.smooth.cox import Cox
from isqa.problems.smooth.multinomial import MultinomialLogistic
from isqa.problems.smooth.targets import one_per_row
from isqa.problems.smooth.tweedie import Poisson, Tweedie
from isqa.runtime import checks
from isqa.runtime.arrays import Array, Vector
from isqa.study.config.methods import build_choice, check_settings
from isqa.study.config.plugins import call, citing_user_code, use

# These are the kinds of problem that a peer may solve. `kind_of` classifies an entry.
CLASSIFIER = "classifier"  # ℓ1 logistic regression with an intercept.
SQUARES, POISSON, MULTINOMIAL = "least-squares", "poisson", "multinomial"  # Each with ℓ1.
# The logistic, squared or Poisson loss, with a group lasso on groups of equal size.
GROUPS = "groups"
COX, GAMMA, TWEEDIE, GRAPH = "cox", "gamma", "tweedie", "graphical-lasso"
TASKS = "multi-task"  # Least squares on several responses, with a group for each column.
FOLDED_CONCAVE = "folded"  # Least squares with MCP.
CLASSIFICATION: dict[str, Any] = {
    **dict.fromkeys([PRIMAL, "logistic"], losses.Logistic),
    **dict.fromkeys([DUAL, "squared-hinge"], losses.SquaredHinge),
    **dict.fromkeys(["multinomial", "multinomial-logistic"], MultinomialLogistic),
}


def _cox(X: Any, y: Array, intercept: bool, **options: Any) -> Cox:
    if y.ndim != 2 or not 2 <= y.shape[1] <= 4:
        raise ValueError("cox needs a y with the columns time and event, and any start and stratum")
    return Cox(X, *y.T, **options)


_REGRESSION: dict[str, Any] = {
    SQUARES: losses.LeastSquares,
    **{"huber": losses.Huber, "poisson": Poisson, "student-t": losses.StudentT},
    **{TWEEDIE: partial(Tweedie, power=1.5), GAMMA: partial(Tweedie, power=2), COX: _cox},
    TASKS: losses.LeastSquares,
}
_LOSSES_OF_SETTING = {"delta": ["huber"], "nu": ["student-t"], "power": [TWEEDIE], "ties": [COX]}
_HARNESS_KEYS = ("use", "path", "study_seed")  # These are not passed to a user's function.


@dataclass(frozen=True, eq=False)
class Instance:
    """An `entry` of a study's `problems`, with its data and its value of C. Users' files are in `folder`.

    On a path, `lams` holds the values of λ in f + λψ. The weights of the rows are `row_weights`.
    """

    entry: dict[str, Any]
    X: Any
    y: Array
    C: float
    folder: Path = Path()
    lams: Vector | None = None

    @property
    def kind(self) -> str:
        return kind_of(self.entry)

    @property
    def problem(self) -> Problem:
        return self._built[0]

    @property
    def x0(self) -> Array | None:
        return self._built[1]

    @property
    def start(self) -> Array:
        """The starting point for an outside solver. With intercepts, it is flat and they come last."""
        x, intercept = self.problem._split(self.problem._start(self.x0))
        return np.append(x, intercept) if self.problem.f.intercepts else x

    def with_data(self, X: Any, y: Array) -> Instance:
        """Return a copy that shares the built problem, but gives a solver other arrays X and y."""
        other = replace(self, X=X, y=y)
        vars(other).update(_built=self._built, row_weights=self.row_weights)
        return other

    def build(self) -> Problem:
        """Build one of the named problems from X and y."""
        entry, name = self.entry, self.entry["name"]
        if name == DUAL:
            return squared_hinge_dual(self.X, self.y, self.C)
        if name == GRAPH:
            return graphical_lasso(self.correlations, 1 / self.C)
        options = {key: entry[key] for key in _LOSSES_OF_SETTING.keys() & entry.keys()}
        options |= {"intercept": entry.get("intercept", False), "weights": self.row_weights}
        if name in CLASSIFICATION:
            options["C"] = self.C
        else:
            options["weights"] = self.C * (
                np.ones(len(self.y)) if self.row_weights is None else self.row_weights
            )
        usual = {"group-l2": {"size": 1}} if name == TASKS else "l1"
        psi = build_choice("regularizer", entry.get("regularizer", usual), self.folder)
        return Problem((CLASSIFICATION | _REGRESSION)[name](self.X, self.y, **options), psi)

    @cached_property
    def correlations(self) -> Array:
        """The correlation matrix of the columns. A constant column has zero correlation with the others."""
        with np.errstate(invalid="ignore"):
            found = np.corrcoef(self.X.toarray() if sp.issparse(self.X) else self.X, rowvar=False)
        return np.where(np.eye(self.X.shape[1]), 1, np.nan_to_num(found + found.T) / 2)

    @cached_property
    def row_weights(self) -> Vector | None:
        """The entry's `weights`: balanced by class, computed by a user's function, or None."""
        given = None if "use" in self.entry else self.entry.get("weights")
        if given == "balanced":
            _, classes, counts = np.unique(self.y, return_inverse=True, return_counts=True)
            return np.asarray(len(classes) / counts.size / counts[classes])
        if given is None:
            return None
        with citing_user_code(function := use(given, self.folder), self.folder):
            found = one_per_row("weights", self._call(function), len(self.y))
            return checks.nonnegative("weights", found)

    @cached_property
    def _built(self) -> tuple[Problem, Array | None]:
        """The problem and its x0, built from a name or by the user's function."""
        if "use" not in self.entry:
            return (problem := self.build()), self._start(problem)
        with citing_user_code(function := use(self.entry["use"], self.folder), self.folder):
            made = self._call(
                function, own={k: v for k, v in self.entry.items() if k not in _HARNESS_KEYS}
            )
            problem, x0 = made if isinstance(made, tuple) else (made, None)
            if not isinstance(problem, Problem):
                raise TypeError(
                    f"it must return a Problem or (Problem, x0), not {type(made).__name__}"
                )
            problem = (
                problem if self.C == 1 else Problem(problem.f, 1 / self.C * problem.psi)
            )._shaped_like(x0)
            problem.f.at(problem._start(x0)).gradient  # noqa: B018  (This exposes errors in f early.)
            return problem, None if x0 is None else np.asarray(x0, np.float64)

    def _start(self, problem: Problem) -> Array | None:
        """Return the entry's x0, if any. A constant or random start is projected onto the domain of ψ."""
        given, shape = self.entry.get("x0"), problem.f.shape
        if isinstance(given, str) and given != "random":
            with citing_user_code(function := use(given, self.folder), self.folder):
                return problem._split(problem._start(self._call(function, problem=problem)))[0]
        if isinstance(given, str | dict):
            scale = given["random"] if isinstance(given, dict) else 1.0
            # A separate random stream avoids repeating the numbers of a data generator with this seed.
            given = scale * np.random.default_rng([self.entry["study_seed"], 1]).standard_normal(
                shape
            )
        if given is None:
            return None
        flat = problem._flatten("x0", np.broadcast_to(given, shape), None)
        return problem._split(problem.penalty.nearest(flat))[0]

    def _call(self, function: Any, own: dict[str, Any] | None = None, **available: Any) -> Any:
        available["seed"] = self.entry["study_seed"]
        return call(function, (self.X, self.y), available, own or {})()


def kind_of(entry: dict[str, Any]) -> str:
    """Return the kind of the problem, as `PEERS` lists kinds. It is empty for most customised problems."""
    name, plain = entry.get("name", ""), entry.keys().isdisjoint(["weights", "x0", "use"])
    regularizer = entry.get("regularizer", "l1")
    if regularizer != "l1":
        groups = regularizer.get("group-l2") if isinstance(regularizer, dict) else None
        equal = isinstance(groups, dict) and groups.keys() == {"size"}
        name = GROUPS if equal and name in ("logistic", SQUARES, POISSON) else name
        is_mcp = "mcp" in (regularizer if isinstance(regularizer, dict) else [regularizer])
        name = FOLDED_CONCAVE if is_mcp and name == SQUARES else name if name == GROUPS else ""
    elif name in (PRIMAL, "logistic"):
        name = CLASSIFIER if entry.get("intercept") else PRIMAL
    return str(MULTINOMIAL if name == "multinomial-logistic" else name) if plain else ""


def settings_of(entry: dict[str, Any]) -> dict[str, Any]:
    """Return the problem's settings that an outside solver may take as arguments.

    A named problem's C and row weights are passed separately.
    """
    if "use" not in entry:
        return {key: entry[key] for key in (*_LOSSES_OF_SETTING, "regularizer") if key in entry}
    taken = (*_HARNESS_KEYS, *(["C"] if "path" in entry else []))
    return {key: value for key, value in entry.items() if key not in taken}


def is_random(entry: dict[str, Any]) -> bool:
    """Return whether the problem may depend on the study's seed: it has `use`, `x0` or `weights`."""
    return not entry.keys().isdisjoint(["use", "x0", "weights"])


def check_problem(entry: dict[str, Any], folder: Path) -> None:
    """Raise ValueError if an entry of `problems` has invalid or conflicting settings."""
    if "use" in entry:
        own = {key: value for key, value in entry.items() if key not in _HARNESS_KEYS}
        return check_settings(use(entry["use"], folder), own)
    name = entry["name"]
    if "C" in entry and "C_multiple" in entry:
        raise ValueError("give C or C_multiple, not both")
    if name == DUAL and "C_multiple" in entry:
        raise ValueError(f"the solution of {DUAL} is never zero, so give C")
    if name in (PRIMAL, DUAL, GRAPH) and "regularizer" in entry:
        raise ValueError(f"{name} has its regularizer; name a loss, such as logistic")
    lacking = {DUAL: ["intercept", "weights", "path"], GRAPH: ["intercept", "weights", "x0"]}
    for key in entry.keys() & (lacking | {COX: ["intercept"]}).get(name, ()):
        raise ValueError(f"{name} takes no `{key}`")
    for key, takers in _LOSSES_OF_SETTING.items():
        if key in entry and name not in takers:
            raise ValueError(f"`{key}` is a setting of {' and '.join(takers)}, not of {name}")
    for key, word in {"weights": "balanced", "x0": "random"}.items():
        if isinstance(entry.get(key), str) and entry[key] != word:
            use(entry[key], folder)
    build_choice("regularizer", entry.get("regularizer", "l1"), folder)
