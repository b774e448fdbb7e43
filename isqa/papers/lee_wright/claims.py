"""The empirical claims of the paper's Section 5, each with a rule that decides it from the tables.

A rule's docstring is its statement in the report. It returns whether it holds, and what was measured.
"""

import inspect
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from isqa.papers.lee_wright.evidence import (
    Evidence,
    NotRunError,
    common_level,
    iterations_to,
    seconds_to,
)
from isqa.papers.lee_wright.grid import ALGORITHMS, PAPER_T
from isqa.problems.named import DUAL
from isqa.study.results.statistics import steps_of

Finding = tuple[bool, str]
_VARIANTS = ALGORITHMS[1:]
_PAPER_DATASETS = {"a9a": [1, 2, 3], "rcv1": [1, 2, 3], "epsilon": [2, 3]}
_COLUMNS = ["claim", "dataset", "paper", "measured", "verdict", "figure", "rule"]


class Claim(NamedTuple):
    text: str
    figure: int
    paper: str
    rule: Callable[[Evidence], Finding]


CLAIMS: list[Claim] = []


def _claim(figure: int, text: str, paper: str) -> Callable[[Callable[[Evidence], Finding]], Claim]:
    def register(rule: Callable[[Evidence], Finding]) -> Claim:
        CLAIMS.append(Claim(text, figure, paper, rule))
        return CLAIMS[-1]

    return register


def _counts_by_T(evidence: Evidence) -> tuple[dict[str, list[int]], float]:
    runs = {name: [evidence.run(T, name) for T in PAPER_T] for name in ALGORITHMS}
    level = common_level(*(run for row in runs.values() for run in row))
    return {name: iterations_to(level, *row) for name, row in runs.items()}, level


def _adjustments(evidence: Evidence, algorithms: tuple[str, ...]) -> dict[tuple[str, int], Any]:
    runs = {(name, T): evidence.run(T, name) for name in algorithms for T in PAPER_T}
    return {key: steps_of(run)["adjustments"] for key, run in runs.items()}


def _accepted_above(share: float, evidence: Evidence, algorithms: tuple[str, ...]) -> Finding:
    shares = {
        key: 1 - (steps > 0).sum() / max(len(steps), 1)
        for key, steps in _adjustments(evidence, algorithms).items()
    }
    (name, T), lowest = min(shares.items(), key=lambda item: item[1])
    return lowest > share, f"{lowest:.2%} ({name}, T = {T}) to {max(shares.values()):.2%}"


def _faster_early(runs: list[pd.DataFrame]) -> Finding:
    early, late = [], []
    for run in runs:
        errors = run.loc[run["repeat"] == 0, "relative_error"].to_numpy(float)
        digits = -np.log10(errors[errors > 0])
        if digits.size < 3:
            raise NotRunError("a run ended too soon to have two rates")
        split = max((digits.size - 1) // 10, 1)
        early.append((digits[split] - digits[0]) / split)
        late.append((digits[-1] - digits[split]) / (digits.size - 1 - split))
    faster = np.greater(early, late)
    rates = f"median digits an iteration {np.median(early):.2g}, then {np.median(late):.2g}"
    return bool(faster.all()), f"in {faster.sum()} of {faster.size} runs; {rates}"


def _iterations(*runs: pd.DataFrame) -> tuple[list[int], str]:
    level = common_level(*runs)
    counts = iterations_to(level, *runs)
    return counts, f"{' against '.join(map(str, counts))} iterations to {level:.1e}"


def _times(evidence: Evidence, first: pd.DataFrame, second: pd.DataFrame) -> tuple[Any, Any, str]:
    level = common_level(first, second)
    one, other = seconds_to(level, first), seconds_to(level, second)
    return one, other, f"{one} against {other} to {level:.1e}, on {evidence.setup}"


@_claim(1, "Iterations fall as T grows", "monotonically, in all cases")
def iterations_fall(evidence: Evidence) -> Finding:
    """For each algorithm, no T needs more iterations than the one before, and T = 30 fewer than T = 5."""
    counts, level = _counts_by_T(evidence)
    falls = all(row == sorted(row, reverse=True) and row[-1] < row[0] for row in counts.values())
    rows = "; ".join(f"{name} {', '.join(map(str, row))}" for name, row in counts.items())
    return falls, f"to {level:.1e} for T = 5 to 30: {rows}"


@_claim(1, "The loss is modest for T ≥ 15", "modest")
def modest_loss(evidence: Evidence) -> Finding:
    """For each algorithm, no T ≥ 15 needs more than twice the iterations of T = 30."""
    counts, level = _counts_by_T(evidence)
    worst = max(max(row[PAPER_T.index(15) :]) / max(row[-1], 1) for row in counts.values())
    return worst <= 2, f"at most {worst:.2f} times the iterations of T = 30, to {level:.1e}"


@_claim(1, "The linear rate is faster early on", "fast at first, then slower")
def faster_early(evidence: Evidence) -> Finding:
    """In every run, the error falls faster over the first tenth of the iterations than over the rest."""
    return _faster_early([evidence.run(T, name) for name in ALGORITHMS for T in PAPER_T])


@_claim(1, "Algorithm 1 accepts α = 1", "over 99.5% of iterations, for every T")
def unit_steps(evidence: Evidence) -> Finding:
    """For every T, over 99.5% of the iterations take α = 1."""
    return _accepted_above(0.995, evidence, ALGORITHMS[:1])


@_claim(1, "Algorithm 2 leaves H unchanged", "over 99% of iterations, for every T")
def unchanged_curvature(evidence: Evidence) -> Finding:
    """For both variants and every T, over 99% of the iterations keep the first H."""
    return _accepted_above(0.99, evidence, _VARIANTS)


@_claim(1, "Larger T needs slightly more adjustments", "a faint trend, in Algorithm 2")
def more_adjustments(evidence: Evidence) -> Finding:
    """Over both variants, T ≥ 20 makes more adjustments an iteration than T ≤ 15."""
    steps = _adjustments(evidence, _VARIANTS)
    low, high = (
        pd.concat([run for (_, T), run in steps.items() if (T >= 20) == large]).mean()
        for large in (False, True)
    )
    return bool(high > low), f"{high:.2g} an iteration for T ≥ 20, against {low:.2g} for T ≤ 15"


@_claim(1, "An iteration needs at most 4 adjustments", "at most 4; 8 for a9a, Variant 1, T = 5")
def few_adjustments(evidence: Evidence) -> Finding:
    """No iteration of Algorithm 2 makes more than 4 adjustments, or 8 in the paper's one exception."""
    most = {key: max(run, default=0) for key, run in _adjustments(evidence, _VARIANTS).items()}
    allowed = {("variant-1", 5): 8} if evidence.dataset == "a9a" else {}
    words = [f"{max(most[name, T] for T in PAPER_T)} in {name}" for name in _VARIANTS]
    return all(most[key] <= allowed.get(key, 4) for key in most), f"at most {' and '.join(words)}"


@_claim(2, "Exact needs the fewest iterations", "fewer than the inexact versions")
def exact_fewest(evidence: Evidence) -> Finding:
    """Exact needs fewer iterations than T = 30, and fewer than increasing."""
    runs = evidence.run("exact"), evidence.run(30), evidence.run("increasing")
    (exact, *others), words = _iterations(*runs)
    return exact < min(others), words


@_claim(2, "T = 30 needs only modestly more iterations", "modestly more than exact")
def modestly_more(evidence: Evidence) -> Finding:
    """T = 30 needs at most 1.5 times the iterations of exact."""
    (fixed, exact), words = _iterations(evidence.run(30), evidence.run("exact"))
    return fixed <= 1.5 * exact, words


@_claim(2, "T = 30 beats exact on time", "faster, on {nodes}")
def inexact_faster(evidence: Evidence) -> Finding:
    """The slowest repeat of T = 30 is faster than the fastest repeat of exact."""
    fixed, exact, words = _times(evidence, evidence.run(30), evidence.run("exact"))
    return fixed.most < exact.least, words


@_claim(2, "Increasing is near exact in iterations", "comparable")
def increasing_near_exact(evidence: Evidence) -> Finding:
    """Increasing needs at most 1.5 times the iterations of exact."""
    (increasing, exact), words = _iterations(evidence.run("increasing"), evidence.run("exact"))
    return increasing <= 1.5 * exact, words


@_claim(2, "Increasing is near T = 30 in time", "competitive, on {nodes}")
def increasing_competitive(evidence: Evidence) -> Finding:
    """The median time of increasing is at most 1.5 times that of T = 30."""
    increasing, fixed, words = _times(evidence, evidence.run("increasing"), evidence.run(30))
    return increasing.median <= 1.5 * fixed.median, words


def _dual_runs(evidence: Evidence) -> list[pd.DataFrame]:
    return [evidence.run(accuracy, problem=DUAL) for accuracy in (10, "increasing")]


@_claim(3, "In the dual, increasing saves few iterations", "no significant saving")
def dual_saves_few(evidence: Evidence) -> Finding:
    """Increasing needs at least three quarters of the iterations of T = 10."""
    (increasing, fixed), words = _iterations(*_dual_runs(evidence)[::-1])
    return increasing >= 0.75 * fixed, words


@_claim(3, "In the dual, T = 10 wins on time", "significantly, on {nodes}")
def dual_fixed_faster(evidence: Evidence) -> Finding:
    """The slowest repeat of T = 10 is faster than the fastest repeat of increasing."""
    fixed, increasing, words = _times(evidence, *_dual_runs(evidence))
    return fixed.most < increasing.least, words


@_claim(3, "In the dual, the linear rate is faster early on", "faster on early iterations")
def dual_faster_early(evidence: Evidence) -> Finding:
    """In both runs, the error falls faster over the first tenth of the iterations than over the rest."""
    return _faster_early(_dual_runs(evidence))


def judge_claims(
    iterations: pd.DataFrame, runs: pd.DataFrame, study: dict[str, Any]
) -> pd.DataFrame:
    """One row for each claim and each data set, of the study or of the paper, that it applies to."""
    datasets = dict(study["datasets"])
    datasets |= {name: figures for name, figures in _PAPER_DATASETS.items() if name not in datasets}
    rows = []
    for name, figures in datasets.items():
        own = iterations[iterations["dataset"] == name]
        evidence = Evidence(name, own, "" if own.empty else _setup(runs[runs["dataset"] == name]))
        rows += [_row(claim, evidence) for claim in CLAIMS if claim.figure in figures]
    order = [claim.text for claim in CLAIMS]
    return pd.DataFrame(sorted(rows, key=lambda row: order.index(row[0])), columns=_COLUMNS)


def _setup(runs: pd.DataFrame) -> str:
    threads, ranks = runs["threads"].max(), runs["ranks"].max()
    return f"{'1 node' if ranks == 1 else f'{ranks} ranks, each'} with {threads} threads"


def _row(claim: Claim, evidence: Evidence) -> list[Any]:
    try:
        holds, measured = claim.rule(evidence)
        verdict = "holds" if holds else "differs"
    except NotRunError as reason:
        measured, verdict = str(reason), "not run"
    nodes = "1 node" if (evidence.dataset, claim.figure) == ("a9a", 2) else "16 nodes"
    paper, rule = (
        claim.paper.format(nodes=nodes),
        " ".join((inspect.getdoc(claim.rule) or "").split()),
    )
    return [claim.text, evidence.dataset, paper, measured, verdict, claim.figure, rule]
