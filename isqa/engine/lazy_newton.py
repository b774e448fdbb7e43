"""The Hessian of a single fit, which begins far from its solution. There a cheap model does as well."""

import math
from dataclasses import dataclass, field, replace
from typing import Any, cast

import numpy as np

from isqa.engine.factors import factor_cost, factor_model
from isqa.engine.settings import COSTS, tuning
from isqa.linalg.data.matrix import Matrix
from isqa.linalg.operators.bfgs import bfgs_factors
from isqa.linalg.operators.cores import Core, Explicit
from isqa.linalg.operators.hessians import Normal
from isqa.linalg.operators.operator import Operator
from isqa.method.choices import Context, Method, state_of
from isqa.method.curvature.newton import next_damping, usable_scales
from isqa.method.line import Move
from isqa.problems.problem import Problem
from isqa.problems.regularizers.assembled.penalty import BlockPenalty
from isqa.problems.smooth.linear import LinearPoint
from isqa.problems.smooth.term import Point
from isqa.runtime import checks
from isqa.runtime.arrays import Indices, Vector

_GOOD_RATE = 0.2  # An iteration is partly wasted unless it shrinks the model's decrease so much.
_SWEEPS = 30  # One H is expected to serve so many sweeps.
# After a short step, each coordinate is damped by this share of its violation. The share then decays.
_CAUTION, _CAUTION_DECAY = 0.5, 0.6
_PROBED = 2000  # Rows on which changes of the curvature are estimated.
_MOST_RESCALING = 10  # A BFGS pair follows the curvature by at most this factor.


@dataclass
class _State:
    made_at: Vector  # The rows' curvatures in the model.
    is_exact: bool
    # For each BFGS pair: s, y, and on the probed rows (Xs)² and s′y.
    steps: Any = ()
    changes: Any = ()
    squares: Any = ()
    secants: Any = ()
    damping: float = 1e-8
    decrease: float = 0.0  # The last −Q(d).
    waste: float = 0.0  # Iterations that were lost because |Q| shrank slowly,
    recent_waste: float = 0.0  # and how many of them since the model was renewed.
    caution: float = 0.0
    violations: Any = 0.0  # Of the optimality conditions, times the caution.
    _model: tuple[Operator, Vector] | None = None


@dataclass(frozen=True)
class LazyNewton:
    """A model of a linear model's Hessian X′WX, corrected by BFGS on the last `memory` steps.

    It begins as X′WX if that is affordable, and else as a diagonal plus a few factors. It is renewed,
    or replaced by X′WX, once slow progress has cost as much as that would. Costs are counted and not
    timed, so runs repeat. The trace has the number of factors as `hessian_factors`, which is 0 for X′WX.
    """

    memory: int = 10

    def __post_init__(self) -> None:
        checks.count("memory", self.memory)

    def refusal(self, problem: Problem, method: Method) -> str | None:
        if problem.f.by_rows and problem.f.convex:
            return None
        return "needs a convex loss of one prediction a row"

    def matrix(self, point: Point, context: Context) -> Operator:
        point, state = cast(LinearPoint, point), state_of(_State, context)
        data, is_new = point.term.data, "made_at" not in context.state
        if is_new:
            state.is_exact = begins_exact(data)
        if is_new or _is_stale(point, state):
            state.made_at, state.recent_waste, state._model = point.curvatures, 0.0, None
            if state.is_exact:  # A new exact Hessian makes the old pairs useless.
                state.steps = state.changes = state.squares = state.secants = ()
        if state._model is None:
            state._model = _model(point, state, np.random.default_rng(context.seed).random())
        H, scales = state._model
        context.columns["hessian_factors"] = H.signs.size
        # The mean curvature is cheap to follow, and is most of the change in W.
        now, then = (data.space.total(each.sum()) for each in (point.curvatures, state.made_at))
        H = H.shifted(state.damping * scales).scaled(now / then if now and then else 1.0)
        if np.ndim(state.violations):
            # A rare column whose rows have lost their curvature would overshoot, and shorten the step.
            H = H.shifted(state.violations * point.term.entry_sizes)
        return _corrected(H, point, state) if len(state.steps) else H

    def update(self, move: Move, context: Context) -> None:
        start, end = cast(LinearPoint, move.start), cast(LinearPoint, move.end)
        state, data, decrease = state_of(_State, context), end.term.data, -move.candidate.value
        # On a path, the state is taken over from another problem, whose last decrease says nothing.
        rate = decrease / state.decrease if state.decrease and context.iteration else _GOOD_RATE
        lost = 1.0 if move.adjustments else min(max(1 - math.log(rate, _GOOD_RATE), 0.0), 1.0)
        state.waste, state.recent_waste = state.waste + lost, state.recent_waste + lost
        state.damping, state.decrease = next_damping(state.damping, move), decrease
        state.caution = _CAUTION if move.adjustments else state.caution * _CAUTION_DECAY
        psi = cast(BlockPenalty, move.candidate.subproblem.psi)
        if state.caution and psi.separable and data.sparse:
            state.violations = state.caution * np.maximum(psi.violations(end.x, end.gradient), 0)
        s, y = end.x - start.x, end.gradient - start.gradient
        if s @ y > 0 and not (state.is_exact and (end.term.quadratic or _is_wide(data))):
            moved = _probed(data, end.predictions) - _probed(data, start.predictions)
            secant = data.space.dot(
                moved, _probed(data, end.derivatives) - _probed(data, start.derivatives)
            )
            pair = {"steps": s, "changes": y, "squares": moved**2, "secants": secant}
            for name, new in pair.items():
                context.state[name] = [*getattr(state, name), new][-self.memory :]


def begins_exact(data: Matrix) -> bool:
    """Whether to begin with X′WX: if it is cheap, or if the data is wide, where a diagonal is poor."""
    cost, is_short = exact_cost(data, np.arange(data.shape[1])), data.shape[1] > data.all_rows
    return cost <= tuning().affordable * _iteration_cost(data) or (is_short and cost < math.inf)


def _is_stale(point: LinearPoint, state: _State) -> bool:
    """Whether to renew the model. This also decides whether the next one `is_exact`."""
    data, support = point.term.data, np.flatnonzero(point.x)
    exact = exact_cost(data, support if support.size else np.arange(point.x.size))
    exact /= _iteration_cost(data)
    if not state.is_exact:
        state.is_exact = exact <= max(state.waste, tuning().affordable * (not data.sparse))
        cheap = factor_cost(data) / _iteration_cost(data)
        return state.is_exact or (cheap <= state.recent_waste and not point.term.quadratic)
    if exact == math.inf:
        state.is_exact = False
        return True
    old, new = (_probed(data, each) for each in (state.made_at, point.curvatures))
    old, new = (each / (data.space.total(each.sum()) or 1.0) for each in (old, new))
    # A relative change of 1 in the curvatures is expected to waste about fifteen iterations.
    expected = 15 * data.space.total(np.abs(new - old).sum())
    return not point.term.quadratic and (
        _is_wide(data) or exact <= max(expected, state.recent_waste)
    )


def _model(point: LinearPoint, state: _State, offset: float) -> tuple[Operator, Vector]:
    """H before its BFGS corrections, and the scale of each coordinate."""
    term, data = point.term, point.term.data
    if not state.is_exact:
        return factor_model(data, state.made_at, offset)
    # Unlike H's diagonal, this still damps a column whose rows have all lost their curvature.
    scales = term.column_norms**2 * (data.space.total(state.made_at.sum()) / term.total_weight)
    H = Operator.of(Reused(data, state.made_at, np.arange(point.x.size)), point.x.size)
    return H if _is_wide(data) else H.formed(), usable_scales(scales)


def _corrected(H: Operator, point: LinearPoint, state: _State) -> Operator:
    """H with the BFGS updates. Each y is rescaled by how the curvature along its s has changed since."""
    data, steps, then = point.term.data, np.array(state.steps), np.array(state.secants)
    now = data.space.sum(np.array(state.squares) @ _probed(data, point.curvatures))
    ratios = np.divide(now, then, np.ones(now.size), where=(now > 0) & (then > 0))
    changes = np.array(state.changes) * ratios.clip(1 / _MOST_RESCALING, _MOST_RESCALING)[:, None]
    factors, signs = bfgs_factors(steps, changes, np.array([H @ step for step in steps]))
    return replace(H, factors=np.hstack([H.factors, factors]), signs=np.append(H.signs, signs))


def _probed(data: Matrix, per_row: Vector) -> Vector:
    """A sample of about 2,000 rows, on which changes of the curvature are estimated."""
    return per_row[:: max(data.all_rows // _PROBED, 1) | 1]


def _is_wide(data: Matrix) -> bool:
    return data.shape[1] > tuning().factorised_up_to


def _iteration_cost(data: Matrix) -> float:
    entries = data.all_entries * (COSTS.scattered if data.sparse else 3 * COSTS.vector)
    return (entries + data.all_rows * COSTS.row / 3) / data.space.size + 4 * COSTS.call


def exact_cost(data: Matrix, columns: Indices) -> float:
    """The nanoseconds to form X′WX on these columns and sweep over it, or ∞ without the memory."""
    return min(_costs(data, columns))


def gram_pays(data: Matrix, columns: Indices) -> bool:
    """Whether X′WX on these columns is cheaper as a matrix than as a copy of the columns."""
    as_a_matrix, as_columns = _costs(data, columns)
    return columns.size <= tuning().factorised_up_to or as_a_matrix < as_columns


def _costs(data: Matrix, columns: Indices) -> tuple[float, float]:
    length, size, ranks = float(data.column_densities[columns].sum()), columns.size, data.space.size
    spare = max(tuning().memory_share * 8 * data.all_entries / ranks, 8 * tuning().memory_floor)
    pairs = length**2 * (COSTS.sparse_pair if data.sparse else COSTS.dense_pair)
    as_a_matrix = data.all_rows * pairs / ranks + size**2 * (8 + 4 * COSTS.vector * _SWEEPS)
    entries = data.all_rows * length
    return (
        as_a_matrix + _iteration_cost(data) if 32 * size**2 <= spare else math.inf,
        # Every process would need the rows of all.
        entries * COSTS.scattered * (5 + _SWEEPS)
        if ranks == 1 or 40 * entries <= spare
        else math.inf,
    )


@dataclass(eq=False)
class Reused(Normal):
    """X′WX, whose last restriction is kept as a Gram matrix or as a copy of its columns."""

    _kept: list[tuple[Indices, Core]] = field(default_factory=list, init=False)

    def restricted(self, coordinates: Indices) -> Core:
        if not (self._kept and np.isin(coordinates, self._kept[0][0], kind="table").all()):
            self._kept.clear()  # Its memory is free for the new one.
            part = Normal(self.data, self.weights, coordinates)
            is_gram = gram_pays(self.data, coordinates)
            self._kept.append((coordinates, Explicit(part.matrix) if is_gram else part.copied()))
        held, core = self._kept[0]
        return (
            core
            if held.size == coordinates.size
            else core.restricted(held.searchsorted(coordinates))
        )
