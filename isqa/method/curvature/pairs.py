"""BFGS corrections to a model of X′WX, which follow W as it changes."""

from __future__ import annotations

from typing import Any

import numpy as np

from isqa._types import Array, Indices, Vector
from isqa.linalg.bfgs import bfgs_factors
from isqa.linalg.matrix import Matrix
from isqa.linalg.operator import Deferred, Operator
from isqa.problems.linear import LinearPoint

_PROBED_ROWS = 2000  # Enough for a ratio of two sums over all rows.
_MOST_AGEING = 10.0  # A step along rare columns meets few of them, so its ratio may be far off.
_PARTS = ("steps", "changes", "images", "shifts", "secants")


def probe(data: Matrix, per_row: Vector) -> Vector:
    return per_row[:: max(data.all_rows // _PROBED_ROWS, 1) | 1]


class Pairs:
    """A view of the pairs (s, y) in a curvature's state.

    With each are kept (Xs)² and s′y on the probed rows, and the product of the model's core with s.
    """

    def __init__(self, state: dict[str, Any]) -> None:
        for name in _PARTS:
            state[name] = list(state.get(name, ()))
        self._parts = [state[name] for name in _PARTS]
        self.steps, self.changes, self.images, self.shifts, self.secants = self._parts

    def clear(self) -> None:
        for part in self._parts:
            part.clear()

    def add(self, start: LinearPoint, end: LinearPoint, memory: int) -> None:
        data, s, y = end.term.data, end.x - start.x, end.gradient - start.gradient
        if not s @ y > 0:
            return
        shift = probe(data, end.predictions) - probe(data, start.predictions)
        secant = data.space.dot(shift, probe(data, end.slopes) - probe(data, start.slopes))
        self.steps.append(s)
        self.changes.append(y)
        self.shifts.append(shift**2)
        self.secants.append(secant)
        if len(self.steps) > memory:
            for part in self._parts:
                del part[:1]

    def corrected(self, H: Operator, point: LinearPoint) -> Operator:
        """H, updated by each pair. Its core must be the one that the images are of."""
        if not self.steps:
            return H
        if H.core is not None:
            self.images += [H.core @ step for step in self.steps[len(self.images) :]]
        stored, ageing = [list(part) for part in self._parts], self._ageing(point)
        moved = np.zeros(H.shift.size, bool)
        for step in self.steps:
            moved |= step != 0

        def factors_on(coordinates: Indices) -> tuple[Array, Vector]:
            # Every step is zero elsewhere, so these entries decide the update.
            needed = moved.copy()
            needed[coordinates] = True
            at = np.flatnonzero(needed)
            steps, changes, images = (np.array([v.take(at) for v in part]) for part in stored[:3])
            known = H.factors.take(at, axis=0)
            products = H.shift.take(at) * steps
            if H.core is not None:
                products += H.scale * images
            if H.signs.size:
                products += (steps @ known * H.signs) @ known.T
            changes *= ageing[:, None]
            factors, signs = bfgs_factors(steps, changes, products)
            if known.size:
                factors = np.hstack([known, factors])
            if at.size > coordinates.size:
                factors = factors.take(np.searchsorted(at, coordinates), axis=0)
            return factors, np.append(H.signs, signs)

        return Deferred(H, factors_on)

    def _ageing(self, point: LinearPoint) -> Vector:
        """The curvature along each step now, over that while it was taken. It reads no data."""
        data = point.term.data
        now, then = data.space.sum(self.shifts @ probe(data, point.bends)), np.array(self.secants)
        known = (now > 0) & (then > 0)
        ratios: Vector = np.divide(now, then, np.ones(now.size), where=known)
        return ratios.clip(1 / _MOST_AGEING, _MOST_AGEING)
