"""Limited-memory BFGS."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from isqa import _checks
from isqa.linalg.bfgs import bfgs_factors
from isqa.linalg.operator import Operator
from isqa.method.choices import Context
from isqa.method.curvature.identity import bend_along_gradient
from isqa.method.line import Move
from isqa.problems.smooth import Point


@dataclass(frozen=True)
class LBFGS:
    """BFGS on the last `memory` pairs (s, y), from (y′y/s′y)·I. A product costs O(n·memory).

    A pair is kept only if s′y ≥ safeguard·s′s, which bounds H uniformly (Li and Fukushima, 2001).
    Until there is one, H is the curvature along the gradient, times I.
    """

    memory: int = 10
    safeguard: float = 1e-10

    def __post_init__(self) -> None:
        _checks.count("memory", self.memory)
        _checks.positive("safeguard", self.safeguard, or_zero=True)

    def matrix(self, point: Point, context: Context) -> Operator | float:
        if "steps" not in context.state:
            return bend_along_gradient(point)
        steps, changes, scale = (context.state[name] for name in ("steps", "changes", "scale"))
        factors, signs = bfgs_factors(steps, changes, scale * steps)
        return Operator(np.full(point.x.size, scale), None, 1.0, factors, signs)

    def update(self, move: Move, context: Context) -> None:
        s, y = move.end.x - move.start.x, move.end.gradient - move.start.gradient
        space, state = move.end.term.space, context.state
        overlap = space.dot(s, y)
        if overlap > 0 and overlap >= self.safeguard * space.dot(s, s):
            state["scale"] = space.dot(y, y) / overlap
            for name, newest in (("steps", s[None]), ("changes", y[None])):
                state[name] = np.concatenate([state.get(name, newest[:0]), newest])[-self.memory :]
