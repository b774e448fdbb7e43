"""The tables `claims` and `measures`: each claim of a study, judged on each of its data sets."""

from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from isqa.datasets.sources.catalogue import CATALOGUE
from isqa.study.config.design import Design, belongs
from isqa.study.config.layout import RUN
from isqa.study.config.plugins import blaming, use
from isqa.study.results import measures, pooling
from isqa.study.results.measures import Claim, Measure, Rule, UndecidedError
from isqa.study.results.selection import in_experiment, selected, with_cases
from isqa.study.results.statistics import data_kinds, labels

_COLUMNS = ["claim", "dataset", "paper", "measured", "verdict", "figure", "rule", "replicates"]
_COLUMNS += ["agreeing", "note", "data_kind", "paper_data"]
_FAULTY = "had a faulty run"
WAITED = "had a run that was disturbed, since it waited for a processor"

Replicate = tuple[pd.DataFrame, pd.DataFrame]  # Its runs, and their iterations.


class Finding(NamedTuple):
    """Of so many `replicates` that are evidence, `agreeing` meet the claim's whole rule."""

    verdict: str
    replicates: int = 0
    agreeing: int = 0
    measures: tuple[pooling.Pooled, ...] = ()
    note: str = ""


def verdicts(
    runs: pd.DataFrame,
    iterations: pd.DataFrame,
    study: dict[str, Any],
    design: Design,
    folder: Path | None,
) -> dict[str, pd.DataFrame]:
    """Without the `folder` of the user's code, the claims that need it are left out."""
    if not design.get("claims"):
        return {}
    replicates, kinds = _replicates(runs, iterations), data_kinds(runs, study)
    of_the_paper = design.get("paper_data", {})
    known = {name: paper_data(own[0][0], of_the_paper) for name, own in replicates.items()}
    datasets = dict(study["datasets"])
    datasets |= {n: own for n, own in of_the_paper.items() if n not in {*datasets, *known.values()}}
    claims, pooled = [], []
    for key, claim in design["claims"].items():
        if isinstance(rule := claim.get("use"), str):
            if folder is None:
                continue
            rule = use(rule, folder)
        about = {k: v for k, v in claim.get("where", {}).items() if k == "dataset"}
        for name in selected(pd.DataFrame({"dataset": list(datasets)}), about)["dataset"]:
            if belongs(claim, datasets[name]):
                own = [(in_experiment(r, claim, design), t) for r, t in replicates.get(name, [])]
                found = _blamed(key, claim, rule, own, folder)
                keys = {"claim": claim["says"], "dataset": name}
                pooled += [keys | measure._asdict() for measure in found.measures]
                row = {"data_kind": kinds.get(name, "real"), "paper_data": known.get(name, "")}
                claims.append(keys | found._asdict() | row | _in_words(claim, rule, found))
    return {
        "claims": pd.DataFrame(claims, columns=_COLUMNS),
        "measures": pd.DataFrame(pooled, columns=["claim", "dataset", *pooling.Pooled._fields]),
    }


def _replicates(runs: pd.DataFrame, iterations: pd.DataFrame) -> dict[str, list[Replicate]]:
    found: dict[str, list[Replicate]] = {}
    if len(runs):
        iterations, keys = with_cases(iterations, runs), ["dataset", "replicate"]
        traces = iterations.groupby(keys).indices
        for key, own in runs.assign(solver=labels(runs)).groupby(keys, sort=False):
            found.setdefault(key[0], []).append((own, iterations.iloc[traces.get(key, [])]))
    return found


def _blamed(
    key: str, claim: Claim, rule: Rule | None, replicates: list[Replicate], folder: Path | None
) -> Finding:
    try:
        with blaming(rule, folder or Path()):
            return finding(claim, rule, replicates)
    except ValueError as error:
        raise ValueError(f"claims.{key}: {str(error).removeprefix('ValueError: ')}") from None


def finding(claim: Claim, rule: Rule | None, replicates: list[Replicate]) -> Finding:
    scoped = [(own, t) for runs, t in replicates if len(own := measures.scope(claim, runs))]
    sound = [(runs, traces) for runs, traces in scoped if measures.is_sound(runs)]
    timed = any(measures.is_timed(claim, rule, *_narrowed(*each)) for each in sound[:1])
    calm = [
        (runs[~runs["disturbed"]], t) if timed else (runs, t)
        for runs, t in sound
        if not timed or _was_calm(runs)
    ]
    try:
        found = list(filter(None, (_measured(claim, rule, *each) for each in calm)))
        if len({tuple((m.name, m.relation) for m in own) for own in found}) > 1:
            raise UndecidedError("its replicates do not all have the same measures")
    except UndecidedError as reason:
        return Finding("inconclusive", note=str(reason))
    left_out = Counter({_FAULTY: len(scoped) - len(sound), WAITED: len(sound) - len(calm)})
    notes = [
        f"{n} of {len(scoped)} replicates {why}, and are left out" for why, n in (+left_out).items()
    ]
    if not found:
        return Finding("inconclusive" if notes else "not run", note="; ".join(notes))
    verdict = pooling.verdict_of(found, timed)
    notes += _circumstances(found, calm[0][0] if timed else None)
    notes += [pooling.advice(found, timed)] if verdict == "inconclusive" else []
    pooled = tuple(pooling.pooled(own, timed) for own in zip(*found, strict=True))
    return Finding(verdict, len(found), pooling.agreeing(found), pooled, "; ".join(notes))


def _was_calm(runs: pd.DataFrame) -> bool:
    """Whether each run has a repeat that was not disturbed."""
    return not runs.groupby(RUN)["disturbed"].all().any()


def _narrowed(runs: pd.DataFrame, iterations: pd.DataFrame) -> Replicate:
    return runs.reset_index(drop=True), iterations.merge(runs[[*RUN, "repeat"]])


def _measured(claim: Claim, rule: Rule | None, runs: Any, iterations: Any) -> list[Measure]:
    if rule is None:
        return measures.by_column(claim, runs)
    return measures.by_rule(claim, rule(*_narrowed(runs, iterations)))


def _circumstances(found: list[list[Measure]], timed_runs: pd.DataFrame | None) -> Iterable[str]:
    every = [measure for own in found for measure in own]
    if errors := [measure.error for measure in every if np.isfinite(measure.error)]:
        ends = dict.fromkeys(f"{error:.1e}" for error in (min(errors), max(errors)))
        yield f"the runs are compared at a relative error of {' to '.join(ends)}"
    if any(measure.side for measure in every):
        yield "a run that ended too soon counts with what it had spent, so an interval is open"
    if timed_runs is not None:
        threads, ranks = (timed_runs[key].max() for key in ("threads", "ranks"))
        yield f"timed on {'1 node' if ranks == 1 else f'{ranks} ranks, each'} with {threads} threads"


def _in_words(claim: Claim, rule: Rule | None, found: Finding) -> dict[str, Any]:
    return {
        "paper": claim.get("paper", ""),
        "measured": "; ".join(filter(None, [*map(str, found.measures), found.note])),
        "figure": claim.get("experiment", claim.get("figure")),
        "rule": measures.in_words(claim, rule),
    }


def paper_data(runs: pd.DataFrame, names: Iterable[str]) -> str:
    """Which of these named sets the runs are on. A file with no published checksum is known by its size."""
    run = runs.iloc[0]
    for name in names if ";" not in run["origin"] else ():  # After a ; come our changes.
        entry = CATALOGUE[name]
        size = run["rows"], run["columns"], run["nonzeros"]
        unsummed = any(run["origin"].startswith(f) for f, own in entry.files.items() if not own)
        if run["data_sha256"] in entry.files.values() or (
            unsummed and size == (entry.rows, entry.columns, entry.nonzeros)
        ):
            return name
    return ""
