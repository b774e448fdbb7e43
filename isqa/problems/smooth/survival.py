"""The risk sets of survival data, and Cox's partial likelihood as a function of the rows' scores."""

import math
from typing import Any, NamedTuple

import numpy as np

from isqa.linalg.data import partial_likelihood as kernels
from isqa.linalg.data.risk_sets import Ranges
from isqa.problems.smooth.targets import classes_of, one_per_row
from isqa.runtime import checks
from isqa.runtime.arrays import EPSILON, Array, Indices, Vector


class Band(NamedTuple):
    """A subset of the likelihood's terms whose risks fit into float64 after one shift in each stratum.

    `risks` are w·exp(score − shift), and `sums` are their sums at each event time. `inverses` is 1 over
    each term's total risk. Terms outside the band have 0 in `inverses` and `counts`. `taken` marks the
    event times that are in the band.
    """

    risks: Vector
    shifts: Vector
    sums: Array
    inverses: Vector
    counts: Vector
    taken: Array


class Survival:
    """The risk sets and terms of Cox's partial likelihood, with Efron's or Breslow's rule for ties.

    Each death gives one term: its entry of `counts` times the log of the total risk at its time. That
    total is the risk of the rows that survive the time, plus its entry of `fractions` times the risk of
    the rows that die then. `of_term` maps a term to its event time.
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
            checks.numbers(name, one_per_row(name, given, rows), infinite=name == "start")
            for name, given in named.items()
        )
        checks.refuse_where("event", event, (event != 0) & (event != 1), "neither 0 nor 1")
        values, ranks = _ranks(np.array([time, start]))
        checks.refuse_where("time", time, ranks[0] <= ranks[1], "not after its start")
        if not (dies := (event == 1) & (weights > 0)).any():
            raise ValueError("no row has an event, so the partial likelihood says nothing")
        labels = np.zeros(rows) if strata is None else one_per_row("strata", strata, rows)
        self.labels, self.strata = classes_of(labels, name="strata")
        # One key orders the rows by their stratum, and then by their time.
        ends, begins = self.strata * values.size + ranks
        keys, tied = np.unique(ends[dies], return_counts=True)
        self.owners, self.times = keys // values.size, values[keys % values.size]
        firsts, stops = keys.searchsorted(begins, "right"), keys.searchsorted(ends, "right")
        # A row that is at risk at no event time gets the weight 0.
        self.weights = weights * (firsts < stops)
        self.ranges = Ranges.of(firsts, stops - dies, dies, np.diff(self.owners, prepend=-1) > 0)

        self.deaths, self.of_term = self.weights * dies, np.repeat(np.arange(keys.size), tied)
        self._totals, dead = self.ranges.sums(self.deaths)[1], np.flatnonzero(dies)
        at = self.ranges.stops[dead]
        self._dead = dead, at, self.deaths[dead], self.deaths[dead] / self._totals[at]
        before = (np.arange(self.of_term.size) - (np.cumsum(tied) - tied)[self.of_term]) * (
            ties == "efron"
        )
        self.fractions = 1 - before / tied[self.of_term]
        self.counts = (self._totals / tied)[self.of_term]
        self._terms, self._last_fractions = (
            (self.of_term, self.fractions, self.counts),
            self.fractions[tied.cumsum() - 1],
        )
        # This is the infimum of the loss, approached as the scores separate the deaths in order.
        self.least = float(self.counts @ np.log(self.fractions * self._totals[self.of_term]))

    @np.errstate(all="ignore")
    def bands(self, scores: Vector) -> list[Band]:
        """Split the terms into bands that can each be evaluated without underflow.

        One band suffices unless the scores span more than about 1,200. On overflow the list is empty.
        """
        found, weights, left = [], self.weights, np.ones(self.times.size, bool)
        while True:
            shifts, risks, own = (
                np.empty(self.labels.size),
                np.empty(scores.size),
                np.empty((2, self.counts.size)),
            )
            kernels.shifted_risks(np.ascontiguousarray(scores), weights, self.strata, shifts, risks)
            sums = self.ranges.sums(risks)
            taken = left & (sums[0] + self._last_fractions * sums[1] > kernels.TINY)
            if not taken.any():
                return []
            kernels.invert(self._terms, sums, taken, *own)
            found.append(Band(risks, shifts, sums, own[0], own[1], taken))
            if not (left := left ^ taken).any():
                return found
            weights = weights * (self.exposed(1.0 * left[self.of_term]) > 0)

    def exposed(self, factors: Vector) -> Vector:
        """Return, for each row, the sum of counts·factors over the terms in which it is at risk."""
        kernels.add_by_time(self._terms, factors, sums := np.zeros((2, self.times.size)))
        return self.ranges.spread(*sums)

    def deviance(self, scores: Vector, bands: list[Band]) -> float:
        """Return the loss minus its infimum `least`, or ∞ if `bands` is empty."""
        return sum(self._deviance(scores, band) for band in bands) if bands else math.inf

    def _deviance(self, scores: Vector, band: Band) -> float:
        work = np.empty(self.counts.size)
        value = kernels.small_deviance(
            self._terms, self._dead, band.sums, band.risks, band.taken, work
        )
        if math.isfinite(value):
            return value
        (dead, at, weights, _), terms = self._dead, np.flatnonzero(band.counts)
        each = -np.log(
            band.inverses[terms] * self.fractions[terms] * self._totals[self.of_term[terms]]
        )
        among = np.where(band.taken[at], band.shifts[self.strata[dead]] - scores[dead], 0)
        return float(self.counts[terms] @ each + weights @ among)

    @np.errstate(divide="ignore")
    def log_hazards(self, scores: Vector) -> Vector:
        """Return the log baseline hazard at each of `times`: that of a row of its stratum with score 0."""
        logs = [
            np.log(np.bincount(self.of_term, band.counts * band.inverses))
            - band.shifts[self.owners]
            for band in self.bands(scores)
        ]
        return np.asarray(np.max(logs, axis=0))


def _ranks(times: Array) -> tuple[Vector, Indices]:
    """Return the distinct times and each time's index among them. Times equal up to rounding are tied.

    R's `coxph` has a tolerance of about 1e-8 of the mean time. Here the tolerance is relative to the time
    itself, or to the range of the times if that is smaller.
    """
    values, places = np.unique(times, return_inverse=True)
    sizes = np.abs(finite := values[np.isfinite(values)])
    allowed = math.sqrt(EPSILON) * np.minimum(np.abs(values[1:]), np.ptp(finite))
    is_new = np.append(True, np.diff(values) > allowed + 4 * EPSILON * np.median(sizes))
    return values[is_new], (np.cumsum(is_new) - 1)[places].reshape(times.shape)
