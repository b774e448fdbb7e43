"""Pooling a claim's measures over the replicates into confidence intervals and a verdict."""

import operator
from bisect import bisect_left
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from isqa.study.results.measures import RATIO, Measure

LEAST_REPLICATES = 3
MOST_REPLICATES = 1000  # `advice` suggests at most this many further replicates.
# Each end of an interval is a one-sided bound at this level, as a claim is one-sided.
CONFIDENCE = 0.95
# An interval for a time is widened by this factor, to cover drift in speed that all replicates share.
TIME_MARGIN = 1.1
_RELATIONS = {"<": operator.lt, "≤": operator.le, ">": operator.gt, "≥": operator.ge}


class Pooled(NamedTuple):
    """One measure pooled over the replicates. The confidence interval for its mean is [`low`, `high`]."""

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
        return (
            f"{self.measure}: {amount(self.mean, self.unit)} (range {self.least:.4g} to "
            f"{self.most:.4g}, needs {self.relation} {self.bound:g})"
        )


def amount(value: float, unit: str) -> str:
    return f"{value:.4g}{' ' * (len(unit) > 1)}{unit}"


def pooled(measures: Sequence[Measure], timed: bool, count: int | None = None) -> Pooled:
    """Pool one measure by a Student's t interval for its mean, which is geometric for positive ratios.

    If `timed`, the interval is widened by `TIME_MARGIN`. With `count`, it is the interval that this many
    replicates would give, with the same mean and spread.
    """
    first, values = measures[0], np.array([measure.value for measure in measures], float)
    count, geometric = count or len(measures), first.unit == RATIO and values.min() > 0
    sample, half = np.log(values) if geometric else values, np.nan
    if count >= LEAST_REPLICATES:
        half = stdtrit(count - 1, CONFIDENCE) * sample.std(ddof=1) / np.sqrt(count)
        half += timed * (
            np.log(TIME_MARGIN) if geometric else (TIME_MARGIN - 1) * abs(sample.mean())
        )
    ends = sample.mean() + np.array([0, -half, half])
    # Rounding must not move equal values across a bound that they lie on.
    mean, low, high = (float(f"{end:.12g}") for end in (np.exp(ends) if geometric else ends))
    # A run that ended too soon leaves that end of the interval open.
    sides = {measure.side for measure in measures} if half >= 0 else set()
    low, high = -np.inf if -1 in sides else low, np.inf if 1 in sides else high
    met = (
        sum(_RELATIONS[first.relation](end, first.bound) for end in (low, high)) if half >= 0 else 1
    )
    spread = mean, values.min(), values.max(), low, high
    verdict = ("differs", "inconclusive", "holds")[met]
    return Pooled(first.name, first.unit, first.relation, first.bound, *spread, verdict)


def agreeing(replicates: list[list[Measure]]) -> int:
    """Count the replicates in which every measure meets its bound."""
    return sum(all(_RELATIONS[m.relation](m.value, m.bound) for m in own) for own in replicates)


def verdict_of(replicates: list[list[Measure]], timed: bool, count: int | None = None) -> str:
    """Return "holds", "differs" or "inconclusive". The intervals and most replicates must agree on it."""
    verdicts = {pooled(own, timed, count).verdict for own in zip(*replicates, strict=True)}
    lead = 2 * agreeing(replicates) - len(replicates)
    if verdicts == {"holds"} and lead > 0:
        return "holds"
    return "differs" if "differs" in verdicts and lead < 0 else "inconclusive"


def advice(replicates: list[list[Measure]], timed: bool) -> str:
    """Say what would decide an inconclusive claim, assuming that its mean and spread stay the same."""
    count = len(replicates)
    if count < 2:
        return (
            f"a verdict needs at least {LEAST_REPLICATES - count} more replicates, so raise `seeds`"
        )
    totals = range(count + 1, count + MOST_REPLICATES + 1)
    decided = bisect_left(
        totals, True, key=lambda n: verdict_of(replicates, timed, n) != "inconclusive"
    )
    if decided < len(totals):
        more = totals[decided] - count
        return f"about {more} more replicate{'s' * (more > 1)} would decide it, so raise `seeds`"
    if any(measure.side for own in replicates for measure in own):
        return "more replicates would not decide it, but a larger `budget` may"
    return f"if these are typical, {MOST_REPLICATES:,} more replicates would not decide it: it is that close"
