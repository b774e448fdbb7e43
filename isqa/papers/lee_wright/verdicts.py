"""From what the replicates measure to a verdict on each claim."""

import inspect
import operator
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from isqa.datasets.sources.catalogue import CATALOGUE
from isqa.papers.lee_wright.claims import CLAIMS, Claim
from isqa.papers.lee_wright.evidence import (
    RATIO,
    Evidence,
    FaultyRunError,
    Measure,
    NotRunError,
    TooShortError,
)
from isqa.study.results.statistics import data_kinds

LEAST_REPLICATES = 3
CONFIDENCE = 0.95  # Of each end of an interval, since a claim has a direction.
TIME_MARGIN = 1.1  # A machine's speed also drifts in ways that all replicates of a study share.
PAPER_DATASETS = {"a9a": [1, 2, 3], "rcv1": [1, 2, 3], "epsilon": [2, 3]}
_RELATIONS = {"<": operator.lt, "≤": operator.le, ">": operator.gt, "≥": operator.ge}


class Pooled(NamedTuple):
    """One measure over the replicates. The interval for its mean is from `low` to `high`."""

    measure: str
    unit: str
    relation: str
    bound: float
    mean: float
    least: float
    most: float
    low: float
    high: float
    verdict: str

    def __str__(self) -> str:
        unit = self.unit if len(self.unit) == 1 else f" {self.unit}"
        return (
            f"{self.measure}: {self.mean:.4g}{unit} (range {self.least:.4g} to {self.most:.4g}, "
            f"needs {self.relation} {self.bound:g})"
        )


class Finding(NamedTuple):
    """Of so many `replicates` that are evidence, `agreeing` meet the claim's whole rule."""

    verdict: str
    replicates: int = 0
    agreeing: int = 0
    measures: Sequence[Pooled] = ()
    note: str = ""


def pooled(measures: Sequence[Measure]) -> Pooled:
    """By Student's t. The mean of ratios is geometric, and a time's interval is wider by a margin."""
    name, _, unit, relation, bound, timed = measures[0]
    values, count = np.array([measure.value for measure in measures], float), len(measures)
    sample, half = np.log(values) if unit == RATIO else values, np.nan
    if count >= LEAST_REPLICATES:
        half = stdtrit(count - 1, CONFIDENCE) * sample.std(ddof=1) / np.sqrt(count)
        half += timed * np.log(TIME_MARGIN)
    ends = sample.mean() + np.array([0, -half, half])
    # Rounding must not move equal values across a bound that they lie on.
    mean, low, high = (np.exp(ends) if unit == RATIO else ends).round(12)
    met = sum(_RELATIONS[relation](end, bound) for end in (low, high)) if half >= 0 else 1
    verdict = ("differs", "inconclusive", "holds")[met]
    return Pooled(name, unit, relation, bound, mean, values.min(), values.max(), low, high, verdict)


def finding(claim: Claim, replicates: list[Evidence]) -> Finding:
    """A verdict needs the interval of the mean, and also most replicates, on its side."""
    found, faulty = [], 0
    for evidence in replicates:
        try:
            found.append(claim.rule(evidence))
        except FaultyRunError:
            faulty += 1
        except TooShortError as reason:  # To leave out the slow replicates would bias the rest.
            return Finding("inconclusive", note=str(reason))
        except NotRunError:
            continue
    if not found and not faulty:
        return Finding("not run")
    measures, count = list(map(pooled, zip(*found, strict=True))), len(found)
    agreeing = sum(all(_RELATIONS[m.relation](m.value, m.bound) for m in own) for own in found)
    verdicts, verdict = {measure.verdict for measure in measures}, "inconclusive"
    if verdicts == {"holds"} and 2 * agreeing > count:
        verdict = "holds"
    elif "differs" in verdicts and 2 * agreeing < count:
        verdict = "differs"
    notes = {
        f"{faulty} of {count + faulty} replicates had a faulty run, and are left out": faulty,
        f"a verdict needs {LEAST_REPLICATES} replicates, so set `seeds`": count < LEAST_REPLICATES,
    }
    note = "; ".join(note for note, applies in notes.items() if applies)
    return Finding(verdict, count, agreeing, measures, note)


def paper_data(run: Any) -> str:
    """The paper's name for a run's data. A file with no published checksum is known by its size."""
    for name in PAPER_DATASETS if ";" not in run["origin"] else ():  # After a ; come our changes.
        entry = CATALOGUE[name]
        size = run["rows"], run["columns"], run["nonzeros"]
        unsummed = any(run["origin"].startswith(f) for f, own in entry.files.items() if not own)
        if run["data_sha256"] in entry.files.values() or (
            unsummed and size == (entry.rows, entry.columns, entry.nonzeros)
        ):
            return name
    return ""


def judge_claims(
    iterations: pd.DataFrame, runs: pd.DataFrame, study: dict[str, Any]
) -> dict[str, pd.DataFrame]:
    """A row for each claim and each data set, of the study or of the paper, that it applies to."""
    by_name = dict(iter(runs.groupby("dataset", sort=False)))
    known = {name: paper_data(own.iloc[0]) for name, own in by_name.items()}
    datasets, kinds = dict(study["datasets"]), data_kinds(runs, study)
    datasets |= {n: f for n, f in PAPER_DATASETS.items() if n not in {*datasets, *known.values()}}
    traces = dict(iter(iterations.groupby(["dataset", "replicate"])))
    evidence = {
        name: [
            Evidence.of(traces.get((name, replicate), iterations[:0]), rows, known[name])
            for replicate, rows in own.groupby("replicate")
        ]
        for name, own in by_name.items()
    }
    claims, measures = [], []
    for claim in CLAIMS:
        for name in (name for name, figures in datasets.items() if claim.figure in figures):
            found, keys = (
                finding(claim, evidence.get(name, [])),
                {"claim": claim.text, "dataset": name},
            )
            measures += [keys | measure._asdict() for measure in found.measures]
            facts = {"data_kind": kinds.get(name, "real"), "paper_data": known.get(name, "")}
            claims.append(
                keys | _row(claim, found, known.get(name, name), by_name.get(name)) | facts
            )
    columns = ["claim", "dataset", *Pooled._fields]
    return {"claims": pd.DataFrame(claims), "measures": pd.DataFrame(measures, columns=columns)}


def _row(claim: Claim, found: Finding, paper_data: str, runs: Any) -> dict[str, Any]:
    nodes = "1 node" if (paper_data, claim.figure) == ("a9a", 2) else "16 nodes"
    notes = [found.note]
    if found.measures and "{nodes}" in claim.paper:
        threads, ranks = runs["threads"].max(), runs["ranks"].max()
        notes += [
            f"timed on {'1 node' if ranks == 1 else f'{ranks} ranks, each'} with {threads} threads"
        ]
    note = "; ".join(filter(None, notes))
    return {
        "paper": claim.paper.format(nodes=nodes),
        "measured": "; ".join(filter(None, [*map(str, found.measures), note])),
        "verdict": found.verdict,
        "figure": claim.figure,
        "rule": " ".join((inspect.getdoc(claim.rule) or "").split()),
        "replicates": found.replicates,
        "agreeing": found.agreeing,
        "note": note,
    }
