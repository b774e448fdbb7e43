"""The rules that measure the paper's empirical claims, each on one replicate.

`study.yaml` states each rule in words.
"""

from itertools import pairwise, product
from typing import Any

import numpy as np
import pandas as pd

from isqa.papers.lee_wright.evidence import (
    DUAL_METHOD,
    LEVEL,
    Evidence,
    Measures,
    common_error,
    costs,
    rates,
    rule,
)
from isqa.papers.lee_wright.grid import ALGORITHMS, PAPER_T, TITLES
from isqa.study.results.measures import RATIO
from isqa.study.results.statistics import steps_of
from isqa.study.results.verdicts import paper_data

_VARIANTS = ALGORITHMS[1:]


def _ratio(value: float, level: float, **bound: float) -> dict[str, Any]:
    """Return a ratio and its `bound` as a measure. The error `level` is noted if it is above `LEVEL`."""
    return {"value": value, "unit": RATIO, **bound} | ({"error": level} if level > LEVEL else {})


def _figure_1_runs(evidence: Evidence) -> list[pd.DataFrame]:
    return [evidence.run(T, name) for name in ALGORITHMS for T in PAPER_T]


def _iteration_counts(evidence: Evidence) -> tuple[pd.DataFrame, float]:
    """Return the iterations to a common error, by algorithm (rows) and T (columns), and that error."""
    level = common_error(*(runs := _figure_1_runs(evidence)))
    counts = np.reshape(costs("iteration", level, *runs), (len(ALGORITHMS), -1))
    return pd.DataFrame(counts, ALGORITHMS, PAPER_T), level


def _adjustments(evidence: Evidence, algorithm: str, *Ts: int) -> pd.Series:
    """Return the number of adjustments in each iteration of `algorithm`, over all the given T."""
    return pd.concat(steps_of(evidence.run(T, algorithm))["adjustments"] for T in Ts)


def _first_tries(evidence: Evidence, algorithms: tuple[str, ...], bound: float) -> Measures:
    """Measure the percentage of iterations that need no adjustment, for each algorithm and T."""
    return {
        f"First tries accepted at T = {T} in {TITLES[name]}": {
            "value": share,
            "unit": "%",
            "above": bound,
        }
        for name, T in product(algorithms, PAPER_T)
        for share in [100 * float((_adjustments(evidence, name, T) == 0).mean())]
    }


def _rate_ratios(runs: list[pd.DataFrame]) -> Measures:
    """Measure whether the runs converge faster at first, and at a steady linear rate afterwards."""
    level = common_error(*runs)
    early, middle, late = np.transpose([rates(run, level) for run in runs])
    faster, steady = (2 * early / (middle + late)).min(), np.median(late / middle)
    return {
        "Rate in the first tenth over that in the rest": _ratio(faster, level, at_least=1.5),
        "Rate in the rest, second half over first half": _ratio(steady, level, at_least=0.5),
    }


def _cost_ratio(
    evidence: Evidence,
    column: str,
    pair: list[int | str],
    method: str = "line-search",
    **bound: float,
) -> Measures:
    """Measure the ratio of two runs' costs to their common error. `pair` gives their accuracies."""
    level = common_error(*(runs := [evidence.run(accuracy, method) for accuracy in pair]))
    first, second = costs(column, level, *runs)
    names = [f"T = {each}" if isinstance(each, int) else each for each in pair]
    name = f"{'Time' if column == 'seconds' else 'Iterations'} of {names[0]} over {names[1]}"
    return {name: _ratio(first / second, level, **bound)}


@rule
def iterations_fall(evidence: Evidence) -> Measures:
    counts, level = _iteration_counts(evidence)
    return {
        f"Iterations of T = {b} over T = {a}": _ratio(
            (counts[b] / counts[a]).max(), level, at_most=most
        )
        for (a, b), most in (dict.fromkeys(pairwise(PAPER_T), 1.0) | {(5, 30): 0.9}).items()
    }


@rule
def modest_loss(evidence: Evidence) -> Measures:
    counts, level = _iteration_counts(evidence)
    return {
        f"Most iterations for T = 15 to 25 over T = 30, in {TITLES[name]}": _ratio(
            r, level, at_most=2
        )
        for name, r in (counts[[15, 20, 25]].max(axis=1) / counts[30]).items()
    }


@rule
def faster_early(evidence: Evidence) -> Measures:
    return _rate_ratios(_figure_1_runs(evidence))


@rule
def unit_steps(evidence: Evidence) -> Measures:
    return _first_tries(evidence, ALGORITHMS[:1], 99.5)


@rule
def unchanged_curvature(evidence: Evidence) -> Measures:
    return _first_tries(evidence, _VARIANTS, 99)


@rule
def more_adjustments(evidence: Evidence) -> Measures:
    low, high = (
        pd.concat(_adjustments(evidence, name, *Ts) for name in _VARIANTS).mean()
        for Ts in (PAPER_T[:3], PAPER_T[3:])
    )
    more = {"value": 1000 * (high - low), "unit": "per 1,000 iterations", "above": 0}
    return {"Adjustments for T ≥ 20 minus those for T ≤ 15": more}


@rule
def few_adjustments(evidence: Evidence) -> Measures:
    is_excepted = paper_data(evidence.runs, ["a9a"])
    first = [(PAPER_T[:1], 8), (PAPER_T[1:], 4)] if is_excepted else [(PAPER_T, 4)]
    measures = {}
    for name, Ts, bound in [*(("variant-1", *each) for each in first), ("variant-2", PAPER_T, 4)]:
        which = f"T = {Ts[0]}" + f" to {Ts[-1]}" * (len(Ts) > 1)
        most = {
            "value": _adjustments(evidence, name, *Ts).max(),
            "unit": "adjustments",
            "at_most": bound,
        }
        measures[f"Most in {TITLES[name]}, {which}"] = most
    return measures


@rule
def exact_fewest(evidence: Evidence) -> Measures:
    fixed = _cost_ratio(evidence, "iteration", ["exact", 30], below=1)
    return fixed | _cost_ratio(evidence, "iteration", ["exact", "increasing"], below=1)


@rule
def modestly_more(evidence: Evidence) -> Measures:
    return _cost_ratio(evidence, "iteration", [30, "exact"], at_most=1.5)


@rule
def inexact_faster(evidence: Evidence) -> Measures:
    return _cost_ratio(evidence, "seconds", [30, "exact"], below=1)


@rule
def increasing_near_exact(evidence: Evidence) -> Measures:
    return _cost_ratio(evidence, "iteration", ["increasing", "exact"], at_most=1.5)


@rule
def increasing_competitive(evidence: Evidence) -> Measures:
    return _cost_ratio(evidence, "seconds", ["increasing", 30], at_most=1.5)


@rule
def dual_saves_few(evidence: Evidence) -> Measures:
    return _cost_ratio(evidence, "iteration", ["increasing", 10], DUAL_METHOD, at_least=0.75)


@rule
def dual_fixed_faster(evidence: Evidence) -> Measures:
    return _cost_ratio(evidence, "seconds", [10, "increasing"], DUAL_METHOD, at_most=0.8)


@rule
def dual_faster_early(evidence: Evidence) -> Measures:
    return _rate_ratios([evidence.run(accuracy, DUAL_METHOD) for accuracy in (10, "increasing")])
