"""The empirical claims of the paper's Section 5, each with a rule that measures it on one replicate.

A rule's docstring is its statement in the report. `verdicts.py` weighs the replicates.
"""

from collections.abc import Callable
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np
import pandas as pd

from isqa.papers.lee_wright.evidence import RATIO, Evidence, Measure, costs, rates
from isqa.papers.lee_wright.grid import ALGORITHMS, PAPER_T, TITLES
from isqa.problems.named import DUAL
from isqa.study.results.statistics import steps_of

Rule = Callable[[Evidence], list[Measure]]
_VARIANTS = ALGORITHMS[1:]


class Claim(NamedTuple):
    """It needs the runs of the paper's `figure`, and is `shown_in` the report's figure of that name."""

    text: str
    figure: int
    shown_in: str
    paper: str
    rule: Rule


CLAIMS: list[Claim] = []


def _claim(figure: int, text: str, paper: str, shown_in: str = "") -> Callable[[Rule], Claim]:
    def register(rule: Rule) -> Claim:
        CLAIMS.append(Claim(text, figure, shown_in or f"figure-{figure}", paper, rule))
        return CLAIMS[-1]

    return register


def _counts(evidence: Evidence) -> pd.DataFrame:
    """Iterations, with a row for each algorithm and a column for each T."""
    counts = costs("iteration", *(evidence.run(T, name) for name in ALGORITHMS for T in PAPER_T))
    return pd.DataFrame(np.reshape(counts, (len(ALGORITHMS), -1)), ALGORITHMS, PAPER_T)


def _adjustments(evidence: Evidence, algorithm: str, *Ts: int) -> pd.Series:
    return pd.concat(steps_of(evidence.run(T, algorithm))["adjustments"] for T in Ts)


def _first_tries(evidence: Evidence, algorithms: tuple[str, ...], bound: float) -> list[Measure]:
    return [
        Measure(f"First tries accepted at T = {T} in {TITLES[name]}", share, "%", ">", bound)
        for name, T in product(algorithms, PAPER_T)
        for share in [100 * float((_adjustments(evidence, name, T) == 0).mean())]
    ]


def _two_rates(runs: list[pd.DataFrame]) -> list[Measure]:
    early, middle, late = np.transpose(list(map(rates, runs)))
    faster, steady = (2 * early / (middle + late)).min(), np.median(late / middle)
    return [
        Measure("Rate in the first tenth over that in the rest", faster, RATIO, "≥", 1.5),
        Measure("Rate in the rest, second half over first half", steady, RATIO, "≥", 0.5),
    ]


def _ratio(
    evidence: Evidence, column: str, pair: list[int | str], relation: str, bound: float, **of: str
) -> Measure:
    first, second = costs(column, *(evidence.run(accuracy, **of) for accuracy in pair))
    names = [f"T = {each}" if isinstance(each, int) else each for each in pair]
    name = f"{'Time' if column == 'seconds' else 'Iterations'} of {names[0]} over {names[1]}"
    return Measure(name, first / second, RATIO, relation, bound, timed=column == "seconds")


@_claim(1, "Iterations fall as T grows", "monotonically, in all cases")
def iterations_fall(evidence: Evidence) -> list[Measure]:
    """Each T needs no more iterations than the one before, and T = 30 a tenth fewer than T = 5.

    The worst of the three algorithms counts.
    """
    counts = _counts(evidence)
    return [
        Measure(
            f"Iterations of T = {b} over T = {a}", (counts[b] / counts[a]).max(), RATIO, "≤", most
        )
        for (a, b), most in (dict.fromkeys(pairwise(PAPER_T), 1.0) | {(5, 30): 0.9}).items()
    ]


@_claim(1, "The loss is modest for T ≥ 15", "modest")
def modest_loss(evidence: Evidence) -> list[Measure]:
    """For each algorithm, no T ≥ 15 needs more than twice the iterations of T = 30."""
    counts = _counts(evidence)
    return [
        Measure(
            f"Most iterations for T = 15 to 25 over T = 30, in {TITLES[name]}", r, RATIO, "≤", 2
        )
        for name, r in zip(ALGORITHMS, counts[[15, 20, 25]].max(axis=1) / counts[30], strict=True)
    ]


@_claim(1, "The linear rate is faster early on", "fast at first, then slower")
def faster_early(evidence: Evidence) -> list[Measure]:
    """A rate is the digits gained per iteration. In every run, the first tenth is 1.5 times as fast as
    the rest. In the median run the rest is linear: its second half keeps half of the rate of its first.
    An error of 1/k keeps 0.35 of it.
    """
    return _two_rates([evidence.run(T, name) for name in ALGORITHMS for T in PAPER_T])


@_claim(1, "Algorithm 1 accepts α = 1", "over 99.5% of iterations, for every T", "steps")
def unit_steps(evidence: Evidence) -> list[Measure]:
    """For every T, over 99.5% of the iterations take α = 1."""
    return _first_tries(evidence, ALGORITHMS[:1], 99.5)


@_claim(1, "Algorithm 2 leaves H unchanged", "over 99% of iterations, for every T", "steps")
def unchanged_curvature(evidence: Evidence) -> list[Measure]:
    """For every T and both variants, over 99% of the iterations keep the first H."""
    return _first_tries(evidence, _VARIANTS, 99)


@_claim(1, "Larger T needs slightly more adjustments", "a faint trend, in Algorithm 2", "steps")
def more_adjustments(evidence: Evidence) -> list[Measure]:
    """Over both variants, T ≥ 20 makes more adjustments an iteration than T ≤ 15."""
    low, high = (
        pd.concat(_adjustments(evidence, name, *Ts) for name in _VARIANTS).mean()
        for Ts in (PAPER_T[:3], PAPER_T[3:])
    )
    name = "Adjustments for T ≥ 20 minus those for T ≤ 15"
    return [Measure(name, 1000 * (high - low), "per 1,000 iterations", ">", 0)]


@_claim(
    1, "An iteration needs at most 4 adjustments", "at most 4; 8 for a9a, Variant 1, T = 5", "steps"
)
def few_adjustments(evidence: Evidence) -> list[Measure]:
    """No iteration of Algorithm 2 makes more than 4 adjustments, or 8 in the paper's one exception."""

    def most(algorithm: str, Ts: tuple[int, ...], bound: int) -> Measure:
        which = f"T = {Ts[0]}" + f" to {Ts[-1]}" * (len(Ts) > 1)
        found = _adjustments(evidence, algorithm, *Ts).max()
        return Measure(f"Most in {TITLES[algorithm]}, {which}", found, "adjustments", "≤", bound)

    first = [(PAPER_T[:1], 8), (PAPER_T[1:], 4)] if evidence.paper_data == "a9a" else [(PAPER_T, 4)]
    return [*(most("variant-1", *each) for each in first), most("variant-2", PAPER_T, 4)]


@_claim(2, "Exact needs the fewest iterations", "fewer than the inexact versions")
def exact_fewest(evidence: Evidence) -> list[Measure]:
    """Exact needs fewer iterations than T = 30, and fewer than increasing."""
    others: list[int | str] = [30, "increasing"]
    return [_ratio(evidence, "iteration", ["exact", other], "<", 1) for other in others]


@_claim(2, "T = 30 needs only modestly more iterations", "modestly more than exact")
def modestly_more(evidence: Evidence) -> list[Measure]:
    """T = 30 needs at most 1.5 times the iterations of exact."""
    return [_ratio(evidence, "iteration", [30, "exact"], "≤", 1.5)]


@_claim(2, "T = 30 beats exact on time", "faster, on {nodes}")
def inexact_faster(evidence: Evidence) -> list[Measure]:
    """T = 30 takes less time than exact."""
    return [_ratio(evidence, "seconds", [30, "exact"], "<", 1)]


@_claim(2, "Increasing is near exact in iterations", "comparable")
def increasing_near_exact(evidence: Evidence) -> list[Measure]:
    """Increasing needs at most 1.5 times the iterations of exact."""
    return [_ratio(evidence, "iteration", ["increasing", "exact"], "≤", 1.5)]


@_claim(2, "Increasing is near T = 30 in time", "competitive, on {nodes}")
def increasing_competitive(evidence: Evidence) -> list[Measure]:
    """Increasing takes at most 1.5 times as long as T = 30."""
    return [_ratio(evidence, "seconds", ["increasing", 30], "≤", 1.5)]


@_claim(3, "In the dual, increasing saves few iterations", "no significant saving")
def dual_saves_few(evidence: Evidence) -> list[Measure]:
    """Increasing needs at least three quarters of the iterations of T = 10."""
    return [_ratio(evidence, "iteration", ["increasing", 10], "≥", 0.75, problem=DUAL)]


@_claim(3, "In the dual, T = 10 wins on time", "significantly, on {nodes}")
def dual_fixed_faster(evidence: Evidence) -> list[Measure]:
    """T = 10 takes at most four fifths of the time of increasing."""
    return [_ratio(evidence, "seconds", [10, "increasing"], "≤", 0.8, problem=DUAL)]


@_claim(3, "In the dual, the linear rate is faster early on", "faster on early iterations")
def dual_faster_early(evidence: Evidence) -> list[Measure]:
    """A rate is the digits gained per iteration. In both runs, the first tenth is 1.5 times as fast as
    the rest. On average the rest is linear: its second half keeps half of the rate of its first.
    """
    return _two_rates([evidence.run(10, problem=DUAL), evidence.run("increasing", problem=DUAL)])
