"""A Hessian that is formed only as often, and as exactly, as pays."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from isqa import _checks
from isqa.linalg.operator import Operator
from isqa.method.choices import Context, Method
from isqa.method.curvature.forms import Form, first_form, model_of, next_form, sampled, total
from isqa.method.curvature.newton import next_damping
from isqa.method.curvature.pairs import Pairs
from isqa.method.line import Move
from isqa.problems.linear import LinearModel, LinearPoint
from isqa.problems.problem import Problem
from isqa.problems.separable_penalty import SeparablePenalty
from isqa.problems.smooth import Point

_GOOD_RATE = 0.2  # An iteration that shrinks |Q| by less counts as partly wasted.
_FIRST_DAMPING = 1e-8
# Damping in proportion to each coordinate's pull: after a short step, its decay, and its end.
_CAUTION, _RELAXING, _LEAST_CAUTION = 0.5, 0.6, 0.01


@dataclass(frozen=True)
class LazyNewton:
    """A model of a linear model's Hessian X′WX, corrected by BFGS on the last `memory` steps.

    It begins as the best form that is affordable: exact, from rows sampled by their curvature, or a
    diagonal plus a few factors. It is renewed when W has drifted, and made more exact when slow
    progress has cost what that would. Costs come from a model, not a clock, so runs repeat.
    The trace has the rows in use as `hessian_rows` (0 for the diagonal and the mean row), and any
    factors as `hessian_factors`.
    """

    memory: int = 10

    def __post_init__(self) -> None:
        _checks.count("memory", self.memory)

    def refusal(self, problem: Problem, method: Method) -> str | None:
        if isinstance(problem.f, LinearModel) and problem.f.convex:
            return None
        return "needs a convex loss of one prediction a row"

    def matrix(self, point: Point, context: Context) -> Operator:
        assert isinstance(point, LinearPoint)
        state, data = context.state, point.term.data
        if form := next_form(point, _form(state), state) if state else first_form(data):
            _renew(form, point, context)
        if "_model" not in state:
            state["_model"] = model_of(data, _form(state), state["bends"], state["weights"])
        context.columns.update(hessian_rows=state["rows"], hessian_factors=state["rank"])

        # The mean weight is cheap to follow, and is most of the change in W.
        growth = 1.0 if form else total(data, point.bends) / (total(data, state["bends"]) or 1.0)
        model, scales = state["_model"]
        shift = state.setdefault("damping", _FIRST_DAMPING) * scales
        if not state["rank"] and state.get("caution", 0) > _LEAST_CAUTION:
            shift = shift + state["pull"] * data.entry_sizes * (state["caution"] / (growth or 1.0))
        return Pairs(state).corrected(model, shift, growth or 1.0, point)

    def update(self, move: Move, context: Context) -> None:
        assert isinstance(move.start, LinearPoint)
        assert isinstance(move.end, LinearPoint)
        state, decrease, term = context.state, -move.candidate.value, move.end.term
        state["damping"] = next_damping(state["damping"], move)
        # On a path, the state is taken over from another problem, whose last decrease says nothing.
        rate = decrease / state["decrease"] if context.iteration else 0.0
        state["decrease"] = decrease
        if not term.quadratic:
            _adapt_caution(move, state)
        if move.adjustments:
            state["waste"] += 1
        elif rate > _GOOD_RATE:
            state["waste"] += min(1 - math.log(rate) / math.log(_GOOD_RATE), 1.0)
        if not (term.quadratic and _form(state) == Form(term.data.all_rows)):  # Else it is exact.
            Pairs(state).add(move.start, move.end, self.memory)


def _form(state: dict[str, Any]) -> Form:
    return Form(state["rows"], state["rough"], state["rank"])


def _renew(form: Form, point: LinearPoint, context: Context) -> None:
    state, data, weights = context.state, point.term.data, point.bends
    if 0 < form.rows < data.all_rows:
        weights = sampled(data, weights, form.rows, context.rng.random())
    state.update(form._asdict(), waste=0.0, bends=point.bends, weights=weights)
    state.pop("_model", None)
    pairs = Pairs(state)
    pairs.images.clear()
    if not form.rank:  # Only factors know less than the old pairs.
        pairs.clear()


def _adapt_caution(move: Move, state: dict[str, Any]) -> None:
    """After a short step, damp each coordinate so that its own pull cannot move a prediction far.

    A rare column whose rows have lost their curvature overshoots, and shortens every other's step.
    """
    end, psi = move.end, move.candidate.subproblem.psi
    state["caution"] = _CAUTION if move.adjustments else state.get("caution", 0.0) * _RELAXING
    if not isinstance(psi, SeparablePenalty):
        state["caution"] = 0.0
    elif state["caution"] > _LEAST_CAUTION:
        state["pull"] = np.maximum(psi.violations(end.x, end.gradient), 0)
