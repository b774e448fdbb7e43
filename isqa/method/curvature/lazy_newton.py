"""A Hessian that is formed only as often, and as exactly, as pays."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from isqa import _checks
from isqa._types import Indices, Vector
from isqa.linalg.bfgs import bfgs_factors
from isqa.linalg.costs import Cost, hessian_cost, iteration_cost
from isqa.linalg.hessians import Reusable
from isqa.linalg.matrix import Matrix
from isqa.linalg.operator import Operator
from isqa.method.choices import Context, Method
from isqa.method.curvature.newton import next_damping, usable_scales
from isqa.method.line import Move
from isqa.problems.linear import LinearModel, LinearPoint
from isqa.problems.problem import Problem
from isqa.problems.separable_penalty import SeparablePenalty
from isqa.problems.smooth import Point

# Costs are in iterations, that is, in passes over the data.
_AFFORDABLE = 8.0  # The exact Hessian is used from the start if it costs no more.
_DRIFT_COST = 15.0  # Iterations lost to a model whose row weights have changed by their own size.
_DRIFT_ROWS = 5000  # That drift is measured on.
_GOOD_RATE = 0.2  # An iteration that shrinks |Q| by less counts as partly wasted.
_WASTE_REPEATS = 3.0  # Waste so far is expected to recur this many times without a better model.
_WORKING_SET = 1.5
_ROWS_PER_COLUMN = 2  # In a first sample. Fewer leave it singular, more delay the first step.
_SAMPLE_GROWTH = 4
_SHRINKAGE = 0.1  # Towards the diagonal, for a sample of as many rows as columns.
_ROUGH_FROM = 200  # Columns from which float32 saves time.
_ROUGH_DAMPING = 1e-6  # Enough to outweigh its rounding.
_FIRST_DAMPING = 1e-8
_ROWS_PER_SPARSE_COLUMN = 15
# Damping in proportion to each coordinate's pull: after a short step, its decay, and its end.
_CAUTION, _RELAXING, _LEAST_CAUTION = 0.5, 0.6, 0.01


@dataclass(frozen=True)
class LazyNewton:
    """A model of a linear model's Hessian X′WX, corrected by BFGS on the last `memory` steps.

    It begins as the best form that is affordable: exact, from rows sampled by their curvature (dense
    data), or the diagonal (sparse data). It is renewed when W has drifted, and made more exact when
    slow progress has cost what that would. Costs come from a model, not a clock, so runs repeat.
    The trace column `hessian_rows` has the rows in use, and 0 for the diagonal.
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
        if (form := _new_form(point, state)) is not None:
            rows, rough = form
            state.update(rows=rows, rough=rough, waste=0.0, bends=point.bends)
            state["weights"] = _sampled(data, point.bends, rows, context)
            state["images"] = np.empty((0, point.x.size))
            if rows or "steps" not in state:  # Only the diagonal knows less than the old pairs.
                state["steps"] = state["changes"] = state["images"]
            state.pop("_model", None)
        if "_model" not in state:
            state["_model"] = _model(data, state)
        context.columns["hessian_rows"] = state["rows"]

        # The mean weight is cheap to follow, and is most of the change in W.
        growth = _total(data, point.bends) / (_total(data, state["bends"]) or 1.0) or 1.0
        damping = state.setdefault("damping", _FIRST_DAMPING)
        model, scales = state["_model"]
        shift = damping * scales
        if state["rows"] and state.get("caution", 0) > _LEAST_CAUTION:
            shift = shift + state["pull"] * data.entry_sizes * (state["caution"] / growth)
        H: Operator = model.shifted(shift).scaled(growth)
        if not len(state["steps"]):
            return H
        steps, known = state["steps"], len(state["images"])
        state["images"] = np.array([*state["images"], *(model @ step for step in steps[known:])])
        images = shift * steps
        images += state["images"]
        images *= growth
        factors, signs = bfgs_factors(steps, state["changes"], images)
        return replace(H, factors=factors, signs=signs)

    def update(self, move: Move, context: Context) -> None:
        state, decrease = context.state, -move.candidate.value
        state["damping"] = next_damping(state["damping"], move)
        # On a path, the state is taken over from another problem, whose last decrease says nothing.
        rate = decrease / state["decrease"] if context.iteration else 0.0
        state["decrease"] = decrease
        if not move.end.term.quadratic:
            _adapt_caution(move, state)
        if move.adjustments:
            state["waste"] += 1
        elif rate > _GOOD_RATE:
            state["waste"] += min(1 - math.log(rate) / math.log(_GOOD_RATE), 1.0)
        term = move.end.term
        assert isinstance(term, LinearModel)
        if term.quadratic and state["rows"] == term.data.all_rows and not state["rough"]:
            return  # The model is exact everywhere.
        s, y = move.end.x - move.start.x, move.end.gradient - move.start.gradient
        if s @ y > 0:
            dropped = max(len(state["steps"]) + 1 - self.memory, 0)
            state["steps"] = np.concatenate([state["steps"][dropped:], s[None]])
            state["changes"] = np.concatenate([state["changes"][dropped:], y[None]])
            state["images"] = state["images"][dropped:]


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


def starts_exact(data: Matrix) -> bool:
    """Whether the exact Hessian on all columns is affordable."""
    cost = hessian_cost(data, data.all_rows, np.arange(data.shape[1]))
    return sum(cost) <= _AFFORDABLE * iteration_cost(data)


def _new_form(point: LinearPoint, state: dict[str, Any]) -> tuple[int, bool] | None:
    """The rows and the roughness of the model to form now, or None to keep the present one."""
    data, height = point.term.data, point.term.data.all_rows
    support = np.flatnonzero(point.x[: point.term.shape[0]] != 0)
    # A working set is larger than the support, so a dense one is costed as such.
    wider = min(int(_WORKING_SET * support.size) or point.x.size, point.x.size)
    columns = support if data.sparse and support.size else np.arange(wider)
    rough = not data.sparse and columns.size >= _ROUGH_FROM
    curved, rows = data.space.nonzeros(point.bends > 0), state.get("rows", 0)

    def cost(rows: int) -> Cost:
        if rows == 0:
            return Cost(iteration_cost(data) / 2, 0.0)
        return hessian_cost(data, min(rows, curved), columns)

    present = cost(rows)
    if present.forming == math.inf:
        return 0, rough
    iteration = iteration_cost(data) + present.each_use
    affordable = rows < height and sum(cost(height)) <= _AFFORDABLE * iteration
    if state and data.sparse and _more_rows(point, columns, 0) < height:
        affordable = False  # A sample of so tall a matrix does as well for less.
    if affordable or not state:
        return (height if affordable else _more_rows(point, columns, -1)), rough
    drift = 0.0 if point.term.quadratic else _drift(data, state["bends"], point.bends)
    if 0 < rows < height:  # A new sample would be no nearer than its own noise.
        drift -= math.sqrt(columns.size / rows) / 2
    wasted = _WASTE_REPEATS * state["waste"] * iteration
    if data.sparse and 0 < rows < height:  # There, the inner solver causes most of the waste.
        wasted /= 2 * _WASTE_REPEATS
    if rows < height and sum(cost(better := _more_rows(point, columns, rows))) <= wasted:
        return better, rough
    if rows == height and (drift > 0 or state["rough"]) and present.forming <= wasted:
        return rows, rough and drift > 1 / _DRIFT_COST
    return (
        (rows, state["rough"]) if present.forming <= (_DRIFT_COST * drift - 1) * iteration else None
    )


def _more_rows(point: LinearPoint, columns: Indices, rows: int) -> int:
    """The next form after one of so many rows; −1 asks for the first."""
    data, height = point.term.data, point.term.data.all_rows
    if data.sparse and rows < 0:  # How many columns a sample must cover is not yet known.
        return 0
    if data.sparse:  # The exact Hessian of a quadratic is formed only once.
        wanted = max(_SAMPLE_GROWTH * rows, _ROWS_PER_SPARSE_COLUMN * columns.size, height // 20)
        return wanted if wanted <= height / 3 and not point.term.quadratic else height
    wanted = max(_SAMPLE_GROWTH * rows, _ROWS_PER_COLUMN * columns.size, height // 20)
    return wanted if wanted <= height / 2 else height


def _total(data: Matrix, per_row: Vector) -> float:
    return data.space.total(per_row.sum())


def _drift(data: Matrix, old: Vector, new: Vector) -> float:
    """How far the weights have moved, apart from a common factor; between 0 and 2."""
    stride = max(data.all_rows // _DRIFT_ROWS, 1) | 1
    old, new = old[::stride], new[::stride]
    return _total(data, np.abs(new / (_total(data, new) or 1.0) - old / (_total(data, old) or 1.0)))


def _sampled(data: Matrix, bends: Vector, rows: int, context: Context) -> Vector:
    """Weights that are nonzero on at most about so many rows, and are `bends` on average."""
    if rows in (0, data.all_rows) or not (total := _total(data, bends)):
        return bends
    chances = np.minimum(bends * (rows / total), 1)
    drawn = np.flatnonzero(np.diff(np.floor(chances.cumsum() + context.rng.random()), prepend=0))
    weights = np.zeros(bends.size)
    weights[drawn] = bends[drawn] / chances[drawn]
    return weights


def _model(data: Matrix, state: dict[str, Any]) -> tuple[Operator, Vector]:
    """The uncorrected H, and the scale of each coordinate."""
    size, rows, total = data.shape[1], state["rows"], _total(data, state["bends"])
    core = Reusable(data, state["weights"], state["rough"])
    if rows == data.all_rows:
        # Unlike H's diagonal, this still damps a column whose rows have all lost their curvature.
        scales = usable_scales(data.column_norms**2 * (total / rows))
    elif data.sparse and rows:
        # A column that few sampled rows meet falls back on its exact diagonal.
        scales = usable_scales(data.column_squares(state["bends"]))
        met = scales * rows / (total or 1.0) / usable_scales(data.entry_sizes) ** 2
        return Operator.of(core, size).shifted(scales / (1 + met)), scales
    else:
        scales = usable_scales(core.diagonal)
    if rows == 0:
        return Operator.of(scales, size), scales
    share = _ROUGH_DAMPING * state["rough"]
    if rows < data.all_rows:
        share += _SHRINKAGE * min(size / rows, 1)
    return Operator.of(core, size).scaled(1 - share).shifted(share * scales), scales
