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
        opens, stops = np.diff(self.owners, prepend=-1) > 0, stops - dies
        chained = (firsts < stops) & np.append(opens, False)[firsts]
        self.ranges = Ranges(np.where(chained, -1, firsts), stops, dies, opens)

        self.deaths, self.of_term = self.weights * dies, np.repeat(np.arange(keys.size), tied)
        self._edges, self._totals = (
            np.cumsum(tied) - tied,
            self.ranges.sums(self.deaths[None])[1, 0],
        )
        before = (np.arange(self.of_term.size) - self._edges[self.of_term]) * (ties == "efron")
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

    def at_risk(self, values: Array) -> Array:
        """For each row of `values`, their sum in each term."""
        living, dying = self.ranges.sums(values).take(self.of_term, axis=2)
        return np.asarray(living + self.fractions * dying)

    def exposed(self, terms: Array) -> Array:
        """The transpose of `at_risk`."""
        both = np.array([terms, self.fractions * terms])
        return self.ranges.spread(np.add.reduceat(both, self._edges, axis=2))

    def deviance(self, risks: Vector) -> float:
        """The loss above its `least`, as a sum that keeps its digits near 0. It is ∞ on an underflow."""
        (living, dying), dies = self.ranges.sums(risks[None])[:, 0], self.ranges.dies
        if not risks[dies].min() > _TINY:
            return math.inf
        at, weights = self.ranges.stops[dies], self.deaths[dies]
        among = np.log(dying[at] / risks[dies] * (weights / self._totals[at]))
        odds = np.log(living, np.full(living.size, -np.inf), where=living > 0) - np.log(dying)
        beside = np.logaddexp(0, odds[self.of_term] - np.log(self.fractions))
        return float(self.counts @ beside + weights @ among)

    def log_hazards(self, scores: Vector) -> Vector:
        """Of the hazard at each of the `times`, for a row of that stratum with the score 0."""
        risks, shifts = self.risks(scores)
        hazards = np.add.reduceat(self.counts / self.at_risk(risks[None])[0], self._edges)
        return np.asarray(np.log(hazards) - shifts[self.owners])
