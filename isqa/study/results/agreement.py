"""Whether results follow from their own iterations, and whether a rerun agrees with them.

Better counts as different too. Times are not compared, except through the verdicts on them.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from isqa.study.config.design import Design
from isqa.study.config.layout import CASE, INSTANCE, LEVELS, RUN
from isqa.study.results.compare import grouped, name_of, optima, paired
from isqa.study.results.pooling import LEAST_REPLICATES
from isqa.study.results.statistics import ENDED_WELL, without_restarts
from isqa.study.results.storage import Tables
from isqa.study.results.tables import derived, summed_up_again
from isqa.study.results.verdicts import WAITED

# With another processor, code or library, rounding moves the iterates. The margins are wider then.
_SETTING = ["source_hash", "numpy", "scipy", "numba", "processor", "threads", "ranks", "libraries"]
_ITERATION_MARGINS, _METRIC_MARGINS = (1.5, 1.1), (1e-2, 1e-3)


class Check(NamedTuple):
    """Of so many things of one `kind`, these `differ`. What could not be compared is `left` out."""

    kind: str
    checked: int
    differ: list[str]
    left: tuple[str, ...] = ()


def unexplained(tables: Tables, design: Design, folder: Path) -> Iterator[str]:
    """The stored tables that are not what `iterations` gives, each with its columns that differ."""
    again = derived(
        tables.study,
        tables.iterations,
        tables.runs,
        tables.solutions,
        tables.extras,
        design,
        folder,
    )
    for name, table in (again.small | {"runs": summed_up_again(tables)}).items():
        if name == "league" and "study_commit" not in tables.study:  # No earlier release had one.
            continue
        stored = tables.small.get(name, table[:0])
        columns = [
            c for c in table if len(stored) != len(table) or not _same(table[c], stored.get(c))
        ]
        if columns:
            where = "its number of rows" if len(stored) != len(table) else ", ".join(columns)
            yield f"{name}.csv does not follow from iterations.parquet, in {where}"


def _same(computed: pd.Series, stored: pd.Series | None) -> bool:
    if stored is None:
        return False
    if computed.dtype.kind in "iuf" and stored.dtype.kind in "iuf":
        numbers = computed.astype(float), stored.astype(float)
        return bool(np.allclose(*numbers, 1e-9, 1e-15, equal_nan=True))
    first, second = (
        own.astype(object).fillna("").astype(str).str.removesuffix(".0")
        for own in (computed, stored)
    )
    return bool(first.tolist() == second.tolist())


def agreement(stored: Tables, rerun: Tables) -> Iterator[Check]:
    old, new = (without_restarts(tables.runs) for tables in (stored, rerun))
    if len(old):
        instances, runs = paired(old, new, INSTANCE), paired(old, new, RUN)
        changed = {
            a["dataset"].iloc[0]
            for _, a, b in instances
            if {*a["data_sha256"]} != {*b["data_sha256"]}
        }
        yield Check(
            "data sets",
            old["dataset"].nunique(),
            [f"{name} has other data" for name in sorted(changed)],
        )
        yield _runs(old, new)
        yield Check("optima", len(instances), [change.text for change in optima(instances)])
        yield _metrics(runs, stored.study["metrics"])
        yield _iterations(old, new)
    if "race" in stored.extras:
        first, second = (grouped(t.extras["race"], [*CASE, "solver"]) for t in (stored, rerun))
        lost = [f"{name_of(key)}: the rerun lacks it" for key in first if key not in second]
        yield Check("entrants of the race", len(first), lost, ("their times",))
    if "claims" in stored.extras and "claims" in rerun.extras:
        yield _verdicts(stored, rerun)


def _is_timed_out(*runs: pd.DataFrame) -> bool:
    """Where such a run ends depends on the machine's speed."""
    return any((run["status"] == "max_time").any() for run in runs)


def _is_one_setting(first: pd.DataFrame, second: pd.DataFrame) -> bool:
    return bool(first[_SETTING].iloc[0].tolist() == second[_SETTING].iloc[0].tolist())


def _runs(old: pd.DataFrame, new: pd.DataFrame) -> Check:
    first, second, differ, left = grouped(old, RUN), grouped(new, RUN), list[str](), list[str]()
    for key in first | second:
        ends = [
            " and ".join(sorted({*own[key]["status"]})) if key in own else "absent"
            for own in (first, second)
        ]
        if ends[0] != ends[1]:
            by_speed = "max_time" in " ".join(ends) and {*" and ".join(ends).split(" and ")} <= {
                *ENDED_WELL
            }
            (left if by_speed else differ).append(f"{name_of(key)}: {ends[0]} -> {ends[1]}")
    return Check("runs", len(first), differ, tuple(left))


def _metrics(runs: list[tuple[str, pd.DataFrame, pd.DataFrame]], metrics: list[str]) -> Check:
    count, differ, left = 0, [], []
    for name, first, second in runs if metrics else ():
        if _is_timed_out(first, second):
            left.append(f"{name}: it ended on its time limit")
            continue
        for metric in metrics:
            old, new = (
                run.get(metric, pd.Series([np.nan])).astype(float) for run in (first, second)
            )
            spread = np.nan_to_num(new.max() - new.min(), posinf=0)
            margin, count = _METRIC_MARGINS[_is_one_setting(first, second)], count + 1
            if not np.allclose(old, new.median(), margin, spread, equal_nan=True):
                differ.append(f"{name}, {metric}: {old.median():.6g} -> {new.median():.6g}")
    return Check("metrics", count, differ, tuple(left))


def _iterations(old: pd.DataFrame, new: pd.DataFrame) -> Check:
    """Each median must lie within the other's range over the replicates, to the least error of both."""
    keys, count, differ = ["dataset", "problem", "C", "method", "variant"], 0, []
    old, new = (
        runs.assign(C=runs["C_multiple"].fillna(runs["C"]).astype(float)) for runs in (old, new)
    )
    for name, first, second in paired(old, new, keys):
        levels = LEVELS | {"target": first["target"].iloc[0]}
        both = [
            k
            for k in levels
            if all(run[f"iterations_to_{k}"].notna().all() for run in (first, second))
        ]
        if both:
            key, count = min(both, key=levels.__getitem__), count + 1
            few, many = (run[f"iterations_to_{key}"].astype(float) for run in (first, second))
            is_known = (
                _is_one_setting(first, second) or first["replicate"].nunique() >= LEAST_REPLICATES
            )
            margin = _ITERATION_MARGINS[is_known]
            if any(a.median() > margin * b.max() + 1 for a, b in ((few, many), (many, few))) or any(
                margin * a.median() + 1 < b.min() for a, b in ((few, many), (many, few))
            ):
                differ.append(f"{name}, to {levels[key]:g}: {few.median():g} -> {many.median():g}")
    return Check("iteration counts", count, differ)


def _verdicts(stored: Tables, rerun: Tables) -> Check:
    first, second = (t.extras["claims"].set_index(["dataset", "claim"]) for t in (stored, rerun))
    first, differ, left = first[first["verdict"] != "not run"], [], []
    for key, old in first.iterrows():
        new = (
            second.loc[key]
            if key in second.index
            else {"verdict": "absent", "note": "", "rule": ""}
        )
        if old["verdict"] != new["verdict"]:
            is_outdated = "inputs" not in stored.study and old["rule"] != new["rule"]
            is_outdated |= "replicates" not in old
            text = f"{name_of(key)}: {old['verdict']} -> {new['verdict']}"
            if is_outdated:
                left.append(f"{text}, but that release judged it by another rule")
            elif new["verdict"] == "inconclusive" and WAITED in new["note"]:
                left.append(f"{text}, but this machine was too busy to time it")
            else:
                differ.append(text + f" ({new['note']})" * bool(new["note"]))
    return Check("verdicts", len(first) - len(left), differ, tuple(left))
