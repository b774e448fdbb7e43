"""What changed from one set of results to another."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import pandas as pd

from isqa.study.config.layout import CASE, INSTANCE, LEVELS, RUN
from isqa.study.config.metrics import direction_of
from isqa.study.results.statistics import ENDED_WELL, without_restarts
from isqa.study.results.storage import Tables

# Repeats within one process vary less than two processes do, so a time gets this much more room.
_TIME_MARGIN, _TIMER_NOISE = 1.25, 0.01
_ITERATION_MARGIN = 1.1
_ROUNDING = 1e-11
# Runs end at slightly different points, so a metric is listed from one change on, and fails from the other.
_METRIC_NOISE, _METRIC_MARGIN = 1e-4, 1e-2
_KEYS = {"runs": RUN, "race": [*CASE, "solver"], "claims": ["dataset", "claim"]}
_PROVENANCE = (
    *("isqa", "source_hash", "files", "choices", "libraries", "python", "numpy", "scipy", "numba"),
    *("llvmlite", "processor", "threads", "ranks", "seed", "target", "max_iter", "max_time"),
    "data_sha256",
)


class Change(NamedTuple):
    kind: str
    text: str
    regression: bool = False


Pairs = list[tuple[str, pd.DataFrame, pd.DataFrame]]


def compare(before: Tables, after: Tables) -> list[Change]:
    old, new = ({"runs": without_restarts(t.runs), **t.extras} for t in (before, after))
    pairs, unpaired = {}, []
    for name, keys in _KEYS.items():
        first, second = (grouped(t[name], keys) if name in t else {} for t in (old, new))
        pairs[name] = [(name_of(key), first[key], second[key]) for key in first if key in second]
        for these, those, which in ((first, second, "first"), (second, first, "second")):
            unpaired += [
                Change(name, f"{name_of(key)}: only in the {which}", regression=which == "first")
                for key in these
                if key not in those
            ]
    if not pairs["runs"] and not pairs["race"]:
        raise ValueError("the two sets of results have no run in common")
    kinds = before.study.get("content", {}).get("metrics", {})
    metrics = {name: kinds.get(name, "") for name in before.study["metrics"]}
    return [
        *optima(paired(before.runs, after.runs, INSTANCE)),
        *(change for pair in pairs["runs"] for change in _run(*pair)),
        *(change for pair in pairs["runs"] for change in _metrics(*pair, metrics)),
        *(change for pair in pairs["race"] for change in _race(*pair)),
        *_verdicts(pairs["claims"]),
        *unpaired,
        *_provenance(pairs["runs"] + pairs["race"]),
    ]


def grouped(table: pd.DataFrame, keys: list[str]) -> dict[tuple[str, ...], pd.DataFrame]:
    if "C" in keys:  # Its last digits depend on the machine, if it is given as a multiple.
        table = table.assign(C=[f"C = {C:.8g}" for C in table["C"]])
    if "replicate" in keys:
        table = table.assign(replicate=[f"replicate {k}" if k else "" for k in table["replicate"]])
    return dict(iter(table.groupby(keys, sort=False)))


def paired(before: pd.DataFrame, after: pd.DataFrame, keys: list[str]) -> Pairs:
    old, new = grouped(before, keys), grouped(after, keys)
    return [(name_of(key), old[key], new[key]) for key in old if key in new]


def name_of(key: tuple[str, ...]) -> str:
    return ", ".join(filter(None, key))


def optima(pairs: Pairs) -> Iterator[Change]:
    """Two proven optima of the same problem cannot differ by more than their gaps."""
    for name, before, after in pairs:
        old, new = before.iloc[0], after.iloc[0]
        slack = (old["optimum_gap"] + new["optimum_gap"] + _ROUNDING) * abs(old["optimum"])
        if "best-found" in (old["optimum_kind"], new["optimum_kind"]):
            if not math.isclose(old["optimum"], new["optimum"], rel_tol=old["target"]):
                yield Change(
                    "optima", f"{name}: best F {old['optimum']:.12g} -> {new['optimum']:.12g}"
                )
        elif abs(new["optimum"] - old["optimum"]) > slack:
            text = f"{name}: F* {old['optimum']:.12g} -> {new['optimum']:.12g}"
            yield Change("optima", text, old["data_sha256"] == new["data_sha256"])


def _run(name: str, before: pd.DataFrame, after: pd.DataFrame) -> Iterator[Change]:
    old, new = (" and ".join(sorted(set(run["status"]))) for run in (before, after))
    if old != new:
        worse = _rank(after) < _rank(before)
        yield Change("status", f"{name}: {old} -> {new}", worse)
    both = pd.concat([before, after])
    levels = LEVELS | ({"target": both["target"].iloc[0]} if both["target"].nunique() == 1 else {})
    reached = [key for key in levels if both[f"seconds_to_{key}"].notna().all()]
    lost = [
        level
        for key, level in levels.items()
        if before[f"seconds_to_{key}"].notna().all() and after[f"seconds_to_{key}"].isna().all()
    ]
    if lost and max(lost) >= both["target"].max() and old == new:
        yield Change("status", f"{name}: it no longer reaches {max(lost):g}", True)
    if not reached:
        return
    key = min(reached, key=levels.__getitem__)
    name = f"{name}, to {levels[key]:g}"
    few, many = (run[f"iterations_to_{key}"].median() for run in (before, after))
    if abs(few - many) > 0:  # A restarted solver has none.
        yield Change("iterations", f"{name}: {few:g} -> {many:g}", many > _ITERATION_MARGIN * few)
    if min(len(before), len(after)) > 1:  # One repeat has no spread to be beyond.
        yield from _times(name, before[f"seconds_to_{key}"], after[f"seconds_to_{key}"])


def _metrics(
    name: str, before: pd.DataFrame, after: pd.DataFrame, metrics: dict[str, str]
) -> Iterator[Change]:
    """Unless it is known which way is better, a change in either fails."""
    for metric, kind in metrics.items():
        old, new = (run[metric].median() if metric in run else math.nan for run in (before, after))
        if math.isnan(old) or math.isclose(old, new, rel_tol=_METRIC_NOISE):
            continue
        is_fine = (
            math.isclose(old, new, rel_tol=_METRIC_MARGIN) or direction_of(kind) * (new - old) > 0
        )
        now = "none" if math.isnan(new) else f"{new:.6g}"
        yield Change("metrics", f"{name}, {metric}: {old:.6g} -> {now}", not is_fine)


def _rank(run: pd.DataFrame) -> int:
    return int(run["status"].isin(ENDED_WELL).all()) + int((run["status"] == "converged").all())


def _race(name: str, before: pd.DataFrame, after: pd.DataFrame) -> Iterator[Change]:
    (old,), (new,) = before["status"], after["status"]
    if old != new:
        worse = old == "finished" and before["solver"].iloc[0] == "isqa"
        yield Change("status", f"{name}: {old} -> {new}", worse)
    elif old == "finished":
        yield from _times(name, *(row[["fastest", "slowest"]].iloc[0] for row in (before, after)))


def _times(name: str, old: Any, new: Any) -> Iterator[Change]:
    slower = new.min() > _TIME_MARGIN * old.max() + _TIMER_NOISE
    if slower or old.min() > _TIME_MARGIN * new.max() + _TIMER_NOISE:
        spans = [f"{times.min():.3g} to {times.max():.3g} s" for times in (old, new)]
        yield Change("times", f"{name}: {' -> '.join(spans)}", slower)


def _verdicts(pairs: Pairs) -> Iterator[Change]:
    for name, before, after in pairs:
        (old,), (new,) = before["verdict"], after["verdict"]
        if old != new:
            yield Change(
                "verdicts", f"{name}: {old} -> {new}", old == "holds" and new != "inconclusive"
            )


def _provenance(pairs: Pairs) -> Iterator[Change]:
    texts = (
        f"{column}: {old or 'none'} -> {new or 'none'}"
        for _, before, after in pairs
        for column in _PROVENANCE
        if column in before
        and column in after
        and (old := before[column].iloc[0]) != (new := after[column].iloc[0])
    )
    return (Change("provenance", text) for text in dict.fromkeys(texts))
