"""Building the tables `claims` and `measures`, which judge each claim on each of its data sets."""

from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from isqa.datasets.sources.catalogue import CATALOGUE
from isqa.study.config.design import Design, belongs
from isqa.study.config.layout import RUN
from isqa.study.config.plugins import citing_user_code, use
from isqa.study.results import measures, pooling
from isqa.study.results.measures import Claim, Measure, Rule, UndecidedError
from isqa.study.results.selection import in_experiment, selected, with_cases
from isqa.study.results.statistics import data_kinds, labels

_COLUMNS = ["claim", "dataset", "paper", "measured", "verdict", "figure", "rule", "replicates"]
_COLUMNS += ["agreeing", "note", "data_kind", "paper_data"]
_FAULTY = "had a faulty run"
WAITED = "had a run that was disturbed, since it waited for a processor"

Replicate = tuple[pd.DataFrame, pd.DataFrame]  # A replicate's runs, and their iterations.


class Finding(NamedTuple):
    """The verdict on one claim and data set. Of the usable `replicates`, `agreeing` meet every bound."""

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
    """Judge every claim, and return the tables by name. Claims that need user code need its `folder`.

    If `folder` is None, those claims are left out.
    """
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
                found = _finding_or_error(key, claim, rule, own, folder)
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


def _finding_or_error(
    key: str, claim: Claim, rule: Rule | None, replicates: list[Replicate], folder: Path | None
) -> Finding:
    """Call `finding`, and make any error name the claim and the line of the user's rule."""
    try:
        with citing_user_code(rule, folder or Path()):
            return finding(claim, rule, replicates)
    except ValueError as error:
        raise ValueError(f"claims.{key}: {str(error).removeprefix('ValueError: ')}") from None


def finding(claim: Claim, rule: Rule | None, replicates: list[Replicate]) -> Finding:
    """Judge one claim on the replicates of one data set.

    Replicates with a faulty run are left out. A claim on time also leaves out disturbed repeats, and any
    replicate in which a run has no other.
    """
    scoped = [(own, t) for runs, t in replicates if len(own := measures.scope(claim, runs))]
    sound = [(runs, traces) for runs, traces in scoped if measures.is_sound(runs)]
    timed = any(measures.is_timed(claim, rule, *_narrowed(*each)) for each in sound[:1])
    usable = [
        (runs[~runs["disturbed"]], t) if timed else (runs, t)
        for runs, t in sound
        if not timed or _has_undisturbed_repeats(runs)
    ]
    try:
        found = list(filter(None, (_measured(claim, rule, *each) for each in usable)))
        if len({tuple((m.name, m.relation) for m in own) for own in found}) > 1:
            raise UndecidedError("its replicates do not all have the same measures")
    except UndecidedError as reason:
        return Finding("inconclusive", note=str(reason))
    left_out = Counter({_FAULTY: len(scoped) - len(sound), WAITED: len(sound) - len(usable)})
    notes = [
        f"{n} of {len(scoped)} replicates {why}, and are left out" for why, n in (+left_out).items()
    ]
    if not found:
        return Finding("inconclusive" if notes else "not run", note="; ".join(notes))
    verdict = pooling.verdict_of(found, timed)
    notes += _circumstances(found, usable[0][0] if timed else None)
    notes += [pooling.advice(found, timed)] if verdict == "inconclusive" else []
    pooled = tuple(pooling.pooled(own, timed) for own in zip(*found, strict=True))
    return Finding(verdict, len(found), pooling.agreeing(found), pooled, "; ".join(notes))


def _has_undisturbed_repeats(runs: pd.DataFrame) -> bool:
    """Return whether each run has a repeat that was not disturbed."""
    return not runs.groupby(RUN)["disturbed"].all().any()


def _narrowed(runs: pd.DataFrame, iterations: pd.DataFrame) -> Replicate:
    """Return `runs`, and only the iterations that belong to them."""
    return runs.reset_index(drop=True), iterations.merge(runs[[*RUN, "repeat"]])


def _measured(claim: Claim, rule: Rule | None, runs: Any, iterations: Any) -> list[Measure]:
    if rule is None:
        return measures.by_column(claim, runs)
    return measures.by_rule(claim, rule(*_narrowed(runs, iterations)))


def _circumstances(found: list[list[Measure]], timed_runs: pd.DataFrame | None) -> Iterable[str]:
    """Yield notes on how the measures were taken: their accuracy, any censoring, and the threads."""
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
    """Return which of the catalogue's data sets `names` the runs used, or "" if none.

    A file is recognised by its checksum, or by the size of the data if no checksum is published.
    """
    run = runs.iloc[0]
    # A ";" means that isqa modified the data.
    for name in names if ";" not in run["origin"] else ():
        entry = CATALOGUE[name]
        size = run["rows"], run["columns"], run["nonzeros"]
        lacks_checksum = any(
            run["origin"].startswith(f) for f, own in entry.files.items() if not own
        )
        if run["data_sha256"] in entry.files.values() or (
            lacks_checksum and size == (entry.rows, entry.columns, entry.nonzeros)
        ):
            return name
    return ""
