"""BFGS corrections to a model of X′WX, which follow W as it changes."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from isqa._types import Array, Vector
from isqa.linalg.bfgs import bfgs_factors
from isqa.linalg.matrix import Matrix
from isqa.linalg.operator import Operator
from isqa.problems.linear import LinearPoint

_PROBED_ROWS = 5000  # Enough for a ratio of two sums over all rows.
_MOST_AGEING = 10.0  # A step along rare columns meets few of them, so its ratio may be far off.
_PARTS = ("steps", "changes", "shifts", "secants", "images")


def probe(data: Matrix, per_row: Vector) -> Vector:
    return per_row[:: max(data.all_rows // _PROBED_ROWS, 1) | 1]


class Pairs:
    """A view of the pairs (s, y) in a curvature's state.

    With each are kept (Xs)² and s′y on the probed rows, and the product of the model with s.
    """

    def __init__(self, state: dict[str, Any]) -> None:
        for name in _PARTS:
            state[name] = list(state.get(name, ()))
        self._parts = [state[name] for name in _PARTS]
        self.steps, self.changes, self.shifts, self.secants, self.images = self._parts

    def clear(self) -> None:
        for part in self._parts:
            part.clear()

    def add(self, start: LinearPoint, end: LinearPoint, memory: int) -> None:
        data, s, y = end.term.data, end.x - start.x, end.gradient - start.gradient
        if not s @ y > 0:
            return
        shift = probe(data, end.predictions) - probe(data, start.predictions)
        secant = data.space.dot(shift, probe(data, end.slopes) - probe(data, start.slopes))
        for part, new in zip(self._parts, (s, y, shift**2, secant), strict=False):
            part.append(new)
        if len(self.steps) > memory:
            for part in self._parts:
                del part[:1]

    def corrected(
        self, model: Operator, shift: Vector, growth: float, point: LinearPoint
    ) -> Operator:
        """growth · (model + diag(shift)), updated by each pair."""
        H, count, room = model.shifted(shift).scaled(growth), len(self.steps), model.signs.size
        if not count:
            return H
        self.images += [model @ step for step in self.steps[len(self.images) :]]
        scales = np.append(self._ageing(point), np.full(count, growth))[:, None]

        def panel(part: slice) -> tuple[Array, Array]:
            vectors = np.array([v[part] for v in (*self.steps, *self.changes, *self.images)])
            steps, basis = vectors[:count], vectors[count:]
            basis[count:] += shift[part] * steps
            basis *= scales
            return steps, basis

        factors, signs = bfgs_factors(count, shift.size, panel, room)
        factors[:, :room] = H.factors
        return replace(H, factors=factors, signs=np.append(H.signs, signs))

    def _ageing(self, point: LinearPoint) -> Vector:
        """The curvature along each step now, over that while it was taken. It reads no data."""
        data = point.term.data
        now, then = data.space.sum(self.shifts @ probe(data, point.bends)), np.array(self.secants)
        known = (now > 0) & (then > 0)
        ratios: Vector = np.divide(now, then, np.ones(now.size), where=known)
        return ratios.clip(1 / _MOST_AGEING, _MOST_AGEING)
