"""The exact Hessian of an earlier point, for as long as it serves."""

import math
from dataclasses import dataclass

import numpy as np

from isqa._types import Array
from isqa.linalg.operators.operator import Operator
from isqa.method.choices import Context, Method, state_of
from isqa.method.curvature.newton import next_damping, usable_scales
from isqa.method.line import Move
from isqa.problems.problem import Problem
from isqa.problems.smooth.data_term import DataPoint, DataTerm
from isqa.problems.smooth.linear import LinearPoint
from isqa.problems.smooth.term import Point
from isqa.tuned.costs import renewal_ratio
from isqa.tuned.curvature.damping import distance_after, has_lost_rows, rare_damping
from isqa.tuned.curvature.reusable import Reusable
from isqa.tuned.tuning import TUNING


@dataclass
class _State:
    damping: float = TUNING.first_damping
    distance: float = 0.0
    _H: Operator | None = None
    _curvatures: Array | float = 0.0  # Of some rows, where H was made.
    _allowed: float = 0.0  # The drift at which a new H pays.
    _decrease: float = 0.0  # The last −Q(d).


@dataclass(frozen=True)
class KeptNewton:
    """H = ∇²f at an earlier point, so that the inner solver can keep what it has formed of H.

    It is renewed when the rows' curvatures have drifted, or the iterations have slowed, by more than
    a new one costs. That suits a path, whose points are close to each other. It is damped only after
    a step that had to be shortened, and on sparse data far from the solution.
    """

    def refusal(self, problem: Problem, method: Method) -> str | None:
        on_data = isinstance(problem.f, DataTerm) and problem.f.convex
        return None if on_data else "needs a convex loss on a data matrix"

    def matrix(self, point: Point, context: Context) -> Operator:
        assert isinstance(point, DataPoint)
        state, space = state_of(_State, context), point.term.ranks
        now = point.curvatures[..., :: point.term.data.all_rows // TUNING.probed_rows + 1 | 1]
        drift = space.total(np.abs(now - state._curvatures).sum())
        context.columns["new_hessian"] = 0
        if state._H is None or drift > state._allowed * space.total(now.sum()):
            state._H, state._curvatures, state._decrease = _hessian(point, state), now, 0.0
            ratio = renewal_ratio(point.term.data, point.x)
            state._allowed = min(TUNING.kept_drift * math.sqrt(ratio), TUNING.most_kept_drift)
            context.columns["new_hessian"] = 1
        return state._H

    def update(self, move: Move, context: Context) -> None:
        state, decrease = state_of(_State, context), -move.candidate.value
        # On a path, the last decrease of another problem says nothing.
        known = context.iteration and state._decrease
        slow = known and decrease > (TUNING.kept_rate * state._allowed) ** 2 * state._decrease
        state._decrease, state.distance = decrease, distance_after(move)
        state.damping = max(next_damping(state.damping, move), TUNING.first_damping / 10)
        if move.adjustments or (slow and not move.end.term.quadratic):
            state._allowed = -1.0


def _hessian(point: DataPoint, state: _State) -> Operator:
    term, H = point.term, point.hessian()
    if isinstance(point, LinearPoint):
        core = Reusable(term.data, point.curvatures, rough=True, spare=TUNING.spare_copy_on_a_part)
        core.inherit(state._H.core if state._H else None)
        H = Operator.of(core, point.x.size)
    far = term.data.sparse and state.distance > TUNING.near and not term.quadratic
    if not (far or state.damping > TUNING.first_damping or has_lost_rows(point)):
        return H
    each = point.x.size // term.data.shape[1]
    mean = term.ranks.total(point.curvatures.sum()) / (each * term.data.all_rows)
    shift = state.damping * usable_scales(mean * term.column_squares)
    return H.shifted(np.repeat(shift + rare_damping(term, mean, far * state.distance), each))
