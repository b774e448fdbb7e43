"""Sums over the risk set at each event time, and the transpose of that linear map.

A row is at risk over a range of event times. Ranges that begin at the first time of their stratum are
added by a cumulative sum, and the others in a segment tree. Neither subtracts, so a large value cannot
destroy the small ones by cancellation.
"""

from typing import Any, NamedTuple, Self

import numpy as np

from isqa.runtime.arrays import Array, Indices, Vector
from isqa.runtime.jit import inlined, kernel


class Ranges(NamedTuple):
    """The event times at which each row is at risk.

    Row i survives the times t with firsts[i] ≤ t < stops[i]. If dies[i], it dies at stops[i]. `opens`
    marks the first time of each stratum.

    `slots` has two positions in the sums for each row: where it enters the cumulative sum, and where it
    dies. An extra last position is used if either does not apply. The `late` rows enter after the first
    time of their stratum, and so go in the segment tree.
    """

    firsts: Indices
    stops: Indices
    dies: Array
    opens: Array
    slots: Array
    late: Indices

    @classmethod
    def of(cls, firsts: Indices, stops: Indices, dies: Array, opens: Array) -> Self:
        lives, chained = firsts < stops, np.append(opens, False)[firsts]
        slots = np.where([lives & chained, dies], [stops - 1, opens.size + stops], 2 * opens.size)
        late = np.flatnonzero(lives & ~chained)
        return cls(firsts, stops, dies, opens, slots.astype(np.uint64), late)

    def sums(self, values: Vector) -> Array:
        """Return the sums of `values` at each time: over its survivors in row 0, and its deaths in row 1."""
        sums, tree, _ = self._workspace()
        _gather(tuple(self), values, sums, tree)
        return np.reshape(sums[:-1], (2, -1))

    def spread(self, living: Array, dying: Array) -> Vector:
        """Apply the transpose of `sums`.

        Each row gets the sum of `living` over the times that it survives, plus `dying` at its death.
        """
        out, sums = np.empty(self.firsts.size), np.concatenate([living, dying, [0.0]])
        _scatter(tuple(self), sums, out, np.empty(sums.size))
        return out

    def covariances(
        self, terms: tuple[Array, ...], risks: Vector, expected: Vector, rows: Array
    ) -> Array:
        """Multiply each of the `rows` by the Hessian of Cox's loss in the scores. See `_covariances`."""
        out, (sums, tree, means) = np.empty(rows.shape), self._workspace()
        _covariances(tuple(self), terms, risks, expected, rows, out, sums, tree, means)
        return out

    def _workspace(self) -> Array:
        return np.empty((3, 2 * self.opens.size + 1))

    def concordance(self, scores: Vector, weights: Vector) -> float:
        """Return Harrell's C: the weighted share of (death, survivor) pairs where the death scores higher.

        A tie in the scores counts as half.
        """
        ranks = np.unique(scores, return_inverse=True)[1]
        # At each time, rows first enter and leave the risk set. Each death then counts the lower scores.
        order = np.argsort(np.concatenate([2 * self.firsts, 2 * self.stops, 2 * self.stops + 1]))
        added = np.concatenate([weights, -weights, 0 * weights])[order]
        asked = np.concatenate([0 * weights, 0 * weights, weights * self.dies])[order]
        pairs = _concordant_weight(np.tile(ranks, 3)[order], added, asked, np.zeros(ranks.size + 1))
        every = self.sums(weights).prod(axis=0).sum()
        return float(pairs / every) if every else np.nan


@kernel
def _gather(ranges: tuple[Any, ...], values: Vector, sums: Vector, tree: Vector) -> None:
    """Write `Ranges.sums` of the `values` to `sums`, as one flat array. `tree` is scratch."""
    firsts, stops, _, opens, slots, late = ranges
    count, running = opens.size, 0.0
    for k in range(sums.size):
        sums[k] = tree[k] = 0.0
    for i in range(values.size):
        sums[slots[0, i]] += values[i]
        sums[slots[1, i]] += values[i]
    for k in range(count - 1, -1, -1):
        sums[k] = running = running + sums[k]
        running = 0.0 if opens[k] else running
    for i in late:
        a, b = firsts[i] + count, stops[i] + count
        while a < b:
            tree[a] += values[i] if a & 1 else 0.0
            tree[b - 1] += values[i] if b & 1 else 0.0
            a, b = (a + 1) >> 1, b >> 1
    if late.size:
        for node in range(2, 2 * count):
            tree[node] += tree[node >> 1]
        for k in range(count):
            sums[k] += tree[count + k]


@kernel
def _scatter(ranges: tuple[Any, ...], sums: Vector, out: Vector, tree: Vector) -> None:
    """Write `Ranges.spread` of the flat `sums` to `out`. `sums` is overwritten, and `tree` is scratch."""
    firsts, stops, _, opens, slots, late = ranges
    count, running = opens.size, 0.0
    for k in range(count):
        tree[count + k] = sums[k]
        sums[k] = running = sums[k] + (0.0 if opens[k] else running)
    for i in range(out.size):
        out[i] = sums[slots[0, i]] + sums[slots[1, i]]
    for node in range(count - 1 if late.size else 0, 0, -1):
        tree[node] = tree[2 * node] + tree[2 * node + 1]
    for i in late:
        a, b = firsts[i] + count, stops[i] + count
        while a < b:
            out[i] += (tree[a] if a & 1 else 0.0) + (tree[b - 1] if b & 1 else 0.0)
            a, b = (a + 1) >> 1, b >> 1


@inlined
def _term_factor(total: float, inverse: float, count: float) -> float:
    """Return count·total·inverse², in an order that avoids inverse², which can overflow."""
    return total * inverse * count * inverse


@kernel
def _covariances(
    ranges: tuple[Any, ...],
    terms: tuple[Array, ...],
    risks: Vector,
    expected: Vector,
    rows: Array,
    out: Array,
    sums: Vector,
    tree: Vector,
    means: Vector,
) -> None:
    """Write Hv = expected·v − Σₜ countₜ·pₜpₜ′v to `out`, for each v in `rows`.

    `terms` has each term's time, its fraction of the dying, 1/(total risk), and its count. pₜ has each
    row's share of term t's total risk. `risks` and `expected` have each row's risk and expected number of
    events. `sums`, `tree` and `means` are scratch.
    """
    (times, fractions, inverses, counts), count = terms, np.uint64(sums.size // 2)
    for c in range(len(rows)):
        row, own = rows[c], out[c]
        for i in range(row.size):
            own[i] = risks[i] * row[i]
        _gather(ranges, own, sums, tree)
        for k in range(means.size):
            means[k] = 0.0
        for t in range(times.size):
            at = np.uint64(times[t])
            share = _term_factor(sums[at] + fractions[t] * sums[count + at], inverses[t], counts[t])
            means[at] += share
            means[count + at] += share * fractions[t]
        _scatter(ranges, means, own, tree)
        for i in range(row.size):
            own[i] = expected[i] * row[i] - risks[i] * own[i]


@kernel
def _concordant_weight(ranks: Indices, added: Vector, asked: Vector, tree: Vector) -> float:
    """Return Σᵢ asked[i]·(the sum of `added` so far at lower ranks, plus half of that at the same rank).

    `tree` is a Fenwick tree of the sums, and must be zero on entry.
    """
    total = 0.0
    for i in range(ranks.size):
        node = ranks[i] + 1
        while added[i] and node < tree.size:
            tree[node] += added[i]
            node += node & -node
        for top in range(ranks[i], ranks[i] + 2):
            node = top
            while asked[i] and node:
                total += asked[i] * tree[node] / 2
                node &= node - 1
    return total
