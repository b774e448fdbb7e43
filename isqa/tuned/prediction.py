"""The start for a point of a path, from the solutions before it."""

import math
from typing import NamedTuple

import numpy as np

from isqa._types import Vector
from isqa.linalg.operators.operator import Operator
from isqa.method.choices import Context
from isqa.method.loop import Loop, solve_subproblem
from isqa.method.subproblem import Subproblem
from isqa.problems.smooth.term import Point
from isqa.tuned.curvature.damping import has_lost_rows
from isqa.tuned.inner.conjugate import Conjugate
from isqa.tuned.tuning import TUNING


class Known(NamedTuple):
    """The solution `x` at this `weight`, and ∇f there. A start has the weight 0."""

    weight: float
    x: Vector
    gradient: Vector


def predicted(loop: Loop, trail: list[Known], weight: float) -> Point:
    """A point near the solution of the loop's problem, or else the one that the loop is at.

    x and ∇f are both extrapolated in log λ. They define a subproblem without a pass over the data,
    and its solution foresees which coordinates join or leave the support.
    """
    last, psi, solver = loop.point, loop.problem.penalty, loop.method.inner
    if isinstance(solver, Conjugate):  # A parabola would magnify what an inexact solver leaves.
        solver = Conjugate(solver.inner, TUNING.predicting_sweeps, TUNING.predicting_tol)
        trail = trail[-2:]
    free = psi.flat_directions(last.x, np.zeros(last.x.size), None)
    if free and free.count > last.term.intercepts and has_lost_rows(last):
        trail = trail[-1:]  # Some may have no finite best value, and nothing would stop them.
    shares = _lagrange([known.weight for known in trail], weight)
    used = trail[-len(shares) :]
    x, gradient = np.dot(shares, [k.x for k in used]), np.dot(shares, [k.gradient for k in used])
    curvature, inner, accuracy, *_ = (
        Context(0, loop.seed, state, {}, loop.states["shared"]) for state in loop.states.values()
    )
    H = loop.H = loop.H or Operator.of(loop.method.curvature.matrix(last, curvature), x.size)
    if (inside := psi.nearest(x)) is not x and (inside != x).any():
        x, gradient = inside, gradient + H @ (inside - x)
    Q = Subproblem(x, gradient, H, psi)
    candidate = solve_subproblem(Q, solver, loop.method.accuracy, (inner, accuracy))
    point = last.term.at(candidate.point)
    return point if point.net_value - last.net_value + psi.change(last.x, point.x) < 0 else last


def _lagrange(weights: list[float], target: float) -> list[float]:
    """The shares of the last solutions in the polynomial through them. Far or uneven ones get none."""
    nodes: list[float] = []
    for weight in reversed(weights):
        node = math.log(weight / target) if weight else math.inf
        step = node - (nodes[0] if nodes else 0.0)
        even = not nodes or step * nodes[-1] >= nodes[-1] ** 2 / TUNING.uneven_steps
        if not (0 < abs(step) <= TUNING.longest_prediction and even):
            break
        nodes.insert(0, node)
    return [math.prod(b / (b - a) for b in nodes if b != a) for a in nodes] or [1.0]
