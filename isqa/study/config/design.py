"""Functions on a study's *design*, which is the content of its file with omitted parts filled in.

Results store the content as it was written, and the design is rebuilt from it when they are read.
A design may hold functions where a file can only name them. It may also have these keys:

computed    By name: a function to `use` on the cache of a `dataset`, and the `tables` that it makes.
appendix    A function of the report's rows, which gives the report's last section.
paper_data  The catalogue's data sets that a paper used, each with its experiments.
colour      Set to `variant` to colour solvers by variant instead of by method.
featured    The solvers that the report's plot shows at first.
"""

from collections.abc import Callable, Iterator
from typing import Any

from isqa.migrations.results import content_of

Design = dict[str, Any]
Complete = Callable[[dict[str, Any]], Design]  # It checks a study file's content, and completes it.

BOUNDS = {"at_most": "≤", "at_least": "≥", "below": "<", "above": ">"}
FILTERS = ("where", "of", "over")
_COLUMN_KEYS = ("x", "y", "value", "colour", "color", "style", "rows", "columns", *FILTERS)
_JOINED = ("claims", "figures", "tables", "metrics", "names", "terms", "paper_data")
_COMMON = ("title", "about", "assumed", "colour", "featured")


def design_of(study: dict[str, Any], complete: Complete) -> Design:
    """Rebuild the design of stored results from their description `study`, which may merge several."""
    if "merged" not in study:
        return complete(content) if (content := content_of(study)) else {}
    parts = [design_of(part, complete) for part in study["merged"]]
    design: Design = {
        key: {k: v for p in parts for k, v in p.get(key, {}).items()} for key in _JOINED
    }
    design["curated"] = all(map(is_curated, parts))
    design["experiments"] = {name: g for p in parts for name, g in grids_of(p).items() if name}
    design["tune"] = {
        "datasets": [name for p in parts for name in p.get("tune", {}).get("datasets", ())]
    }
    for key in (key for key in _COMMON if key in parts[0]):
        design |= {key: parts[0][key]} if all(p.get(key) == parts[0][key] for p in parts) else {}
    return design | next(({"appendix": p["appendix"]} for p in parts if "appendix" in p), {})


def is_curated(design: Design) -> bool:
    """Return whether the study defines experiments and its own figures, and so gets no default figures."""
    return bool(design.get("curated", design.get("experiments") and design.get("figures")))


def datasets_in(study: dict[str, Any], part: dict[str, Any]) -> list[str]:
    """Return the data sets that the claim or figure `part` is about, whether they were run or not."""
    return [name for name, experiments in study["datasets"].items() if belongs(part, experiments)]


def belongs(part: dict[str, Any], experiments: list[Any]) -> bool:
    """Return whether the claim or figure `part` is about one of `experiments`, or names no experiment."""
    return "experiment" not in part or str(part["experiment"]) in map(str, experiments)


def grids_of(design: Design) -> dict[str, dict[str, Any]]:
    """Return each experiment's grid by name. A study without `experiments` has one grid, named ""."""
    own = {key: design[key] for key in ("problems", "methods", "peers") if key in design}
    return {name: own | grid for name, grid in design.get("experiments", {"": {}}).items()}


def direction_of(metric: str | dict[str, str]) -> int:
    """Return 1 if higher values of this entry of `metrics` are better, −1 if lower are, and 0 if unknown."""
    if not isinstance(metric, str):
        return 1 if metric["better"] == "higher" else -1
    name = metric.lower().replace("_", "-")
    return (name in ("accuracy", "auc")) - (name in ("log-loss", "squared-error", "distance"))


def columns_in(view: dict[str, Any], *keys: str) -> Iterator[str]:
    """Yield the columns that a claim, figure or table names under `keys`, or by default under any key."""
    for given in (view[key] for key in keys or _COLUMN_KEYS if key in view):
        yield from [given] if isinstance(given, str) else given
