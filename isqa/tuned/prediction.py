"""The first step at a point of a path, from the solutions before it."""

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
from isqa.tuned.tuning import tuning

TRAIL = 3  # Solutions that the next one is extrapolated from. More would amplify kinks.
_UNEVEN = 3.0  # A step that was so many times shorter says little about the next one.
AHEAD = "_ahead"  # Its place in a run's shared state.


class Ahead(NamedTuple):
    """A combination of `points`. Whatever is linear in one of their arrays holds for it too."""

    shares: list[float]
    points: list[DataPoint]

    def combined(self, name: str, share: float = 1.0, plus: Array | None = None) -> Array:
        """This `share` of the combination of the arrays with that `name`, `plus` another."""
        arrays = [getattr(point, name).ravel() for point in self.points]
        spare, out = TRAIL - len(arrays), np.empty(getattr(self.points[0], name).shape)
        shares = np.array([*self.shares, *[0.0] * spare]) * share
        a, b, c = *arrays, *arrays[:1] * spare
        _combine(
            shares, a, b, c, plus is not None, a if plus is None else plus.ravel(), out.ravel()
        )
        return out


@kernel
def _combine(
    shares: Vector, a: Vector, b: Vector, c: Vector, adds: bool, plus: Vector, out: Vector
) -> None:
    p, q, r = shares[0], shares[1], shares[2]
    for i in range(out.size):
        out[i] = p * a[i] + q * b[i] + r * c[i] + adds * plus[i]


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


def lagrange_shares(weights: list[float], first: int) -> Array:
    """For each weight from the `first` on, the shares of the `TRAIL` solutions before it.

    They are those of the polynomial in log λ through these solutions. Far or uneven ones get none.
    """
    shares = np.zeros((len(weights) - first, TRAIL))
    _lagrange(np.log(weights), tuning().longest_prediction, shares)
    return shares


@kernel
def _lagrange(logs: Vector, longest: float, shares: Array) -> None:
    for k in range(logs.size - len(shares), logs.size):
        count, own = 0, shares[k - logs.size]
        while count < min(TRAIL, k):
            step, first = logs[k - count - 1] - logs[k - count], logs[k - 1] - logs[k]
            if not (0 < abs(step) <= longest and _UNEVEN * step * first >= first * first):
                break
            count += 1
        own[-1] = 1.0
        for a in range(k - count, k):
            own[a - k] = 1.0
            for b in range(k - count, k):
                own[a - k] *= (logs[b] - logs[k]) / (logs[b] - logs[a]) if b != a else 1.0
