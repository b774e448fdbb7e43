"""The exact Hessian of an earlier point, for as long as it serves."""

import math
from dataclasses import dataclass
from typing import Any, cast

import numpy as np

from isqa._types import Vector
from isqa.linalg.data.matrix import Matrix
from isqa.linalg.operators.operator import Operator
from isqa.method.choices import Context, Method, state_of
from isqa.method.curvature.newton import next_damping, usable_scales
from isqa.method.line import Move
from isqa.problems.problem import Problem
from isqa.problems.smooth.data_term import DataPoint
from isqa.problems.smooth.term import Point
from isqa.runtime.jit import inlined, kernel
from isqa.tuned.costs import renewal_ratio
from isqa.tuned.curvature.forms import FIRST_DAMPING
from isqa.tuned.curvature.reusable import Reusable
from isqa.tuned.prediction import was_predicted
from isqa.tuned.tuning import tuning

LOST_CURVATURE = 1e-7  # A row with less than this share of the mean curvature counts as fitted.


@dataclass
class _State:
    damping: float = FIRST_DAMPING
    _H: Operator | None = None
    _made_at: DataPoint | None = None
    _ratio: float = 1.0  # What a new H costs, in iterations.
    _allowed: float = 0.0  # The drift at which that pays.
    _decrease: float = 0.0  # The last −Q(d).


@dataclass(frozen=True)
class KeptNewton:
    """H = ∇²f at an earlier point, so that the inner solver can keep what it has formed of H.

    It is renewed when the rows' curvatures have drifted, or the iterations have slowed, by more than
    a new one costs. That suits a path, whose points are close to each other. It is damped only after
    a step that had to be shortened, and where some rows have lost their curvature.
    """

    def refusal(self, problem: Problem, method: Method) -> str | None:
        on_data = problem.f.on_data and problem.f.convex
        return None if on_data else "needs a convex loss on a data matrix"

    def matrix(self, point: Point, context: Context) -> Operator:
        point = cast(DataPoint, point)
        state, data = state_of(_State, context), point.term.data
        stale = True
        if state._made_at:
            both = point.curvatures.ravel(), state._made_at.curvatures.ravel()
            stale = data.space.total(drift_beyond(state._allowed, *both, probed_stride(data))) > 0
        if stale:
            state._H, state._made_at, state._decrease = _hessian(point, state), point, 0.0
            state._ratio = renewal_ratio(data, point.x)
        context.columns["new_hessian"] = int(stale)
        assert state._H
        return state._H

    def update(self, move: Move, context: Context) -> None:
        state, decrease = state_of(_State, context), -move.candidate.value
        state._allowed = allowed_drift(state._ratio)
        # On a path, the last decrease of another problem says nothing.
        last = state._decrease if context.iteration else 0.0
        slow = is_slow(decrease, last, tuning().kept_rate)
        state._decrease = 0.0 if was_predicted(move) else decrease
        state.damping = max(next_damping(state.damping, move), FIRST_DAMPING / 10)
        if move.adjustments or (slow and not move.end.term.quadratic):
            state._allowed = -1.0


def made_at(state: dict[str, Any]) -> DataPoint:
    """The point whose Hessian is kept in this `state` of a `KeptNewton`."""
    return cast(DataPoint, state["_made_at"])


def probed_stride(data: Matrix) -> int:
    return data.all_rows // tuning().probed_rows + 1 | 1


def allowed_drift(ratio: float) -> float:
    return tuning().kept_drift * math.sqrt(ratio)


@kernel
def drift_beyond(allowed: float, now: Vector, kept: Vector, stride: int) -> float:
    """By how much the change of some rows' curvatures exceeds the `allowed` share of their sum."""
    total = 0.0
    for i in range(0, now.size, stride):
        total += abs(now[i] - kept[i]) - allowed * now[i]
    return total


@inlined
def is_slow(decrease: float, last: float, rate: float) -> bool:
    return last > 0.0 and decrease > rate**2 * last


def _hessian(point: DataPoint, state: _State) -> Operator:
    term, H = point.term, point.hessian()
    if term.by_rows:
        core = Reusable(term.data, point.curvatures, rough=True)
        core.inherit(state._H.core if state._H else None)
        H = Operator.of(core, point.x.size)
    if not (state.damping > FIRST_DAMPING or has_lost_rows(point)):
        return H
    each = point.x.size // term.data.shape[1]
    mean = term.ranks.total(point.curvatures.sum()) / (each * term.data.all_rows)
    shift = state.damping * usable_scales(mean * term.column_squares)
    return H.shifted(np.repeat(shift, each))


def has_lost_rows(point: Point) -> bool:
    """Whether the loss of some rows has all but vanished. Undamped steps could follow them for ever."""
    point = cast(DataPoint, point)
    term, rows = point.term, np.atleast_2d(point.curvatures)
    least = LOST_CURVATURE * rows.sum() / term.weights.sum() * term.weights
    return not term.attains_zero and bool(term.ranks.largest((rows < least).any()))
