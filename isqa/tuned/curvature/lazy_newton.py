"""A Hessian that is formed only as often, and as exactly, as pays."""

import math
from dataclasses import dataclass
from typing import cast

import numpy as np

from isqa import _checks
from isqa._types import Vector
from isqa.linalg.operators.operator import Operator
from isqa.method.choices import Context, Method, state_of
from isqa.method.curvature.newton import next_damping
from isqa.method.line import Move
from isqa.problems.penalties.separable import SeparablePenalty
from isqa.problems.problem import Problem
from isqa.problems.smooth.linear import LinearPoint
from isqa.problems.smooth.term import Point
from isqa.tuned.curvature.forms import (
    FIRST_DAMPING,
    Form,
    History,
    first_form,
    model_of,
    next_form,
    sampled,
    total,
)
from isqa.tuned.curvature.pairs import Pairs
from isqa.tuned.curvature.reusable import Reusable
from isqa.tuned.tuning import tuning


@dataclass
class _State(History):
    damping: float = FIRST_DAMPING
    distance: float = 0.0
    violation_damping: float = 0.0
    violations: Vector | float = 0.0  # Of the optimality conditions, while they damp H.
    _model: tuple[Operator, Vector] | None = None


@dataclass(frozen=True)
class LazyNewton:
    """A model of a linear model's Hessian X′WX, corrected by BFGS on the last `memory` steps.

    It begins as the best form that is affordable: exact, from rows sampled by their curvature, or a
    diagonal plus a few factors. It is renewed when W has drifted, and made more exact when slow
    progress has cost what that would. Costs come from a model, not a clock, so runs repeat.
    The trace has the rows in use as `hessian_rows`, and any factors as `hessian_factors`. One factor
    is the mean row, beside the exact diagonal; rows then serve only a block of the heaviest columns.
    """

    memory: int = 10

    def __post_init__(self) -> None:
        _checks.count("memory", self.memory)

    def refusal(self, problem: Problem, method: Method) -> str | None:
        if problem.f.by_rows and problem.f.convex:
            return None
        return "needs a convex loss of one prediction a row"

    def matrix(self, point: Point, context: Context) -> Operator:
        point = cast(LinearPoint, point)
        state, data = state_of(_State, context), point.term.data
        old = state._model[0].core if state._model else None
        if form := first_form(data) if state.rows < 0 else next_form(point, state):
            _renew(form, point, context)
        if state._model is None:
            state._model = model_of(point.term, state.form, state.curvatures, state.weights)
            if isinstance(new := state._model[0].core, Reusable):
                new.inherit(old)
                new.light = min(state.distance, tuning().light_rows)
        context.columns.update(hessian_rows=state.rows, hessian_factors=state.rank)

        # The mean weight is cheap to follow, and is most of the change in W.
        now, then = (1.0 if form else total(data, at.curvatures) for at in (point, state))
        growth, (model, scales) = now / (then or 1.0) or 1.0, state._model
        shift = state.damping * scales
        if np.ndim(state.violations):
            shift += _damping_of(state, state.violations * point.term.entry_sizes / growth, scales)
        return Pairs.of(context).corrected(model.shifted(shift).scaled(growth), point)

    def update(self, move: Move, context: Context) -> None:
        start, end = cast(LinearPoint, move.start), cast(LinearPoint, move.end)
        state, term = state_of(_State, context), end.term
        state.damping = next_damping(state.damping, move)
        state.note(-move.candidate.value, bool(move.adjustments), first=not context.iteration)
        if not term.quadratic:
            # The root of the share of f that the step foresaw is about how far x is from x*.
            state.distance = math.sqrt(
                min(-move.candidate.value / (move.end.net_value or 1.0), 1.0)
            )
            _note_violations(move, state)
        if not (term.quadratic and state.form == Form(term.data.all_rows)):  # Else it is exact.
            Pairs.of(context).add(start, end, self.memory)


def _renew(form: Form, point: LinearPoint, context: Context) -> None:
    state, data, pairs = state_of(_State, context), point.term.data, Pairs.of(context)
    state.curvatures = state.weights = point.curvatures
    if 0 < form.rows < data.all_rows:
        state.weights = sampled(data, point.curvatures, form.rows, context.rng.random())
    if not (form.rank and form.rank == state.rank):  # New factors are no better a form.
        state.waste = 0.0
    state.rows, state.rough, state.rank, state.block = form
    state.waste_before, state._model = state.waste, None
    pairs.images.clear()
    if not form.rank:  # Only factors know less than the old pairs.
        pairs.keep(0)


def _note_violations(move: Move, state: _State) -> None:
    """After a short step, damp each coordinate by how far it is from its optimality condition."""
    end, psi = move.end, move.candidate.subproblem.psi
    state.violation_damping *= tuning().violation_decay
    if move.adjustments:
        state.violation_damping = tuning().violation_damping
    if psi.separable and state.violation_damping:
        violations = cast(SeparablePenalty, psi).violations(end.x, end.gradient)
        state.violations = np.maximum(violations, 0)


def _damping_of(state: _State, violations: Vector, scales: Vector) -> Vector:
    """A shift of H that keeps one coordinate's step from moving a prediction far.

    A rare column whose rows have lost their curvature overshoots, and shortens every other's step.
    """
    if not state.rank:
        return violations * float(state.violation_damping)
    # Here `scales` is the diagonal. Where curvature grows like eᶻ, a Newton step of t should be log(1 + t).
    shift, far = np.zeros(violations.size), np.flatnonzero(violations > scales)
    needed = violations[far] / (1 + np.log1p(violations[far] / scales[far]))
    shift[far] = np.maximum(needed - scales[far], 0)
    return shift
