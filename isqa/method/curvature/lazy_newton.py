"""A Hessian that is formed only as often, and as exactly, as pays."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from isqa import _checks
from isqa._types import Vector
from isqa.linalg.operator import Operator
from isqa.method.choices import Context, Method
from isqa.method.curvature.forms import (
    Form,
    first_form,
    model_of,
    next_form,
    note_progress,
    sampled,
    total,
)
from isqa.method.curvature.newton import next_damping
from isqa.method.curvature.pairs import Pairs
from isqa.method.line import Move
from isqa.problems.linear import LinearModel, LinearPoint
from isqa.problems.problem import Problem
from isqa.problems.separable_penalty import SeparablePenalty
from isqa.problems.smooth import Point

_FIRST_DAMPING = 1e-8
# Damping in proportion to each coordinate's pull: after a short step, its decay, and its end.
_CAUTION, _RELAXING, _LEAST_CAUTION = 0.5, 0.6, 0.01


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
        if isinstance(problem.f, LinearModel) and problem.f.convex:
            return None
        return "needs a convex loss of one prediction a row"

    def matrix(self, point: Point, context: Context) -> Operator:
        assert isinstance(point, LinearPoint)
        state, data = context.state, point.term.data
        if form := next_form(point, _form(state), state) if state else first_form(data):
            _renew(form, point, context)
        if "_model" not in state:
            state["_model"] = model_of(point.term, _form(state), state["bends"], state["weights"])
        context.columns.update(hessian_rows=state["rows"], hessian_factors=state["rank"])

        # The mean weight is cheap to follow, and is most of the change in W.
        growth = 1.0 if form else total(data, point.bends) / (total(data, state["bends"]) or 1.0)
        model, scales = state["_model"]
        shift = state.setdefault("damping", _FIRST_DAMPING) * scales
        if "pulls" in state:
            pulls = state["pulls"] * point.term.entry_sizes / (growth or 1.0)
            shift += _caution(state, pulls, scales)
        return Pairs(state).corrected(model.shifted(shift).scaled(growth or 1.0), point)

    def update(self, move: Move, context: Context) -> None:
        assert isinstance(move.start, LinearPoint)
        assert isinstance(move.end, LinearPoint)
        state, decrease, term = context.state, -move.candidate.value, move.end.term
        state["damping"] = next_damping(state["damping"], move)
        first = not context.iteration or "decrease" not in state
        note_progress(state, decrease, bool(move.adjustments), first=first)
        if not term.quadratic:
            _adapt_caution(move, state)
        if not (term.quadratic and _form(state) == Form(term.data.all_rows)):  # Else it is exact.
            Pairs(state).add(move.start, move.end, self.memory)


def _form(state: dict[str, Any]) -> Form:
    return Form(*(state[name] for name in Form._fields))


def _renew(form: Form, point: LinearPoint, context: Context) -> None:
    state, data, weights = context.state, point.term.data, point.bends
    if 0 < form.rows < data.all_rows:
        weights = sampled(data, weights, form.rows, context.rng.random())
    if not (form.rank and form.rank == state.get("rank")):  # New factors are no better a form.
        state.update(waste=0.0)
    state.update(form._asdict(), waste_before=state["waste"], bends=point.bends, weights=weights)
    state.setdefault("pace", 1.0)
    state.pop("_model", None)
    pairs = Pairs(state)
    pairs.images.clear()
    if not form.rank:  # Only factors know less than the old pairs.
        pairs.clear()


def _adapt_caution(move: Move, state: dict[str, Any]) -> None:
    """From the first short step on, note how hard the slope of F pulls on each coordinate."""
    end, psi = move.end, move.candidate.subproblem.psi
    state["caution"] = _CAUTION if move.adjustments else state.get("caution", 0.0) * _RELAXING
    state.pop("pulls", None)
    least = 0.0 if state["rank"] else _LEAST_CAUTION
    if isinstance(psi, SeparablePenalty) and state["caution"] > least:
        state["pulls"] = np.maximum(psi.violations(end.x, end.gradient), 0)


def _caution(state: dict[str, Any], pulls: Vector, scales: Vector) -> Vector:
    """Damping that keeps a coordinate's own pull from moving a prediction far.

    A rare column whose rows have lost their curvature overshoots, and shortens every other's step.
    """
    if not state["rank"]:
        return pulls * float(state["caution"])
    # Here `scales` is the diagonal. Where curvature grows like eᶻ, a Newton step of t should be log(1 + t).
    shift, far = np.zeros(pulls.size), np.flatnonzero(pulls > scales)
    needed = pulls[far] / (1 + np.log1p(pulls[far] / scales[far]))
    shift[far] = np.maximum(needed - scales[far], 0)
    return shift
