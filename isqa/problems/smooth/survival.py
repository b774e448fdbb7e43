"""Times to an event, and Cox's partial likelihood as a function of the rows' scores."""

import math
from typing import Any

import numpy as np

from isqa import _checks
from isqa._types import Array, Vector
from isqa.linalg.data.risk_sets import Ranges
from isqa.problems.smooth.targets import classes_of, one_per_row

_TINY, _REACH = 1e-290, 600.0  # The least risk and the largest score that float64 is safe with.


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
        _checks.refuse_where("time", time, time <= start, "not after its start")
        if not (dies := (event == 1) & (weights > 0)).any():
            raise ValueError("no row has an event, so the partial likelihood says nothing")
        labels = np.zeros(rows) if strata is None else one_per_row("strata", strata, rows)
        self.labels, self.strata = classes_of(labels, name="strata")
        # One key orders the rows by their stratum, and then by their time.
        values, ranks = np.unique([time, start], return_inverse=True)
        ends, begins = self.strata * values.size + ranks.reshape(2, rows)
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

    def risks(self, scores: Vector) -> tuple[Vector, Vector]:
        """w·exp(score − shift) for each row, and the shift of each stratum."""
        counted, scores = self.weights > 0, np.where(self.weights > 0, scores, -np.inf)
        tops = np.full(self.labels.size, -np.finfo(float).max)
        np.maximum.at(tops, self.strata, scores)
        spread = -(scores - tops[self.strata]).min(where=counted, initial=0)
        shifts = tops - min(spread / 2, _REACH)
        return self.weights * np.exp(scores - shifts[self.strata]), shifts

    def at_risk(self, sums: Array) -> Vector:
        """Each term's total, from the `sums` of the ranges."""
        return np.asarray(sums[0].take(self.of_term) + self.fractions * sums[1].take(self.of_term))

    def exposed(self, terms: Vector) -> Vector:
        """For each row, the sum of these values over the terms in which it is at risk."""
        both = terms, self.fractions * terms
        return self.ranges.spread(*(np.bincount(self.of_term, each) for each in both))

    @np.errstate(all="ignore")
    def deviance(self, risks: Vector, sums: Array | None = None) -> float:
        """The loss above its `least`, as a sum that keeps its digits near 0. It is ∞ on an underflow."""
        living, dying = self.ranges.sums(risks) if sums is None else sums
        at, weights, own = (v.take(self._dead) for v in (self.ranges.stops, self.deaths, risks))
        if not own.min() > _TINY:
            return math.inf
        among = np.log(dying.take(at) / own * (weights / self._totals.take(at)))
        living, dying = living.take(self.of_term), self.fractions * dying.take(self.of_term)
        beside = np.log1p(living / dying)
        if (far := np.isinf(beside)).any():
            beside[far] = np.log(living[far]) - np.log(dying[far])
        return float(self.counts @ beside + weights @ among)

    def log_hazards(self, scores: Vector) -> Vector:
        """Of the hazard at each of the `times`, for a row of that stratum with the score 0."""
        risks, shifts = self.risks(scores)
        hazards = np.bincount(self.of_term, self.counts / self.at_risk(self.ranges.sums(risks)))
        return np.asarray(np.log(hazards) - shifts[self.owners])
