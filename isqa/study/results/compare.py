"""Finding the differences between two sets of results, for `isqa compare` and `isqa verify`."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from isqa.study.config.design import direction_of
from isqa.study.config.layout import INSTANCE, LEVELS, RUN
from isqa.study.results.pooling import LEAST_REPLICATES
from isqa.study.results.statistics import ENDED_WELL, without_restarts
from isqa.study.results.storage import Tables
from isqa.study.results.verdicts import WAITED

# Times vary more between processes than between repeats in one. So a time has changed only if it is
# beyond the other's range by this factor plus this many seconds.
_TIME_MARGIN, _TIMER_NOISE = 1.25, 0.01
_ROUNDING = 1e-11  # This is the relative rounding error allowed in F*.
_METRIC_NOISE = 1e-4  # Runs end at slightly different points, so a smaller change is not listed.
# A change in one of these columns can change the iterates through rounding.
_ENVIRONMENT = [
    "source_hash",
    "numpy",
    "scipy",
    "numba",
    "processor",
    "threads",
    "ranks",
    "libraries",
]
_PROVENANCE = [*_ENVIRONMENT, "isqa", "files", "choices", "python", "llvmlite", "seed", "target"]
_PROVENANCE += ["max_iter", "max_time"]


class Margins(NamedTuple):
    """The changes allowed: a count n may become `factor` · n + `further`, and `metric` is relative."""

    factor: float = 1.1
    further: int = 0
    metric: float = 1e-2


class Change(NamedTuple):
    """One difference. It `matters` if it is beyond its margin. An `excuse` says why a rerun may show it."""

    text: str
    matters: bool = True
    is_worse: bool = False
    excuse: str = ""

    @property
    def is_regression(self) -> bool:
        return bool(self.matters and self.is_worse)


class Check(NamedTuple):
    """The `changes` found in one `kind` of result, of which `checked` items were compared."""

    kind: str
    checked: int
    changes: list[Change]


Pairs = list[tuple[str, pd.DataFrame, pd.DataFrame]]


def compare(before: Tables, after: Tables, margins: Margins = Margins()) -> list[Check]:  # noqa: B008
    """Compare two sets of results, and return a `Check` for each kind of result."""
    old, new = without_restarts(before.runs), without_restarts(after.runs)
    if not (runs := _paired(old, new, RUN)):
        raise ValueError("the two sets of results have no run in common")
    kinds = before.study.get("content", {}).get("metrics", {})
    metrics = {name: direction_of(kinds.get(name, "")) for name in before.study["metrics"]}
    instances = _paired(old, new, INSTANCE)
    data = {a["dataset"].iloc[0] for _, a, b in instances if _differ(a, b, "data_sha256")}
    scores = [
        c for pair in runs for name in metrics.items() for c in _metric(*pair, *name, margins)
    ]
    return [
        Check(
            "data sets",
            old["dataset"].nunique(),
            [Change(f"{n} has other data") for n in sorted(data)],
        ),
        _runs(old, new),
        Check("optima", len(instances), [c for pair in instances for c in _optimum(*pair)]),
        Check("metrics", len(runs) * len(metrics), scores),
        _iterations(old, new, margins),
        Check("times", len(runs), [change for pair in runs for change in _times(*pair)]),
        _verdicts(before, after),
        Check("provenance", len(runs), _provenance(runs)),
    ]


def agreement(stored: Tables, rerun: Tables) -> list[Check]:
    """Return the checks of whether a rerun confirms stored results. Times count only through verdicts."""
    is_alike = (
        stored.runs[_ENVIRONMENT].iloc[0].tolist() == rerun.runs[_ENVIRONMENT].iloc[0].tolist()
    )
    has_spread = stored.runs["replicate"].nunique() >= LEAST_REPLICATES
    margins = Margins(1.1 if is_alike or has_spread else 1.5, 1, 1e-3 if is_alike else 1e-2)
    return [c for c in compare(stored, rerun, margins) if c.kind not in ("times", "provenance")]


def _grouped(table: pd.DataFrame, keys: list[str]) -> dict[str, pd.DataFrame]:
    """Split a table by `keys`, and return the parts under readable names."""
    if table.empty:
        return {}
    # The last digits of C depend on the machine, if it is given as a multiple.
    table = table.assign(
        C=[f"C = {C:.8g}" for C in table["C"]],
        replicate=[f"replicate {k}" if k else "" for k in table["replicate"]],
    )
    return {", ".join(map(str, filter(None, k))): own for k, own in table.groupby(keys, sort=False)}


def _paired(before: pd.DataFrame, after: pd.DataFrame, keys: list[str]) -> Pairs:
    old, new = _grouped(before, keys), _grouped(after, keys)
    return [(name, old[name], new[name]) for name in old if name in new]


def _differ(before: pd.DataFrame, after: pd.DataFrame, column: str) -> bool:
    return bool(before[column].iloc[0] != after[column].iloc[0])


def _runs(before: pd.DataFrame, after: pd.DataFrame) -> Check:
    first, second, changes = _grouped(before, RUN), _grouped(after, RUN), []
    for name in first | second:
        old, new = (
            {*own[name]["status"]} if name in own else {"absent"} for own in (first, second)
        )
        if old != new:
            text = f"{name}: {' and '.join(sorted(old))} -> {' and '.join(sorted(new))}"
            by_speed = "max_time" in old | new and old | new <= {*ENDED_WELL}
            excuse = "it ended on its time limit" * by_speed
            changes.append(Change(text, is_worse=_rank(new) < _rank(old), excuse=excuse))
        elif lost := _lost_level(first[name], second[name]):
            excuse = "it ended on its time limit" * ("max_time" in old)
            changes.append(Change(f"{name}: it no longer reaches {lost:g}", True, True, excuse))
    return Check("runs", len(first), changes)


def _rank(statuses: set[str]) -> int:
    """Score a run's statuses from 0 to 3: absent, failed, ended normally, converged."""
    return ("absent" not in statuses) + (statuses <= {*ENDED_WELL}) + (statuses == {"converged"})


def _levels(before: pd.DataFrame, after: pd.DataFrame) -> dict[str, float]:
    """Return the error levels that both runs were timed to, keyed by the suffixes of their columns."""
    same = not _differ(before, after, "target")
    return LEVELS | ({"target": before["target"].iloc[0]} if same else {})


def _lost_level(before: pd.DataFrame, after: pd.DataFrame) -> float:
    """Return the largest error level, no finer than the targets, that only `before` reached, or else 0."""
    lost = [
        level
        for key, level in _levels(before, after).items()
        if before[f"seconds_to_{key}"].notna().all() and after[f"seconds_to_{key}"].isna().all()
    ]
    return max((e for e in lost if e >= max(*before["target"], *after["target"])), default=0)


def _finest(name: str, before: pd.DataFrame, after: pd.DataFrame, cost: str) -> Pairs:
    """Return both runs' costs to the smallest error that both reach, as a list of one entry or none."""
    levels = _levels(before, after)
    columns = [(levels[key], f"{cost}_to_{key}") for key in sorted(levels, key=levels.__getitem__)]
    return [
        (f"{name}, to {level:g}", before[column].astype(float), after[column].astype(float))
        for level, column in columns
        if before[column].notna().all() and after[column].notna().all()
    ][:1]


def _optimum(name: str, before: pd.DataFrame, after: pd.DataFrame) -> Iterator[Change]:
    """Yield any change in F*. Two proven optima of one problem cannot differ by more than their gaps."""
    old, new = before.iloc[0], after.iloc[0]
    values = f"{old['optimum']:.12g} -> {new['optimum']:.12g}"
    slack = (old["optimum_gap"] + new["optimum_gap"] + _ROUNDING) * abs(old["optimum"])
    if "best-found" in (old["optimum_kind"], new["optimum_kind"]):
        if not math.isclose(old["optimum"], new["optimum"], rel_tol=old["target"]):
            yield Change(f"{name}: best F {values}")
    elif abs(new["optimum"] - old["optimum"]) > slack:
        yield Change(f"{name}: F* {values}", is_worse=not _differ(before, after, "data_sha256"))


def _metric(
    name: str, before: pd.DataFrame, after: pd.DataFrame, metric: str, better: int, margins: Margins
) -> Iterator[Change]:
    """Yield any change in a metric. `better` is 1 if higher is better, −1 if lower is, and 0 if unknown."""
    first, second = (run.get(metric, pd.Series([np.nan])).astype(float) for run in (before, after))
    old, new = first.median(), second.median()
    if not np.allclose(first, new, _METRIC_NOISE, 0, equal_nan=True):
        spread = np.nan_to_num(second.max() - second.min(), posinf=0)
        yield Change(
            f"{name}, {metric}: {old:.6g} -> {new:.6g}".replace("nan", "none"),
            matters=not np.allclose(first, new, margins.metric, spread, equal_nan=True),
            is_worse=not (math.isnan(old) or better * (new - old) > 0),
            excuse="it ended on its time limit"
            * ("max_time" in {*before["status"], *after["status"]}),
        )


def _iterations(before: pd.DataFrame, after: pd.DataFrame, margins: Margins) -> Check:
    """Compare iteration counts. Each median must lie within the other's range, widened by the margins."""
    old, new = (r.assign(C=r["C_multiple"].fillna(r["C"]).astype(float)) for r in (before, after))
    pairs = _paired(old, new, [key for key in RUN if key != "replicate"])
    counts, changes = [own for pair in pairs for own in _finest(*pair, "iterations")], []
    for name, first, second in counts:
        if first.median() != second.median():
            matters = any(
                a.median() > margins.factor * b.max() + margins.further
                or margins.factor * a.median() + margins.further < b.min()
                for a, b in ((first, second), (second, first))
            )
            text = f"{name}: {first.median():g} -> {second.median():g}"
            changes.append(Change(text, matters, is_worse=second.median() > first.median()))
    return Check("iteration counts", len(counts), changes)


def _times(run: str, before: pd.DataFrame, after: pd.DataFrame) -> Iterator[Change]:
    """Yield a change if the ranges of the two runs' times are further apart than the margin."""
    if min(len(before), len(after)) < 2:  # A single repeat gives no range to compare with.
        return
    for name, old, new in _finest(run, before, after, "seconds"):
        is_slower = new.min() > _TIME_MARGIN * old.max() + _TIMER_NOISE
        if is_slower or old.min() > _TIME_MARGIN * new.max() + _TIMER_NOISE:
            spans = [f"{times.min():.3g} to {times.max():.3g} s" for times in (old, new)]
            yield Change(f"{name}: {' -> '.join(spans)}", is_worse=is_slower)


def _verdicts(before: Tables, after: Tables) -> Check:
    first, second = (
        {
            f"{r['dataset']}, {r['claim']}": r
            for r in t.extras.get("claims", pd.DataFrame()).to_dict("records")
        }
        for t in (before, after)
    )
    absent, changes = {"verdict": "absent"}, []
    for name in first | second:
        old, new = first.get(name, absent), second.get(name, absent)
        if old["verdict"] == new["verdict"]:
            continue
        note, excuse = new.get("note", ""), ""
        has_new_rule = "inputs" not in before.study and old.get("rule") != new.get("rule")
        if has_new_rule or "replicates" not in old:
            excuse = "that release judged it by another rule"
        elif new["verdict"] == "inconclusive" and WAITED in note:
            excuse = "this machine was too busy to time it"
        text = f"{name}: {old['verdict']} -> {new['verdict']}" + f" ({note})" * bool(note)
        is_worse = new is absent or (old["verdict"] == "holds" and new["verdict"] != "inconclusive")
        changes.append(Change(text, old["verdict"] not in ("not run", "absent"), is_worse, excuse))
    return Check("verdicts", sum(row["verdict"] != "not run" for row in first.values()), changes)


def _provenance(runs: Pairs) -> list[Change]:
    texts = (
        f"{column}: {before[column].iloc[0] or 'none'} -> {after[column].iloc[0] or 'none'}"
        for _, before, after in runs
        for column in _PROVENANCE
        if column in before and column in after and _differ(before, after, column)
    )
    return [Change(text, matters=False) for text in dict.fromkeys(texts)]
