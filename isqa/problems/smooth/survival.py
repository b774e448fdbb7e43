"""Times to an event, and Cox's partial likelihood as a function of the rows' scores."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from isqa import _checks
from isqa._types import EPSILON, Array, Indices, Vector
from isqa.linalg.data.risk_sets import Ranges
from isqa.problems.smooth.targets import classes_of, one_per_row

_LARGEST = float(np.finfo(float).max)
_TINY, _REACH = 1e-290, 600.0  # The least risk and the largest score that float64 is safe with.


class Band(NamedTuple):
    """Some terms of the likelihood, whose risks fit into float64 after one shift in each stratum.

    `risks` are w·exp(score − shift), and `sums` their sums over the ranges. The other terms have 0 in
    `counts` and in `inverses`, which is 1 over a term's total risk.
    """

    risks: Vector
    shifts: Vector
    sums: Array
    inverses: Vector
    counts: Vector


class Survival:
    """The likelihood has a term for each death: its `counts` times the log of the risk at its time.

    That risk is of those who survive the time, plus a `fraction` of those who die at it.
    """

    def __init__(
        self, time: Any, event: Any, start: Any, strata: Any, weights: Vector, ties: str
    ) -> None:
        if ties not in ("efron", "breslow"):
            raise ValueError(f"ties must be 'efron' or 'breslow', not {ties!r}")
        rows = weights.size
        named = {
            "time": time,
            "event": event,
            "start": np.full(rows, -np.inf) if start is None else start,
        }
        time, event, start = (
            _checks.numbers(name, one_per_row(name, given, rows), infinite=name == "start")
            for name, given in named.items()
        )
        _checks.refuse_where("event", event, (event != 0) & (event != 1), "neither 0 nor 1")
        values, ranks = _ranks(np.array([time, start]))
        _checks.refuse_where("time", time, ranks[0] <= ranks[1], "not after its start")
        if not (dies := (event == 1) & (weights > 0)).any():
            raise ValueError("no row has an event, so the partial likelihood says nothing")
        labels = np.zeros(rows) if strata is None else one_per_row("strata", strata, rows)
        self.labels, self.strata = classes_of(labels, name="strata")
        # One key orders the rows by their stratum, and then by their time.
        ends, begins = self.strata * values.size + ranks
        keys, tied = np.unique(ends[dies], return_counts=True)
        self.owners, self.times = keys // values.size, values[keys % values.size]
        firsts, stops = keys.searchsorted(begins, "right"), keys.searchsorted(ends, "right")
        self.weights = weights * (firsts < stops)  # The others are never at risk at an event.
        self.ranges = Ranges.of(firsts, stops - dies, dies, np.diff(self.owners, prepend=-1) > 0)

        self.deaths, self.of_term = self.weights * dies, np.repeat(np.arange(keys.size), tied)
        self._totals, self._dead = self.ranges.sums(self.deaths)[1], np.flatnonzero(dies)
        before = (np.arange(self.of_term.size) - (np.cumsum(tied) - tied)[self.of_term]) * (
            ties == "efron"
        )
        self.fractions = 1 - before / tied[self.of_term]
        self.counts = (self._totals / tied)[self.of_term]
        # The loss nears this as the scores come to follow the order of the deaths.
        self.least = float(self.counts @ np.log(self.fractions * self._totals[self.of_term]))

    @np.errstate(all="ignore")
    def bands(self, scores: Vector) -> list[Band]:
        """There is one, unless the scores span more than about 1,200. There is none on an overflow."""
        found, rows, left = [], self.weights > 0, np.ones(self.counts.size, bool)
        while left.any():
            own, tops = np.where(rows, scores, -np.inf), np.full(self.labels.size, -_LARGEST)
            np.maximum.at(tops, self.strata, own)
            spread = -(own - tops[self.strata]).min(where=rows, initial=0)
            shifts = tops - min(spread / 2, _REACH)
            risks = self.weights * np.exp(own - shifts[self.strata])
            totals = self.at_risk(sums := self.ranges.sums(risks))
            taken = left & (np.bincount(self.of_term, ~(totals > _TINY)) == 0)[self.of_term]
            if not taken.any():
                return []
            found.append(
                Band(risks, shifts, sums, np.where(taken, 1 / totals, 0), self.counts * taken)
            )
            if (left := left & ~taken).any():
                rows = rows & (self.exposed(1.0 * left) > 0)
        return found

    def at_risk(self, sums: Array) -> Vector:
        """Each term's total, from the `sums` of the ranges."""
        return np.asarray(sums[0].take(self.of_term) + self.fractions * sums[1].take(self.of_term))

    def exposed(self, terms: Vector) -> Vector:
        """For each row, the sum of these values over the terms in which it is at risk."""
        both = terms, self.fractions * terms
        return self.ranges.spread(*(np.bincount(self.of_term, each) for each in both))

    @np.errstate(all="ignore")
    def deviance(self, scores: Vector, bands: list[Band]) -> float:
        """The loss above its `least`."""
        return sum(self._deviances(scores, bands)) if bands else math.inf

    def _deviances(self, scores: Vector, bands: list[Band]) -> Iterator[float]:
        for risks, shifts, (living, dying), inverses, counts in bands:
            terms = np.flatnonzero(counts)
            times, fractions = self.of_term[terms], self.fractions[terms]
            dead = self._dead[np.bincount(self.of_term, counts)[self.ranges.stops[self._dead]] > 0]
            at, weights = self.ranges.stops[dead], self.deaths[dead]
            ratios = living[times] / (fractions * dying[times])
            if (
                risks[dead].min() > _TINY and ratios.max() < math.inf
            ):  # This keeps its digits near 0.
                each = np.log1p(ratios)
                among = np.log(dying[at] / risks[dead] * (weights / self._totals[at]))
            else:
                each = -np.log(inverses[terms] * fractions * self._totals[times])
                among = shifts[self.strata[dead]] - scores[dead]
            yield float(counts[terms] @ each + weights @ among)

    @np.errstate(divide="ignore")
    def log_hazards(self, scores: Vector) -> Vector:
        """Of the hazard at each of the `times`, for a row of that stratum with the score 0."""
        logs = [
            np.log(np.bincount(self.of_term, band.counts * band.inverses))
            - band.shifts[self.owners]
            for band in self.bands(scores)
        ]
        return np.asarray(np.max(logs, axis=0))


def _ranks(times: Array) -> tuple[Vector, Indices]:
    """The distinct times, and each one's place among them. Those that differ by rounding are one.

    R's `coxph` allows about 1e-8 of the mean time. Here a time's own size counts, or the range if less.
    """
    values, places = np.unique(times, return_inverse=True)
    sizes = np.abs(finite := values[np.isfinite(values)])
    allowed = math.sqrt(EPSILON) * np.minimum(np.abs(values[1:]), np.ptp(finite))
    is_new = np.append(True, np.diff(values) > allowed + 4 * EPSILON * np.median(sizes))
    return values[is_new], (np.cumsum(is_new) - 1)[places].reshape(times.shape)
