"""The forms that a model of X′WX can take: which one pays now, and how it is built."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from isqa._types import Indices, Vector
from isqa.linalg.costs import (
    Cost,
    factor_cost,
    gram_pays,
    heavy_columns,
    hessian_cost,
    iteration_cost,
)
from isqa.linalg.factors import centred, factor_model, with_heavy_block
from isqa.linalg.hessians import Reusable
from isqa.linalg.matrix import Matrix
from isqa.linalg.operator import Operator
from isqa.method.curvature.newton import usable_scales
from isqa.method.curvature.pairs import probe
from isqa.problems.linear import LinearModel, LinearPoint

# Costs are in iterations, that is, in passes over the data.
_AFFORDABLE = 8.0  # The exact Hessian is used from the start if it costs no more.
_DRIFT_COST = 15.0  # Iterations lost to a model whose row weights have changed by their own size.
_CRUDENESS = 1.0  # The drift that is no worse than the neglect of correlations in factors.
_GOOD_RATE = 0.2  # An iteration that shrinks |Q| by less counts as partly wasted.
_PACE_MEMORY = 0.8  # A shorter one would take a few slow iterations for a trend.
_WASTE_REPEATS = 3.0  # Waste so far is expected to recur this many times without a better model.
_STALE = 0.9  # Wasted iterations after which a diagonal is renewed.
_WIDE = 2  # Columns for each row.
_JOINING = 0.4  # Columns in a working set that are not in the support, for each that is.
_ROWS_PER_COLUMN = 2  # In a first sample. Fewer leave it singular, more delay the first step.
_ROWS_PER_SPARSE_COLUMN, _ROWS_PER_HEAVY_COLUMN = 15, 100
_RANK, _ROWS_PER_FACTOR = 160, 30  # More of either cost as much as the iterations that they save.
_SAMPLE_GROWTH = 4
_SHRINKAGE = 0.1  # Towards the diagonal, for a sample of as many rows as columns.
_ROUGH_FROM = 200  # Columns from which float32 saves time.
_ROUGH_DAMPING = 1e-6  # Enough to outweigh its rounding.


class Form(NamedTuple):
    """X′WX on so many sampled rows. It is `rough` in float32, and a `rank` reduces it to factors.

    At rank 1, the diagonal and the mean row are exact, and the sample serves a `block` of columns.
    """

    rows: int
    rough: bool = False
    rank: int = 0
    block: int = 0


_CENTRED = Form(0, rank=1)


def first_form(data: Matrix) -> Form:
    """The best that is affordable before anything is known of the support."""
    height, columns = data.all_rows, np.arange(data.shape[1])
    rough = _may_be_rough(data, columns)
    if (exact := sum(hessian_cost(data, height, columns))) <= _AFFORDABLE * iteration_cost(data):
        return Form(height, rough)
    if data.sparse:  # With few rows for so many columns, a diagonal says nothing.
        wide = columns.size > _WIDE * height and exact < math.inf
        return Form(height) if wide else _CENTRED
    sample = Form(_more_rows(data, columns, 0), rough)
    factors = Form(max(_ROWS_PER_FACTOR * _RANK, height // 20), True, _RANK)
    cheaper = sum(_cost(data, factors, columns)) < sum(_cost(data, sample, columns))
    return factors if cheaper and factors.rows <= height / 2 else sample


def note_progress(state: dict[str, Any], decrease: float, shortened: bool, first: bool) -> None:
    """Keep the `pace`, which is 1 for iterations at a good rate, and the iterations wasted."""
    # On a path, the state is taken over from another problem, whose last decrease says nothing.
    pace = 1.0 if first else math.log(decrease / state["decrease"]) / math.log(_GOOD_RATE)
    pace = -1.0 if shortened else pace
    state["decrease"] = decrease
    state["waste"] += min(max(1 - pace, 0.0), 1.0)
    state["pace"] = _PACE_MEMORY * state["pace"] + (1 - _PACE_MEMORY) * pace


def next_form(point: LinearPoint, form: Form, state: dict[str, Any]) -> Form | None:
    """What to form now, or None to keep the present model."""
    data, height = point.term.data, point.term.data.all_rows
    columns = _likely_working_set(point)
    rough, curved = _may_be_rough(data, columns), data.space.nonzeros(point.bends > 0)

    def cost(form: Form) -> Cost:
        return _cost(data, form._replace(rows=min(form.rows, curved)), columns)

    present, exact = cost(form), Form(height, rough)
    if present.forming == math.inf:
        return _CENTRED
    iteration = iteration_cost(data) + present.each_use
    if form.rows < height:
        better = Form(_more_rows(data, columns, 0 if form.block else form.rows), rough)
        # A sparse sample misses rare columns, and a quadratic's exact Hessian is formed only once.
        if data.sparse and (point.term.quadratic or not gram_pays(data, better.rows, columns)):
            better = exact
        if (better == exact or not data.sparse) and sum(cost(exact)) <= _AFFORDABLE * iteration:
            return exact
    drift = 0.0 if point.term.quadratic else _drift(data, state["bends"], point.bends)
    if form.rank:
        drift -= _CRUDENESS
    elif form.rows < height:  # A new sample would be no nearer than its own noise.
        drift -= math.sqrt(columns.size / form.rows) / 2
    wasted = _WASTE_REPEATS * state["waste"] * iteration
    if form.rows < height:
        # Slow iterations can still be the faster way, if good ones would cost much more.
        slower = state["pace"] * (iteration_cost(data) + cost(better).each_use) <= iteration
        if slower and sum(cost(better)) <= wasted:
            return better
    # The drift of a few rows is enough to spoil a rare column's diagonal.
    if form.rank == 1 and state["waste"] - state["waste_before"] >= _STALE:
        fresh = _blocked(data, state["waste"] * iteration) or _CENTRED
        return None if fresh == form and point.term.quadratic else fresh
    if form.rows == height and (drift > 0 or form.rough) and present.forming <= wasted:
        return Form(height, rough and drift > 1 / _DRIFT_COST)
    return form if present.forming <= (_DRIFT_COST * drift - 1) * iteration else None


def _likely_working_set(point: LinearPoint) -> Indices:
    """The support, and some other columns that stand for those about to join it."""
    chosen = point.x != 0
    support = np.count_nonzero(chosen[: point.term.shape[0]])
    chosen[np.flatnonzero(~chosen)[: int(_JOINING * support) if support else None]] = True
    return np.flatnonzero(chosen)


def _blocked(data: Matrix, budget: float) -> Form | None:
    size = heavy_columns(data)
    rows = min(_ROWS_PER_HEAVY_COLUMN * size, data.all_rows // 2)
    commonest = np.argpartition(-data.column_shares, size - 1)[:size]
    affordable = hessian_cost(data, rows, commonest).total <= budget
    return Form(rows, rank=1, block=size) if affordable else None


def _may_be_rough(data: Matrix, columns: Indices) -> bool:
    return not data.sparse and columns.size >= _ROUGH_FROM


def _cost(data: Matrix, form: Form, columns: Indices) -> Cost:
    if form.rank == 1:
        return Cost(iteration_cost(data), 0.0)
    if form.rank:
        return factor_cost(data, form.rows, form.rank)
    return hessian_cost(data, form.rows, columns)


def _more_rows(data: Matrix, columns: Indices, rows: int) -> int:
    """The size of the next sample after one of so many rows."""
    per_column, most = (_ROWS_PER_SPARSE_COLUMN, 1 / 3) if data.sparse else (_ROWS_PER_COLUMN, 0.5)
    wanted = max(_SAMPLE_GROWTH * rows, per_column * columns.size, data.all_rows // 20)
    return wanted if wanted <= most * data.all_rows else data.all_rows


def total(data: Matrix, per_row: Vector) -> float:
    return data.space.total(per_row.sum())


def _drift(data: Matrix, old: Vector, new: Vector) -> float:
    """How far the weights have moved, apart from a common factor; between 0 and 2."""
    old, new = probe(data, old), probe(data, new)
    return total(data, np.abs(new / (total(data, new) or 1.0) - old / (total(data, old) or 1.0)))


def sampled(data: Matrix, bends: Vector, rows: int, offset: float) -> Vector:
    """Weights that are nonzero on at most about so many rows.

    They are `bends` on average over an `offset` between 0 and 1.
    """
    if not (whole := total(data, bends)):
        return bends
    chances = np.minimum(bends * (rows / whole), 1)
    drawn = np.flatnonzero(np.diff(np.floor(chances.cumsum() + offset), prepend=0))
    weights = np.zeros(bends.size)
    weights[drawn] = bends[drawn] / chances[drawn]
    return weights


def model_of(
    term: LinearModel, form: Form, bends: Vector, weights: Vector
) -> tuple[Operator, Vector]:
    """The uncorrected H for these `weights`, which stand for `bends`, and each coordinate's scale."""
    data = term.data
    size, rows, whole = data.shape[1], form.rows, total(data, bends)
    if form.rank == 1:
        sums, squares = data.column_moments(bends)
        scales = usable_scales(squares)
        H = centred(sums, whole, scales)
        return (with_heavy_block(H, data, weights, form.block) if form.block else H), scales
    core = Operator.of(Reusable(data, weights, form.rough), size)
    if rows == data.all_rows:
        # Unlike H's diagonal, this still damps a column whose rows have all lost their curvature.
        scales, share = (
            usable_scales(term.column_norms**2 * (whole / total(data, term.weights))),
            0.0,
        )
    elif data.sparse:
        # A column that few sampled rows meet falls back on its exact diagonal.
        scales = usable_scales(data.column_squares(bends))
        met = scales * rows / (whole or 1.0) / usable_scales(term.entry_sizes) ** 2
        return core.shifted(scales / (1 + met)), scales
    else:
        scales = usable_scales(data.column_squares(weights))
        if form.rank:
            return factor_model(data, weights, scales, form.rank), scales
        share = _SHRINKAGE * min(size / rows, 1)
    share += _ROUGH_DAMPING * form.rough
    return (core.scaled(1 - share).shifted(share * scales) if share else core), scales
