"""The first step at a point of a path, from the solutions before it."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from isqa._types import Array, Vector
from isqa.method.choices import Context, Minimize
from isqa.method.line import ROUNDING, Move
from isqa.method.step import Backtracking
from isqa.method.subproblem import Subproblem
from isqa.problems.smooth.data_term import DataPoint
from isqa.problems.smooth.term import Point
from isqa.runtime.jit import kernel
from isqa.tuned.tuning import TUNING

AHEAD = "_ahead"  # Its place in a run's shared state.


class Ahead(NamedTuple):
    """A combination of `points`. Whatever is linear in one of their arrays holds for it too."""

    shares: list[float]
    points: list[DataPoint]

    def combined(self, name: str) -> Array:
        arrays = [getattr(point, name) for point in self.points]
        total = np.zeros(arrays[0].shape)
        for share, array in zip(self.shares, arrays, strict=True):
            _add(share, array.ravel(), total.reshape(-1))
        return total


@kernel
def _add(share: float, v: Vector, total: Vector) -> None:
    for i in range(v.size):
        total[i] += share * v[i]


@dataclass(frozen=True)
class Predicting(Backtracking):
    """Algorithm 1, but a path first tries the subproblem at an x and a ∇f that are both extrapolated.

    That needs no pass over the data, and foresees which coordinates join or leave the support.
    """

    def take(
        self, point: Point, subproblem: Subproblem, minimize: Minimize, context: Context
    ) -> Move | None:
        if ahead := context.shared.pop(AHEAD, None):
            psi, x, gradient = subproblem.psi, ahead.combined("x"), ahead.combined("gradient")
            if (inside := psi.nearest(x)) is not x and (inside != x).any():
                x, gradient = inside, gradient + subproblem.H @ (inside - x)
            candidate = minimize(replace(subproblem, x=x, gradient=gradient))
            end = point.term.at(candidate.point)
            change = end.net_value - point.net_value + psi.change(point.x, end.x)
            if change < ROUNDING * abs(point.net_value):
                return Move(point, end, candidate, 1.0, 0)
        return super().take(point, subproblem, minimize, context)


def was_predicted(move: Move) -> bool:
    return move.candidate.subproblem.x is not move.start.x


def lagrange_shares(weights: list[float], target: float) -> list[float]:
    """Of the last solutions, in the polynomial in log λ through them. Far or uneven ones get none."""
    nodes: list[float] = []
    for weight in reversed(weights):
        node = math.log(weight / target) if weight else math.inf
        step = node - (nodes[0] if nodes else 0.0)
        even = not nodes or step * nodes[-1] >= nodes[-1] ** 2 / TUNING.uneven_steps
        if not (0 < abs(step) <= TUNING.longest_prediction and even):
            break
        nodes.insert(0, node)
    return [math.prod([b / (b - a) for b in nodes if b != a]) for a in nodes] or [1.0]
