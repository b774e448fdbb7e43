"""A study's *design* is its file's content, with whatever that leaves unsaid filled in.

Results keep the content as it was written, and the design is made from it again when they are read.
A design may hold functions where a file can only name them. It may also have:

computed    By name: a function to `use` on the cache of a `dataset`, and the `tables` that it makes.
appendix    A function of the report's rows, which gives the report's last section.
paper_data  The named data sets that a paper used, each with its experiments.
colour      `variant`, if that and not the method picks a solver's colour.
featured    The solvers that the report's plot opens with.
"""

from collections.abc import Callable, Iterator
from typing import Any

from isqa.migrations.results import content_of

Design = dict[str, Any]
Complete = Callable[[dict[str, Any]], Design]  # It checks a study file's content, and completes it.

BOUNDS = {"at_most": "≤", "at_least": "≥", "below": "<", "above": ">"}
FILTERS = ("where", "of", "over")
_NAMING = ("x", "y", "value", "colour", "color", "style", "rows", "columns", *FILTERS)
_JOINED = ("claims", "figures", "tables", "metrics", "names", "terms", "paper_data")
_COMMON = ("title", "about", "assumed", "colour", "featured")


def design_of(study: dict[str, Any], complete: Complete) -> Design:
    """Of stored results, which `study` describes. They may be merged from several."""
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
    """A study of experiments that has figures for them gets no others."""
    return bool(design.get("curated", design.get("experiments") and design.get("figures")))


def datasets_in(study: dict[str, Any], part: dict[str, Any]) -> list[str]:
    """The data sets that a claim or a figure is about, whether they were run or not."""
    return [name for name, experiments in study["datasets"].items() if belongs(part, experiments)]


def belongs(part: dict[str, Any], experiments: list[Any]) -> bool:
    return "experiment" not in part or str(part["experiment"]) in map(str, experiments)


def grids_of(design: Design) -> dict[str, dict[str, Any]]:
    """By experiment. A study without `experiments` has one, whose name is empty."""
    own = {key: design[key] for key in ("problems", "methods", "peers") if key in design}
    return {name: own | grid for name, grid in design.get("experiments", {"": {}}).items()}


def direction_of(metric: str | dict[str, str]) -> int:
    """1 if more of this entry of `metrics` is better, −1 if less is, and 0 if that is not known."""
    if not isinstance(metric, str):
        return 1 if metric["better"] == "higher" else -1
    name = metric.lower().replace("_", "-")
    return (name in ("accuracy", "auc")) - (name in ("log-loss", "squared-error", "distance"))


def columns_in(view: dict[str, Any], *keys: str) -> Iterator[str]:
    """Those that a claim, a figure or a table names."""
    for given in (view[key] for key in keys or _NAMING if key in view):
        yield from [given] if isinstance(given, str) else given
