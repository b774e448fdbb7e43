"""Checking the claims, figures and tables (together, *views*) of a study file before anything runs."""

from __future__ import annotations

import re
from itertools import product
from pathlib import Path
from typing import Any

from isqa.study.config import layout
from isqa.study.config.design import BOUNDS, FILTERS, Design, columns_in
from isqa.study.config.grid import Task
from isqa.study.config.methods import is_outside
from isqa.study.config.plugins import use
from isqa.study.config.schema import unknown

_MEASURES = [
    f"{cost}_to_{level}" for cost in layout.COSTS.values() for level in ("target", *layout.LEVELS)
]
_KNOWN = sorted({*layout.RESERVED_COLUMNS, *_MEASURES, "solver", "C_multiple", "stationarity"})
_TEXT_COLUMNS = (
    "dataset",
    "problem",
    "method",
    "variant",
    "solver",
    "status",
    "note",
    "optimum_kind",
)
_CHOICE_COLUMNS = ["inner_iterations", "working_set", "hessian_factors", "zeta"]


def check_views(design: Design, tasks: list[Task], folder: Path) -> None:
    """Raise ValueError for a view with an invalid name, column, filter, claim or formula.

    A user's own choice may add any column, so with one of those, a wrong column is found only after the
    runs.
    """
    known = [*design.get("metrics", {}), *_KNOWN, *_CHOICE_COLUMNS]
    open_ended = any(".py:" in repr(t.settings) and not is_outside(t.settings) for t in tasks)
    tables = [*layout.CSV_TABLES, *layout.EXTRA_TABLES]
    tables += [name for own in design.get("computed", {}).values() for name in own["tables"]]
    taken = {"figures": "profile-(ratio|seconds|passes)", "tables": "|".join(tables)}
    for kind in ("claims", "figures", "tables"):
        for name, view in design.get(kind, {}).items():
            if kind in taken and not re.fullmatch(
                rf"(?!({taken[kind]})$)\w[\w .-]{{0,99}}", name, re.I
            ):
                raise ValueError(f"{kind}: {name!r} is taken, or cannot be a file's name")
            try:
                for column in (c for c in columns_in(view) if c not in known and not open_ended):
                    raise ValueError(unknown("column", column, known))
                _check_names(view, design, tasks)
                if kind == "claims":
                    _check_claim(view, design, folder)
                elif kind == "figures" and (fault := _mathtext_error(view)):
                    raise ValueError(fault)
            except ValueError as error:
                raise ValueError(f"{kind}.{name}: {error}") from None


def _check_names(view: dict[str, Any], design: Design, tasks: list[Task]) -> None:
    for column in (name for name in columns_in(view, "y", "value") if name in _TEXT_COLUMNS):
        raise ValueError(f"{column} is no number")
    for key in view.keys() & {"experiment", "figure"}:
        if str(view[key]) not in design.get(f"{key}s", {}):
            raise ValueError(unknown(key, view[key], design.get(f"{key}s", {})))
    names = {"method": [task.method for task in tasks], "dataset": list(design.get("datasets", {}))}
    for part, (key, own) in product(FILTERS, names.items()):
        given = view.get(part, {}).get(key, [])
        for value in map(str, given if isinstance(given, list) else [given]):
            if own and not any(value == n or value.startswith(f"{n}, ") for n in own):
                raise ValueError(f"{part}: {unknown(key, value, own)}")


def _check_claim(claim: dict[str, Any], design: Design, folder: Path) -> None:
    if sum(other["says"] == claim["says"] for other in design["claims"].values()) > 1:
        raise ValueError("another claim says the same")
    if ("use" in claim) == ("value" in claim):
        raise ValueError("give either a `value` to measure, or a rule to `use`")
    if "use" in claim and claim.keys() & {"of", "over"}:
        raise ValueError("a rule picks its own runs, so it takes `where`, but no `of` or `over`")
    if "value" in claim and claim.keys().isdisjoint(BOUNDS):
        raise ValueError(f"it needs a bound: {', '.join(BOUNDS)}")
    if isinstance(claim.get("use"), str):
        use(claim["use"], folder)


def _mathtext_error(view: dict[str, Any]) -> str | None:
    """Return an error message if matplotlib cannot typeset a title or label, and otherwise None."""
    texts = [view.get(key, "") for key in ("title", "xlabel", "ylabel")]
    for text in (text for text in (*texts, *view.get("labels", {}).values()) if "$" in text):
        from matplotlib.cbook import is_math_text
        from matplotlib.mathtext import MathTextParser

        try:
            if is_math_text(text):
                MathTextParser("path").parse(text)
        except ValueError as error:
            return f"matplotlib cannot typeset {text}: {str(error).splitlines()[-1]}"
    return None
