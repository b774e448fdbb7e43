"""The loops over rows and terms in Cox's partial likelihood, as `problems/smooth/survival.py` has it."""

import math

from isqa.linalg.data.elementary import exp, log, log1p_unit
from isqa.runtime.arrays import Array, Indices, Vector
from isqa.runtime.jit import kernel

TINY, _REACH = 1e-290, 600.0  # The least risk and the largest score that float64 is safe with.


@kernel
def shifted_risks(
    scores: Vector, weights: Vector, strata: Indices, shifts: Vector, risks: Vector
) -> None:
    """Write a shift for each stratum that keeps its largest risks in range, and w·exp(score − shift)."""
    for k in range(shifts.size):
        shifts[k] = -math.inf
    for i in range(scores.size):
        if scores[i] > shifts[strata[i]] and weights[i] > 0.0:
            shifts[strata[i]] = scores[i]
    spread = 0.0
    for i in range(scores.size):
        risks[i] = scores[i] - shifts[strata[i]]
        spread = max(spread, -risks[i] if weights[i] > 0.0 else 0.0)
    lift = min(spread / 2, _REACH)
    for i in range(scores.size):
        risks[i] = weights[i] * exp(risks[i] + lift) if weights[i] > 0.0 else 0.0
    for k in range(shifts.size):
        shifts[k] -= lift


@kernel
def invert(
    terms: tuple[Array, ...], sums: Array, taken: Array, inverses: Vector, own: Vector
) -> None:
    """For the terms at the times that are `taken`, write 1 over their total risk, and their counts."""
    times, fractions, counts = terms
    for t in range(times.size):
        at = times[t]
        inverses[t] = 1.0 / (sums[0, at] + fractions[t] * sums[1, at]) if taken[at] else 0.0
        own[t] = counts[t] if taken[at] else 0.0


@kernel
def add_by_time(terms: tuple[Array, ...], factors: Vector, out: Array) -> None:
    """The sums of counts·factors at each time, for those who survive it and for those who die."""
    times, fractions, counts = terms
    for t in range(times.size):
        out[0, times[t]] += counts[t] * factors[t]
        out[1, times[t]] += counts[t] * factors[t] * fractions[t]


@kernel
def small_deviance(
    terms: tuple[Array, ...],
    dead: tuple[Array, ...],
    sums: Array,
    risks: Vector,
    taken: Array,
    work: Vector,
) -> float:
    """The loss above its least at the times that are `taken`, with its digits near 0, or else NaN.

    `dead` has the rows that die, their times, their weights, and their shares of the deaths there.
    """
    (times, fractions, counts), (rows, ends, weights, shares), total = terms, dead, 0.0
    for t in range(times.size):
        work[t] = sums[0, times[t]] / (fractions[t] * sums[1, times[t]]) if taken[times[t]] else 0.0
    for t in range(times.size):
        ratio = work[t]
        own = log1p_unit(ratio) if ratio < 1.0 else log(1.0 + ratio)
        total += counts[t] * (own if ratio < math.inf else math.nan)
    for t in range(rows.size):
        risk = risks[rows[t]] if risks[rows[t]] > TINY else 0.0
        work[t] = sums[1, ends[t]] / risk * shares[t] if taken[ends[t]] else 1.0
    for t in range(rows.size):
        total += weights[t] * (log(work[t]) if work[t] < math.inf else math.nan)
    return total
