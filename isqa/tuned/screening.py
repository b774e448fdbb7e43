"""Which columns a stretch of a path is solved on. The proof covers the others."""

import math
from typing import NamedTuple, cast

import numpy as np

from isqa._types import Indices, Vector
from isqa.linalg.data.batches import largest_in_rows
from isqa.linalg.data.rotation import Rotation
from isqa.problems.penalties.groups import GroupPenalty
from isqa.problems.penalties.penalty import BlockPenalty
from isqa.problems.problem import Problem
from isqa.problems.smooth.compression import Compressed
from isqa.problems.smooth.data_term import DataTerm
from isqa.tuned.costs import compression_pays
from isqa.tuned.tuning import tuning


class Known(NamedTuple):
    """The `support` of the flat x at this `weight`, and the `pulls` −∇f there. A start has the weight 0."""

    weight: float
    support: Indices
    pulls: Vector


class Part(NamedTuple):
    """The loss `f` and the penalty `psi` on some `columns`, with these `coordinates` of the flat x.

    The columns of each group may be turned by an orthogonal `rotation`, which leaves ψ as it is.
    """

    f: DataTerm
    psi: BlockPenalty
    columns: Indices
    coordinates: Indices
    rotation: Rotation | None = None

    def inward(self, x: Vector) -> Vector:
        return self._turned(x[self.coordinates], transposed=True)

    def unturned(self, v: Vector) -> Vector:
        return self._turned(v, transposed=False)

    @property
    def has_free_columns(self) -> bool:
        zero = np.zeros(self.coordinates.size)
        free = self.psi.flat_directions(zero, zero, None)
        return bool(free and free.count > self.f.intercepts)

    def _turned(self, v: Vector, transposed: bool) -> Vector:
        if self.rotation is None:
            return v
        return self.rotation.times(v.reshape(self.f.data.shape[1], -1), transposed).ravel()


def can_be_screened(problem: Problem) -> bool:
    f, psi = problem.f, problem.penalty
    return f.on_data and f.convex and f.ranks.size == 1 and psi.has_blocks


def parts_of(problem: Problem) -> tuple[DataTerm, BlockPenalty]:
    """f and ψ of a problem that `can_be_screened`."""
    return cast(DataTerm, problem.f), cast(BlockPenalty, problem.penalty)


class Screen:
    """Chooses the columns for these `weights` of a `problem` that `can_be_screened`."""

    def __init__(self, problem: Problem, weights: Vector) -> None:
        f, self._psi = parts_of(problem)
        self.compressed = f.compressible and compression_pays(f.data, weights.size)
        self.f = Compressed(f) if self.compressed else f
        self._width, self._each = f.shape[0], math.prod(f.shape[1:])
        self._part: Part | None = None

    def stretch(self, last: Known, weights: Vector) -> int:
        """How many of the next `weights` are solved on one part, and then checked together."""
        ratios = weights[: tuning().longest_stretch] / (last.weight or weights[0])
        near = (ratios >= tuning().stretch_ratio) & (ratios <= 1 / tuning().stretch_ratio)
        return near.size if near.all() else max(int(near.argmin()), 1)

    def is_a_leap(self, last: Known, weight: float) -> bool:
        """Whether so many columns may join at this weight that it is best solved as a single fit."""
        if not weight or tuning().stretch_ratio * last.weight <= weight <= last.weight:
            return not weight
        outside = np.count_nonzero(self._thresholds(last.pulls) > weight / tuning().stretch_ratio)
        return bool(outside > tuning().first_columns)

    def part_for(self, trail: list[Known], weight: float, failed: list[Known]) -> Part:
        """The supports on the `trail`, and the columns that are likely to join them by this weight.

        After points have `failed` their proof, it is the last part and the columns that they lacked.
        """
        if self._part and self._part.columns.size == self._width:
            return self._part
        if failed:
            shares = [self._thresholds(each.pulls) / each.weight for each in failed]
            scores = np.max(shares, axis=0)
            scores[self._part.columns if self._part else []] = np.inf
        else:
            scores = self._expected(trail, weight)
        support = np.concatenate([known.support for known in (*trail, *failed)])
        used = self._psi.whole_blocks(support) // self._each
        scores[used[used < self._width]] = np.inf
        kept = int(np.count_nonzero(scores == np.inf))
        most = kept + max(kept, tuning().first_columns)
        # The columns of a group have one score, so they come together.
        columns = np.flatnonzero(scores >= min(1.0, scores.max()))
        if columns.size > most:
            columns = columns[scores[columns] >= np.partition(scores[columns], -most)[-most]]
        columns = np.arange(self._width) if self._is_nearly_whole(columns) else columns
        if not (self._part and np.array_equal(columns, self._part.columns)):
            self._part = self._on(columns)
        return self._part

    def _thresholds(self, v: Vector) -> Vector:
        """For each column, the least λ at which λψ holds it at zero, given v = −X′u."""
        entries = self._psi.thresholds(v)[: self._width * self._each]
        if self._each > 1:
            entries = largest_in_rows(entries.reshape(self._width, -1))
        entries[np.isnan(entries)] = np.inf
        return entries

    def _expected(self, trail: list[Known], weight: float) -> Vector:
        """Each column's threshold at `weight`, as a share of it, with a margin for the error."""
        first, last = trail[0], trail[-1]
        now = last.weight or weight
        if not first.weight or first.weight == now:
            return self._thresholds(last.pulls) / weight
        # Between two changes of its support, the lasso's gradient is linear in the weight.
        ahead = (weight - now) / (now - first.weight)
        pulls = last.pulls + ahead * (last.pulls - first.pulls)
        margin = tuning().screening_margin * abs(now - weight)
        return (self._thresholds(pulls) + margin) / weight

    def _is_nearly_whole(self, columns: Indices) -> bool:
        shares, enough = self.f.data.column_shares, tuning().whole_share
        own, whole = (tuning().row_entries + each.sum() for each in (shares[columns], shares))
        narrow = columns.size >= enough * self._width or self._width <= tuning().first_columns
        return bool(narrow and own >= enough * whole)

    def _on(self, columns: Indices) -> Part:
        rows = np.append(columns, self._width) if self.f.intercepts else columns
        coordinates = (rows[:, None] * self._each + np.arange(self._each)).ravel()
        psi = self._psi.restricted(coordinates)
        labels = None if psi.separable else cast(GroupPenalty, psi).h.labels[:: self._each]
        f, rotation = self.f.restricted(columns, labels)
        return Part(f, psi, columns, coordinates, rotation)
