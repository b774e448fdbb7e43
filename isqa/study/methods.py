"""From a study file's words to a `Method`."""

from __future__ import annotations

import inspect
from dataclasses import replace
from typing import Any

from isqa.method.accuracy import Adaptive, Eta, Exact, Fixed, Increasing
from isqa.method.choices import Method
from isqa.method.curvature.identity import ScaledIdentity
from isqa.method.curvature.lazy_newton import LazyNewton
from isqa.method.curvature.lbfgs import LBFGS
from isqa.method.curvature.newton import BlockDiagonal, Newton
from isqa.method.inner.fista import FISTA
from isqa.method.inner.rpcd import RPCD
from isqa.method.inner.sparsa import SpaRSA
from isqa.method.inner.subspace import Polished, WorkingSet
from isqa.method.presets import PRESETS
from isqa.method.step import Backtracking, DampH, ExactLineSearch, Extrapolating, ScaleH
from isqa.study.schema import unknown

CHOICES: dict[str, dict[str, type]] = {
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
}
_ALGORITHMS: dict[type, str] = {
    Backtracking: "line-search",
    Extrapolating: "line-search",
    ExactLineSearch: "line-search",
    ScaleH: "variant-1",
    DampH: "variant-2",
}


def build_method(settings: str | dict[str, Any]) -> Method | None:
    """`default` (which gives None), a preset's name, or choices by role that may amend a `preset`."""
    if settings == "default":
        return None
    given = {"preset": settings} if isinstance(settings, str) else dict(settings)
    name = given.pop("preset", None)
    choices = {role: _build_choice(role, choice) for role, choice in given.items()}
    if name is None:
        if missing := [role for role in CHOICES if role not in choices]:
            raise ValueError(f"it lacks {', '.join(missing)}; give all four choices, or a preset")
        return Method(**choices)
    if not isinstance(name, str) or name not in PRESETS:
        raise ValueError(unknown("preset", name, ["default", *PRESETS]))
    return replace(PRESETS[name], **choices)


def _build_choice(role: str, choice: Any) -> Any:
    """`name`, `{name: first setting}` or `{name: {setting: value}}`."""
    if isinstance(choice, str):
        choice = {choice: {}}
    if not isinstance(choice, dict) or len(choice) != 1:
        raise ValueError(f"{role}: write a name, or {{name: settings}}, not {choice!r}")
    ((name, settings),) = choice.items()
    if name not in CHOICES[role]:
        raise ValueError(f"{role}: {unknown('name', name, CHOICES[role])}")
    kind = CHOICES[role][name]
    known = list(inspect.signature(kind).parameters)
    if not isinstance(settings, dict):
        settings = {} if settings is None else {known[0] if known else settings: settings}
    try:
        for key in settings.keys() - known:
            raise ValueError(unknown("setting", key, known))
        if "inner" in settings:
            settings = {**settings, "inner": _build_choice("inner", settings["inner"])}
        return kind(**settings)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{role}.{name}: {error}") from None


def table_keys(method: Method) -> dict[str, Any]:
    """The paper's words for a method: its `algorithm`, its `strategy` and its `T`."""
    strategies = {kind: name for name, kind in CHOICES["accuracy"].items()}
    step, accuracy = type(method.step), type(method.accuracy)
    return {
        "algorithm": _ALGORITHMS.get(step, step.__name__),
        "strategy": strategies.get(accuracy, accuracy.__name__),
        "T": method.accuracy.T if isinstance(method.accuracy, Fixed) else None,
    }
