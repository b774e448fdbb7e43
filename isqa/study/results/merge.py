"""Merging several sets of results into one, without running any solver."""

from dataclasses import replace
from typing import Any

import pandas as pd

from isqa.study.config.design import Complete, Design, design_of
from isqa.study.config.layout import RUN
from isqa.study.results.storage import Tables
from isqa.study.results.tables import derived

_MEASURED = ("iterations", "runs", "solutions")


def merge(results: dict[str, Tables], complete: Complete) -> Tables:
    """Merge the named `results`. A method that repeats an earlier set's run gets its set's name added."""
    parts: list[Tables] = []
    seen: set[tuple[object, ...]] = set()
    for name, tables in results.items():
        own = set(tables.runs[RUN].itertuples(index=False, name=None))
        again = {method: f"{method} ({name})" for *_, method, _ in own & seen}
        renamed = {key: getattr(tables, key).replace({"method": again}) for key in _MEASURED}
        parts.append(replace(tables, **renamed))
        seen |= own

    iterations, runs, solutions = (_joined([getattr(p, key) for p in parts]) for key in _MEASURED)
    if len(runs):
        for (name, _), checksums in runs.groupby(["dataset", "replicate"])["data_sha256"]:
            if checksums.nunique() > 1:
                raise ValueError(f"the results have different data under the name {name!r}")
    extras = {name: table for part in reversed(parts) for name, table in part.extras.items()}
    if races := [part.extras["race"] for part in parts if "race" in part.extras]:
        extras["race"] = _joined(races).drop_duplicates(["dataset", "problem", "C", "solver"])
    studies = [study for part in parts for study in part.study.get("merged", [part.study])]
    datasets = {name: own for study in studies for name, own in study["datasets"].items()}
    missing = {name: why for study in studies for name, why in study["missing"].items()}
    description = {
        "study": " + ".join(dict.fromkeys(study["study"] for study in studies)),
        "datasets": datasets,
        "missing": {name: why for name, why in missing.items() if name not in set(runs["dataset"])},
        "metrics": list(dict.fromkeys(name for study in studies for name in study["metrics"])),
        "versions": studies[-1]["versions"],
        "merged": studies,
    }
    design = design_of(description, complete)
    merged = derived(description, iterations, runs, solutions, extras, design)
    return replace(merged, extras=merged.extras | _with_kept_verdicts(merged, parts, design))


def _with_kept_verdicts(merged: Tables, parts: list[Tables], design: Design) -> dict[str, Any]:
    """Add the stored verdicts of claims with a user's rule, since merging runs no user code."""
    kept = [c["says"] for c in design["claims"].values() if isinstance(c.get("use"), str)]
    found = {}
    for name, keys in {"claims": [], "measures": ["measure", "relation"]}.items() if kept else ():
        stored = [part.extras[name] for part in parts if name in part.extras]
        tables = [merged.extras[name], *(table[table["claim"].isin(kept)] for table in stored)]
        found[name] = _joined(tables).drop_duplicates(["claim", "dataset", *keys])
    return found


def _joined(tables: list[pd.DataFrame]) -> pd.DataFrame:
    return pd.concat([table for table in tables if len(table)] or tables, ignore_index=True)
