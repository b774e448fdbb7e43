"""Lee and Wright, *Inexact Successive Quadratic Approximation for Regularized Optimization*.

`study.yaml` states their Section 5 as a study. This module combines it with a user's study file,
which names the data sets.
"""

from functools import partial
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

from isqa.problems.named import DUAL
from isqa.study.config.design import Design
from isqa.study.config.schema import read_yaml

_HERE = Path(__file__).parent
_PAPER_KEYS = ("restricted", "theory", "dual_budget")


def add_keys(schema: dict[str, Any]) -> None:
    """Add the keys of `keys.schema.yaml` to the `schema` of a study file, in place."""
    own = read_yaml(_HERE / "keys.schema.yaml")
    schema["properties"] |= own["study"]
    schema["$defs"]["dataset"]["properties"] |= own["dataset"]
    schema["properties"]["datasets"]["additionalProperties"]["then"]["properties"] |= {
        "figures": own["dataset"]["figures"]
    }


def completed(content: dict[str, Any]) -> Design:
    """Return the design for a study file's `content`, with this paper's own keys translated.

    A file with no methods, peers, experiments or problems gets the paper's.
    """
    design = {key: value for key, value in content.items() if key not in _PAPER_KEYS}
    entries = {name: dict(entry) for name, entry in content.get("datasets", {}).items()}
    figures = {name: entry.pop("figures", [1, 2, 3]) for name, entry in entries.items()}
    seeds = {
        n: e.pop("dual_seeds") for n, e in entries.items() if "dual_seeds" in e and "use" not in e
    }
    design |= {"datasets": entries} if entries else {}
    if content.keys().isdisjoint(["methods", "peers", "experiments", "problems"]):
        design = _with_paper_study(design, figures, seeds, content.get("restricted", False))
    elif content.get("restricted") or seeds:
        raise ValueError("only the paper's grid takes `restricted` or `dual_seeds`")
    if "dual_budget" in content:
        design = _with_dual_budget(design, content["dual_budget"])
    if "theory" in content:
        job = {"use": _lazy("bounds:tables"), "dataset": content["theory"].get("eta")}
        design["computed"] = {"theory": job | {"tables": ["theory", "eta"]}}
        design["appendix"] = partial(_lazy("bound_figures:section"), data=job["dataset"])
    return design


def _with_paper_study(
    given: Design, figures: dict[str, list[int]], dual_seeds: dict[str, int], restricted: bool
) -> Design:
    """Merge `study.yaml` into the `given` design. `figures` lists each data set's experiments."""
    paper = read_yaml(_HERE / "study.yaml")
    for number, grid in paper["experiments"].items():
        grid["datasets"] = [name for name, own in figures.items() if int(number) in own]
    paper["experiments"]["3"]["seeds"] = dual_seeds
    if not restricted:
        del paper["experiments"]["2"]["methods"]["restricted"], paper["figures"]["restriction"]
    for part in (*paper["claims"].values(), *paper["figures"].values()):
        part |= {"use": _lazy(part["use"].replace(".py", ""))} if "use" in part else {}
    for name in paper["figures"].keys() & given.get("figures", {}):
        raise ValueError(f"figures: {name!r} is taken by the paper")
    joined = {
        key: paper[key] | given.get(key, {}) for key in ("claims", "figures", "names", "terms")
    }
    return dict(paper | given | joined)


def _with_dual_budget(grid: dict[str, Any], budget: dict[str, Any]) -> dict[str, Any]:
    """Make `budget` the default budget of every dual problem in `grid` and in its experiments."""

    def budgeted(problem: dict[str, Any]) -> dict[str, Any]:
        is_dual = problem.get("name") == DUAL and "use" not in problem
        return problem | {"budget": budget | problem.get("budget", {})} if is_dual else problem

    changed: dict[str, Any] = (
        {"problems": list(map(budgeted, grid["problems"]))} if "problems" in grid else {}
    )
    if "experiments" in grid:
        changed["experiments"] = {
            name: _with_dual_budget(e, budget) for name, e in grid["experiments"].items()
        }
    return grid | changed


def _lazy(name: str) -> Any:
    """Wrap the function `name` so that it is imported when called. Planning then needs no pandas."""
    return lambda *given, **more: resolve_name(f"{__name__}.{name}")(*given, **more)
