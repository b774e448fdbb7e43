"""Several sets of results as one, without solving."""

from dataclasses import replace

import pandas as pd

from isqa.study.config.layout import RUN
from isqa.study.config.paper import Paper
from isqa.study.results.storage import Tables
from isqa.study.results.tables import derived

_MEASURED = ("iterations", "runs", "solutions")


def merge(results: dict[str, Tables], paper: Paper) -> Tables:
    """`results` are by name. A method that repeats an earlier set's run gets that name added."""
    parts: list[Tables] = []
    seen: set[tuple[object, ...]] = set()
    for name, tables in results.items():
        own = set(tables.runs[RUN].itertuples(index=False, name=None))
        again = {method: f"{method} ({name})" for *_, method, _ in own & seen}
        renamed = {key: getattr(tables, key).replace({"method": again}) for key in _MEASURED}
        # The paper's claims are about one run of each setting.
        study = tables.study | ({"paper_grid": False} if again else {})
        parts.append(replace(tables, study=study, **renamed))
        seen |= own

    iterations, runs, solutions = (_joined([getattr(p, key) for p in parts]) for key in _MEASURED)
    if len(runs):
        for (name, _), checksums in runs.groupby(["dataset", "replicate"])["data_sha256"]:
            if checksums.nunique() > 1:
                raise ValueError(f"the results have different data under the name {name!r}")
    extras = {name: table for part in reversed(parts) for name, table in part.extras.items()}
    if races := [part.extras["race"] for part in parts if "race" in part.extras]:
        extras["race"] = _joined(races).drop_duplicates(["dataset", "problem", "C", "solver"])
    studies = [part.study for part in parts]
    datasets = {name: figures for study in studies for name, figures in study["datasets"].items()}
    missing = {name: why for study in studies for name, why in study["missing"].items()}
    description = {
        "study": " + ".join(dict.fromkeys(study["study"] for study in studies)),
        "paper_grid": all(study["paper_grid"] for study in studies),
        "datasets": datasets,
        "missing": {name: why for name, why in missing.items() if name not in set(runs["dataset"])},
        "metrics": list(dict.fromkeys(name for study in studies for name in study["metrics"])),
        "theory": next((s["theory"] for s in studies if s["theory"] is not None), None),
        "versions": studies[-1]["versions"],
        "content": {
            kind: {
                name: view
                for s in studies
                for name, view in s.get("content", {}).get(kind, {}).items()
            }
            for kind in ("figures", "tables")
        },
        "merged": studies,
    }
    return derived(description, iterations, runs, solutions, extras, paper)


def _joined(tables: list[pd.DataFrame]) -> pd.DataFrame:
    return pd.concat([table for table in tables if len(table)] or tables, ignore_index=True)
