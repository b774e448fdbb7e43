"""Building a `Method`, or one of its choices, from an entry of a study's `methods`."""

import inspect
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from isqa.engine.inner import ActiveSet, Polished, WorkingSet
from isqa.engine.lazy_newton import LazyNewton
from isqa.engine.settings import Tuning
from isqa.method.accuracy import Eta, Exact, Fixed, Increasing
from isqa.method.choices import Method
from isqa.method.curvature.identity import ScaledIdentity
from isqa.method.curvature.lbfgs import LBFGS
from isqa.method.curvature.newton import BlockDiagonal, Newton
from isqa.method.inner.bcd import BCD
from isqa.method.inner.fista import FISTA
from isqa.method.inner.primal_dual import PrimalDual
from isqa.method.inner.restricted import RestrictedSpaRSA
from isqa.method.inner.rpcd import RPCD
from isqa.method.inner.sparsa import SpaRSA
from isqa.method.presets import PRESETS
from isqa.method.step import Backtracking, DampH, ExactLineSearch, ScaleH
from isqa.problems.regularizers.assembled.terms import Shape, Term
from isqa.problems.regularizers.constraints import L2Ball, Simplex
from isqa.problems.regularizers.folded_concave import MCP, SCAD
from isqa.problems.regularizers.norms import GroupL2, Nuclear, TotalVariation
from isqa.problems.regularizers.regularizer import Regularizer, Sum
from isqa.problems.regularizers.separable import L1, Box, ElasticNet, SquaredL2
from isqa.runtime import checks
from isqa.study.config.layout import GENERATOR_BASELINES
from isqa.study.config.plugins import described, use
from isqa.study.config.schema import unknown
from isqa.tuned.accuracy import Adaptive
from isqa.tuned.step import Extrapolating, Minimising


class _EqualGroups(Regularizer):
    """The group lasso on groups of `size` consecutive columns. The last group may be smaller."""

    def __init__(self, size: int, weight: float) -> None:
        self.size, self.weight = checks.count("size", size), weight

    def _terms(self, shape: Shape) -> list[Term]:
        groups = np.split(np.arange(shape[0]), range(self.size, shape[0], self.size))
        return GroupL2([group.tolist() for group in groups], self.weight)._terms(shape)


def _group_l2(groups: Any = None, weight: Any = 1.0, size: Any = None) -> Regularizer:
    """Build a group lasso from explicit `groups`, or from groups of `size` consecutive columns."""
    if (groups is None) == (size is None):
        raise ValueError("give either `groups` or `size`")
    return _EqualGroups(size, weight) if groups is None else GroupL2(groups, weight)


CHOICES: dict[str, dict[str, Any]] = {
    "curvature": {
        "lbfgs": LBFGS,
        "block-diagonal": BlockDiagonal,
        "newton": Newton,
        "scaled-identity": ScaledIdentity,
        "lazy-newton": LazyNewton,
    },
    "inner": {
        "sparsa": SpaRSA,
        "rpcd": RPCD,
        "fista": FISTA,
        "bcd": BCD,
        "active-set": ActiveSet,
        "primal-dual": PrimalDual,
        "working-set": WorkingSet,
        "polished": Polished,
    },
    "accuracy": {
        "fixed": Fixed,
        "increasing": Increasing,
        "exact": Exact,
        "eta": Eta,
        "adaptive": Adaptive,
    },
    "step": {
        "backtracking": Backtracking,
        "extrapolating": Extrapolating,
        "scale-h": ScaleH,
        "damp-h": DampH,
        "exact-line-search": ExactLineSearch,
    },
    "regularizer": {
        **{"l1": L1, "squared-l2": SquaredL2, "elastic-net": ElasticNet, "group-l2": _group_l2},
        **{"nuclear": Nuclear, "total-variation": TotalVariation, "box": Box, "l2-ball": L2Ball},
        **{"simplex": Simplex, "mcp": MCP, "scad": SCAD, "none": Sum},
    },
}
_ROLES = ("curvature", "inner", "accuracy", "step")
_ALGORITHMS: dict[type, str] = {
    Backtracking: "line-search",
    Extrapolating: "line-search",
    Minimising: "line-search",
    ExactLineSearch: "line-search",
    ScaleH: "variant-1",
    DampH: "variant-2",
}


def is_outside(settings: str | dict[str, Any]) -> bool:
    """Return whether the settings name a complete solver, such as a peer or baseline, not a `Method`."""
    return isinstance(settings, dict) and bool(
        settings.keys() & {"use", "command", "peer", "benchopt", "baseline"}
    )


def build_method(settings: str | dict[str, Any], folder: Path) -> Method | None:
    """Build the method that `settings` describes, or return None for `default`.

    The settings are a preset's name, all four choices, or a `preset` with some choices replaced. A preset
    is a built-in one, or a user's function that returns a method.
    """
    given = {"preset": settings} if isinstance(settings, str) else dict(settings)
    if build_tuning(settings):
        del given["tuning"]
    if given in ({}, {"preset": "default"}):
        return None
    name = given.pop("preset", None)
    choices = {role: build_choice(role, choice, folder) for role, choice in given.items()}
    if name is None:
        if missing := [role for role in _ROLES if role not in choices]:
            raise ValueError(f"it lacks {', '.join(missing)}; give all four choices, or a preset")
        return Method(**choices)
    if ".py:" in repr(name):
        if not isinstance(method := build_choice("preset", name, folder), Method):
            raise ValueError(f"preset: it must return an isqa.Method, not {type(method).__name__}")
        return replace(method, **choices)
    if not isinstance(name, str) or name not in PRESETS:
        baselines = GENERATOR_BASELINES * isinstance(settings, str)
        raise ValueError(unknown("preset", name, ["default", *PRESETS, *baselines]))
    return replace(PRESETS[name], **choices)


def build_tuning(settings: str | dict[str, Any]) -> Tuning | None:
    """Return the engine's thresholds from a method's `tuning` key, or None if it has none."""
    if isinstance(settings, str) or "tuning" not in settings:
        return None
    check_settings(Tuning, settings["tuning"])
    return Tuning(**settings["tuning"])


def build_choice(role: str, choice: Any, folder: Path) -> Any:
    """Build the object for one `role`, such as the curvature or the regularizer.

    `choice` is `name`, `{name: first setting}`, `{name: {setting: value}}` or `{use: file.py:Name, …}`.
    """
    if isinstance(choice, str):
        choice = {"use": choice} if ".py:" in choice else {choice: {}}
    if not isinstance(choice, dict) or (len(choice) != 1 and "use" not in choice):
        raise ValueError(f"{role}: write a name, or {{name: settings}}, not {choice!r}")
    if role == "regularizer" and isinstance(choice.get("sum"), list):
        return Sum(*((1.0, build_choice(role, term, folder)) for term in choice["sum"]))
    if "use" in choice:
        settings = dict(choice)
        kind = use(name := settings.pop("use"), folder)
    else:
        ((name, settings),) = choice.items()
        if name not in CHOICES.get(role, ()):
            raise ValueError(f"{role}: {unknown('name', name, CHOICES.get(role, ['use']))}")
        kind = CHOICES[role][name]
    if not isinstance(settings, dict):
        first = next(iter(inspect.signature(kind).parameters), settings)
        settings = {} if settings is None else {first: settings}
    try:
        check_settings(kind, settings)
        if "inner" in settings:
            settings = {**settings, "inner": build_choice("inner", settings["inner"], folder)}
        return kind(**settings)
    except Exception as error:
        cause = (
            described(error, folder, kind if inspect.isfunction(kind) else kind.__init__)
            if "use" in choice
            else error
        )
        raise ValueError(f"{role}.{name}: {cause}") from None


def check_settings(function: Any, settings: dict[str, Any]) -> None:
    """Raise ValueError for a setting that `function` does not accept."""
    known = inspect.signature(function).parameters
    if not any(parameter.kind == parameter.VAR_KEYWORD for parameter in known.values()):
        for key in settings.keys() - known:
            raise ValueError(unknown("setting", key, known))


def table_keys(method: Method) -> dict[str, Any]:
    """Return the columns `algorithm`, `strategy` and `T`, which describe a method in the paper's terms."""
    strategies = {kind: name for name, kind in CHOICES["accuracy"].items()}
    step, accuracy = type(method.step), type(method.accuracy)
    restricted = isinstance(method.inner, RestrictedSpaRSA) and step is Backtracking
    return {
        "algorithm": "restricted" if restricted else _ALGORITHMS.get(step, step.__name__),
        "strategy": strategies.get(accuracy, accuracy.__name__),
        "T": method.accuracy.T if isinstance(method.accuracy, Fixed) else None,
    }
