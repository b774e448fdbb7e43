"""The figures and tables that a study file asks for. Drawing them is the report's job."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import Any

from isqa.study.config import layout
from isqa.study.config.schema import unknown

_NAMING = ("x", "y", "value", "colour", "color", "style", "rows", "columns", "where")
_MEASURES = [
    f"{cost}_to_{level}" for cost in layout.COSTS.values() for level in ("target", *layout.LEVELS)
]
_KNOWN = sorted({*layout.RESERVED_COLUMNS, *_MEASURES, "solver", "C_multiple", "stationarity"})
_WORDS = ("dataset", "problem", "method", "variant", "solver", "status", "note", "optimum_kind")
_OF_CHOICES = ["inner_iterations", "working_set", "hessian_rows", "hessian_factors", "zeta"]


def columns_in(view: dict[str, Any], *keys: str) -> Iterator[str]:
    for given in (view[key] for key in keys or _NAMING if key in view):
        yield from [given] if isinstance(given, str) else given


def check_views(content: dict[str, Any]) -> None:
    """A user's own choice may add any column, so then a wrong name is found only when it is drawn."""
    known = [*content.get("metrics", {}), *_KNOWN, *_OF_CHOICES]
    open_ended = any(
        ".py:" in repr(m) and "use" not in m for m in content.get("methods", {}).values()
    )
    for kind, taken in {
        "figures": r"figure-\d|steps|theory|eta|profile-(ratio|seconds|passes)",
        "tables": "|".join([*layout.CSV_TABLES, *layout.EXTRA_TABLES]),
    }.items():
        for name, view in content.get(kind, {}).items():
            if not re.fullmatch(r"\w[\w .-]{0,99}", name) or re.fullmatch(taken, name, re.I):
                raise ValueError(f"{kind}: {name!r} is taken, or cannot be a file's name")
            for column in (c for c in columns_in(view) if c not in known and not open_ended):
                raise ValueError(f"{kind}.{name}: {unknown('column', column, known)}")
            if fault := _fault_of(view, content) or (kind == "figures" and _bad_mathematics(view)):
                raise ValueError(f"{kind}.{name}: {fault}")


def _fault_of(view: dict[str, Any], content: dict[str, Any]) -> str | None:
    for column in (name for name in columns_in(view, "y", "value") if name in _WORDS):
        return f"{column} is no number"
    methods = [*content.get("methods", {}), *content.get("peers", [])]
    for key, names in {"method": methods, "dataset": list(content.get("datasets", {}))}.items():
        given = view.get("where", {}).get(key, [])
        for value in map(str, given if isinstance(given, list) else [given]):
            if names and not any(value == n or value.startswith(f"{n}, ") for n in names):
                return f"where: {unknown(key, value, names)}"
    return None


def _bad_mathematics(view: dict[str, Any]) -> str | None:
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
