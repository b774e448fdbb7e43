"""Kernels for Cox's partial likelihood, which `problems/smooth/survival.py` defines.

There is a term for each death, and `terms` is (times, fractions, counts). At each event time, sums[0] is
the risk of the rows that survive it, and sums[1] that of the rows that die. The total risk of a term is
sums[0] + fraction·sums[1]. The mask `taken` selects the event times to include.
"""

import math

from isqa.linalg.data.elementary import exp, log, log1p_unit
from isqa.runtime.arrays import Array, Indices, Vector
from isqa.runtime.jit import kernel

# In float64, a risk is safe down to TINY, and a shifted score up to _LARGEST_SCORE.
TINY, _LARGEST_SCORE = 1e-290, 600.0


@kernel
def shifted_risks(
    scores: Vector, weights: Vector, strata: Indices, shifts: Vector, risks: Vector
) -> None:
    """Write a shift for each stratum to `shifts`, and w·exp(score − shift) to `risks`.

    The shift keeps the largest risks of its stratum within the range of float64.
    """
    for k in range(shifts.size):
        shifts[k] = -math.inf
    for i in range(scores.size):
        if scores[i] > shifts[strata[i]] and weights[i] > 0.0:
            shifts[strata[i]] = scores[i]
    spread = 0.0
    for i in range(scores.size):
        risks[i] = scores[i] - shifts[strata[i]]
        spread = max(spread, -risks[i] if weights[i] > 0.0 else 0.0)
    lift = min(spread / 2, _LARGEST_SCORE)
    for i in range(scores.size):
        risks[i] = weights[i] * exp(risks[i] + lift) if weights[i] > 0.0 else 0.0
    for k in range(shifts.size):
        shifts[k] -= lift


@kernel
def invert(
    terms: tuple[Array, ...], sums: Array, taken: Array, inverses: Vector, taken_counts: Vector
) -> None:
    """Write each term's 1/(total risk) to `inverses` and its count to `taken_counts`, or 0 if not `taken`."""
    times, fractions, counts = terms
    for t in range(times.size):
        at = times[t]
        inverses[t] = 1.0 / (sums[0, at] + fractions[t] * sums[1, at]) if taken[at] else 0.0
        taken_counts[t] = counts[t] if taken[at] else 0.0


@kernel
def add_by_time(terms: tuple[Array, ...], factors: Vector, out: Array) -> None:
    """At each term's time, add count·factor to out[0], and count·factor·fraction to out[1]."""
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
    """Return the loss minus its infimum, accurately even near 0, or NaN if a ratio overflows.

    It is Σ count·log(1 + sums[0]/(fraction·sums[1])) over the terms, plus Σ w·log(share·sums[1]/risk)
    over the deaths. `dead` has the rows that die, their times, their weights w, and their shares of the
    weight that dies at that time. `work` is scratch.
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
