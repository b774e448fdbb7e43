"""Limited-memory BFGS."""

from dataclasses import dataclass

import numpy as np

from isqa.linalg.operators.bfgs import LimitedMemory
from isqa.linalg.operators.operator import Operator
from isqa.method.choices import Context, state_of
from isqa.method.curvature.identity import curvature_along_gradient
from isqa.method.line import Move
from isqa.problems.smooth.term import Point
from isqa.runtime import checks
from isqa.runtime.arrays import Array


@dataclass
class _Pairs:
    steps: Array  # A row for each s, oldest first.
    changes: Array  # The same for y.
    scale: float = 0.0  # It is 0 until there is a pair.


@dataclass(frozen=True)
class LBFGS:
    """BFGS on the last `memory` pairs (s, y), from (y′y/s′y)·I. A product costs O(n·memory).

    A pair is kept only if s′y ≥ `safeguard`·s′s, which bounds H uniformly (Li and Fukushima, 2001).
    Until there is one, H is the curvature along the gradient, times I.
    """

    memory: int = 10
    safeguard: float = 1e-10

    def __post_init__(self) -> None:
        checks.count("memory", self.memory)
        checks.positive("safeguard", self.safeguard, or_zero=True)

    def matrix(self, point: Point, context: Context) -> Operator | float:
        pairs = state_of(_Pairs, context)
        if not pairs.scale:
            return curvature_along_gradient(point)
        f = point.term
        return LimitedMemory(pairs.steps, pairs.changes, pairs.scale, f.space, f.holders)

    def update(self, move: Move, context: Context) -> None:
        s, y = move.end.x - move.start.x, move.end.gradient - move.start.gradient
        space, pairs = move.end.term.space, state_of(_Pairs, context)
        overlap = space.dot(s, y)
        if overlap > 0 and overlap >= self.safeguard * space.dot(s, s):
            pairs.steps = np.vstack([pairs.steps, s] if pairs.scale else [s])[-self.memory :]
            pairs.changes = np.vstack([pairs.changes, y] if pairs.scale else [y])[-self.memory :]
            pairs.scale = space.dot(y, y) / overlap
