"""BFGS corrections to a model of X′WX, which follow W as it changes."""

from __future__ import annotations

from dataclasses import dataclass, fields

import numpy as np

from isqa._types import Array, Indices, Vector
from isqa.linalg.data.matrix import Matrix
from isqa.linalg.operators.bfgs import bfgs_factors
from isqa.linalg.operators.operator import Deferred, Operator
from isqa.method.choices import Context, state_of
from isqa.problems.smooth.linear import LinearPoint
from isqa.tuned.tuning import tuning


def probe(data: Matrix, per_row: Vector) -> Vector:
    return per_row[:: max(data.all_rows // tuning().probed_rows, 1) | 1]


@dataclass
class Pairs:
    """The last pairs (s, y), oldest first."""

    steps: list[Vector]
    changes: list[Vector]
    images: list[Vector]  # The model's core times s.
    shifts: list[Vector]  # (Xs)² on the probed rows.
    secants: list[float]  # s′y on those rows.

    @classmethod
    def of(cls, context: Context) -> Pairs:
        for part in fields(cls):  # A checkpoint gives them back as arrays.
            context.state[part.name] = list(context.state.get(part.name, ()))
        return state_of(cls, context)

    def keep(self, count: int) -> None:
        excess = max(len(self.steps) - count, 0)
        for part in fields(self):
            del getattr(self, part.name)[:excess]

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
        self.keep(memory)

    def corrected(self, H: Operator, point: LinearPoint) -> Operator:
        """H, updated by each pair. Its core must be the one that the images are of."""
        if not self.steps:
            return H
        if H.core is not None:
            self.images += [H.core @ step for step in self.steps[len(self.images) :]]
        stored = [list(part) for part in (self.steps, self.changes, self.images)]
        rescaling = self._rescaling(point)
        moved = np.zeros(H.shift.size, bool)
        for step in self.steps:
            moved |= step != 0

        def factors_on(coordinates: Indices) -> tuple[Array, Vector]:
            # Every step is zero elsewhere, so these entries decide the update.
            needed = moved.copy()
            needed[coordinates] = True
            at = np.flatnonzero(needed)
            steps, changes, images = (np.array([v.take(at) for v in part]) for part in stored)
            known = H.factors.take(at, axis=0)
            products = H.shift.take(at) * steps
            if H.core is not None:
                products += H.scale * images
            if H.signs.size:
                products += (steps @ known * H.signs) @ known.T
            changes *= rescaling[:, None]
            factors, signs = bfgs_factors(steps, changes, products)
            if known.size:
                factors = np.hstack([known, factors])
            if at.size > coordinates.size:
                factors = factors.take(np.searchsorted(at, coordinates), axis=0)
            return factors, np.append(H.signs, signs)

        return Deferred(H, factors_on)

    def _rescaling(self, point: LinearPoint) -> Vector:
        """The curvature along each step now, over that while it was taken. It reads no data."""
        data = point.term.data
        now, then = (
            data.space.sum(self.shifts @ probe(data, point.curvatures)),
            np.array(self.secants),
        )
        known = (now > 0) & (then > 0)
        ratios: Vector = np.divide(now, then, np.ones(now.size), where=known)
        return ratios.clip(1 / tuning().most_rescaling, tuning().most_rescaling)
