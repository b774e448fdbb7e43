"""Sums over the rows that are at risk at each event time, and the transpose of that.

A row is at risk over a range of those times. Ranges that begin with their stratum are summed along a
chain, and the others in a segment tree. Neither subtracts, so a large row cannot swamp the small ones.
"""

from typing import NamedTuple

import numpy as np

from isqa._types import Array, Indices, Vector
from isqa.runtime.jit import kernel


class Ranges(NamedTuple):
    """Row i survives the times from firsts[i] up to stops[i]. If it `dies`, it does so at stops[i].

    A first of −1 stands for the time that `opens` the row's stratum.
    """

    firsts: Indices
    stops: Indices
    dies: Array
    opens: Array

    def sums(self, values: Array) -> Array:
        """For each row of `values`, their sums at each time over those who survive, and who die."""
        out = np.zeros((2, len(values), self.opens.size))
        _gather(*self, values, out, np.empty(2 * self.opens.size))
        return out

    def spread(self, sums: Array) -> Array:
        """The transpose of `sums`. It overwrites its argument."""
        out = np.empty((sums.shape[1], self.firsts.size))
        _scatter(*self, sums, out, np.empty(2 * self.opens.size))
        return out

    def concordance(self, scores: Vector, weights: Vector) -> float:
        """Harrell's C: the share of the pairs of a death and a survivor in which the first scores higher."""
        ranks = np.unique(scores, return_inverse=True)[1]
        opened = np.maximum.accumulate(np.arange(self.opens.size) * self.opens)
        firsts = np.where(self.firsts < 0, opened[self.stops - 1], self.firsts)
        # In the order of time, rows enter and leave, and then each death counts the rows below it.
        order = np.argsort(np.concatenate([2 * firsts, 2 * self.stops, 2 * self.stops + 1]))
        added = np.concatenate([weights, -weights, 0 * weights])[order]
        asked = np.concatenate([0 * weights, 0 * weights, weights * self.dies])[order]
        pairs = _below(np.tile(ranks, 3)[order], added, asked, np.zeros(ranks.size + 1))
        every = self.sums(weights[None]).prod(axis=0).sum()
        return float(pairs / every) if every else np.nan


@kernel
def _gather(
    firsts: Indices,
    stops: Indices,
    dies: Array,
    opens: Array,
    values: Array,
    out: Array,
    tree: Vector,
) -> None:
    count = opens.size
    for c in range(len(values)):
        living, dying, tree[:] = out[0, c], out[1, c], 0.0
        for i in range(firsts.size):
            value, a, b = values[c, i], firsts[i] + count, stops[i] + count
            if dies[i]:
                dying[stops[i]] += value
            if firsts[i] < 0:
                living[stops[i] - 1] += value
            while firsts[i] >= 0 and a < b:
                tree[a] += value if a & 1 else 0.0
                tree[b - 1] += value if b & 1 else 0.0
                a, b = (a + 1) >> 1, b >> 1
        for k in range(count - 1, 0, -1):
            living[k - 1] += 0.0 if opens[k] else living[k]
        for node in range(2, 2 * count):
            tree[node] += tree[node >> 1]
        for k in range(count):
            living[k] += tree[count + k]


@kernel
def _scatter(
    firsts: Indices,
    stops: Indices,
    dies: Array,
    opens: Array,
    sums: Array,
    out: Array,
    tree: Vector,
) -> None:
    count = opens.size
    for c in range(len(out)):
        living, dying = sums[0, c], sums[1, c]
        for k in range(count):
            tree[count + k] = living[k]
            living[k] += 0.0 if opens[k] else living[k - 1]
        for node in range(count - 1, 0, -1):
            tree[node] = tree[2 * node] + tree[2 * node + 1]
        for i in range(firsts.size):
            total, a, b = dying[stops[i]] if dies[i] else 0.0, firsts[i] + count, stops[i] + count
            if firsts[i] < 0:
                total += living[stops[i] - 1]
            while firsts[i] >= 0 and a < b:
                total += (tree[a] if a & 1 else 0.0) + (tree[b - 1] if b & 1 else 0.0)
                a, b = (a + 1) >> 1, b >> 1
            out[c, i] = total


@kernel
def _below(ranks: Indices, added: Vector, asked: Vector, tree: Vector) -> float:
    """Σ asked · (what was added before at a lower rank, and half of that at the same), by Fenwick's tree."""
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
