"""The forms that a model of X′WX can take: which one pays now, and how it is built."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from isqa._types import Indices, Vector
from isqa.linalg.data.matrix import Matrix
from isqa.linalg.operators.operator import Operator
from isqa.method.curvature.newton import usable_scales
from isqa.problems.smooth.linear import LinearModel, LinearPoint
from isqa.tuned.costs import Cost, factor_cost, gram_pays, hessian_cost, iteration_cost
from isqa.tuned.curvature.factors import centred, factor_model, with_heavy_block
from isqa.tuned.curvature.pairs import probe
from isqa.tuned.curvature.reusable import Reusable
from isqa.tuned.tuning import tuning


class Form(NamedTuple):
    """X′WX on so many sampled rows. It is `rough` in float32, and a `rank` reduces it to factors.

    At rank 1, the diagonal and the mean row are exact, and the sample serves a `block` of columns.
    """

    rows: int
    rough: bool = False
    rank: int = 0
    block: int = 0


_CENTRED = Form(0, rank=1)
FIRST_DAMPING = 1e-8  # This share of its diagonal makes a singular Hessian definite.
_FLOAT32_DAMPING = 1e-6  # This share outweighs the rounding of single precision.


def first_form(data: Matrix) -> Form:
    """The best that is affordable before anything is known of the support."""
    height, columns = data.all_rows, np.arange(data.shape[1])
    rough = _may_be_rough(data, columns)
    if (exact := sum(hessian_cost(data, height, columns))) <= tuning().affordable * iteration_cost(
        data
    ):
        return Form(height, rough)
    if data.sparse:  # With few rows for so many columns, a diagonal says nothing.
        wide = columns.size > height * (1 + height / tuning().cached_rows)
        return Form(height) if wide and exact < math.inf else _CENTRED
    sample = Form(_more_rows(data, columns, 0), rough)
    factors = Form(max(tuning().rows_per_factor * tuning().rank, height // 20), True, tuning().rank)
    cheaper = sum(_cost(data, factors, columns)) < sum(_cost(data, sample, columns))
    return factors if cheaper and factors.rows <= height / 2 else sample


@dataclass
class History:
    """The present form, the row curvatures that it was made at, and how well it has served."""

    curvatures: Vector
    weights: Vector  # Those of the sampled rows, which stand for `curvatures`.
    rows: int = -1  # There is no form yet.
    rough: bool = False
    rank: int = 0
    block: int = 0
    decrease: float = 0.0  # The last −Q(d).
    waste: float = 0.0  # Iterations lost because |Q| shrank slowly,
    waste_before: float = 0.0  # and how many of them before the last renewal.

    @property
    def form(self) -> Form:
        return Form(self.rows, self.rough, self.rank, self.block)

    def note(self, decrease: float, shortened: bool, first: bool) -> None:
        # On a path, the state is taken over from another problem, whose last decrease says nothing.
        known = self.decrease and not first
        pace = math.log(decrease / self.decrease) / math.log(tuning().good_rate) if known else 1.0
        pace, self.decrease = -1.0 if shortened else pace, decrease
        self.waste += min(max(1 - pace, 0.0), 1.0)


def next_form(point: LinearPoint, state: History) -> Form | None:
    """What to form now, or None to keep the present model."""
    data, form, columns = point.term.data, state.form, _likely_working_set(point)
    is_wide = data.sparse and data.shape[1] > tuning().factorised_up_to
    on_a_copy = (
        is_wide and form.rows == data.all_rows and not gram_pays(data, data.all_rows, columns)
    )
    if on_a_copy and data.space.size == 1:  # The copy is kept, so new weights cost little.
        return None if point.term.quadratic else form
    return _by_cost(point, state, columns)


def _by_cost(point: LinearPoint, state: History, columns: Indices) -> Form | None:
    data, height, form = point.term.data, point.term.data.all_rows, state.form
    rough, curved = _may_be_rough(data, columns), data.space.nonzeros(point.curvatures > 0)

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
        affordable = cost(exact).total <= tuning().affordable * iteration
        if (better == exact or not data.sparse) and affordable:
            return exact
    drift = 0.0 if point.term.quadratic else _drift(data, state.curvatures, point.curvatures)
    if form.rank:
        drift -= tuning().factor_error
    elif form.rows < height:  # A new sample would be no nearer than its own noise.
        drift -= math.sqrt(columns.size / form.rows) / 2
    wasted = state.waste * iteration
    if form.rows < height and sum(cost(better)) <= wasted:
        return better
    # The drift of a few rows is enough to spoil a rare column's diagonal.
    if form.rank == 1 and state.waste - state.waste_before >= tuning().stale_after:
        fresh = _blocked(data, state.waste * iteration) or _CENTRED
        return None if fresh == form and point.term.quadratic else fresh
    if form.rows == height and (drift > 0 or form.rough) and present.forming <= wasted:
        return Form(height, rough and drift > 1 / tuning().drift_cost)
    return form if present.forming <= (tuning().drift_cost * drift - 1) * iteration else None


def _likely_working_set(point: LinearPoint) -> Indices:
    """The support, and some other columns that stand for those about to join it."""
    chosen = point.x != 0
    support = np.count_nonzero(chosen[: point.term.shape[0]])
    joining = int(tuning().joining_share * support) if support else None
    chosen[np.flatnonzero(~chosen)[:joining]] = True
    return np.flatnonzero(chosen)


def _blocked(data: Matrix, budget: float) -> Form | None:
    size = min(tuning().heaviest, data.shape[1])
    rows = min(tuning().rows_per_heavy_column * size, data.all_rows // 2)
    commonest = np.argpartition(-data.column_shares, size - 1)[:size]
    affordable = hessian_cost(data, rows, commonest).total <= budget
    return Form(rows, rank=1, block=size) if affordable else None


def _may_be_rough(data: Matrix, columns: Indices) -> bool:
    return not data.sparse and columns.size >= tuning().float32_from


def _cost(data: Matrix, form: Form, columns: Indices) -> Cost:
    if form.rank == 1:
        return Cost(iteration_cost(data), 0.0)
    if form.rank:
        return factor_cost(data, form.rows, form.rank)
    return hessian_cost(data, form.rows, columns)


def _more_rows(data: Matrix, columns: Indices, rows: int) -> int:
    """The size of the next sample after one of so many rows."""
    wanted = max(tuning().sample_growth * rows, tuning().rows_per_column * columns.size)
    wanted = max(wanted, data.all_rows // 20)
    return wanted if 2 * wanted <= data.all_rows else data.all_rows


def total(data: Matrix, per_row: Vector) -> float:
    return data.space.total(per_row.sum())


def _drift(data: Matrix, old: Vector, new: Vector) -> float:
    """How far the weights have moved, apart from a common factor; between 0 and 2."""
    old, new = probe(data, old), probe(data, new)
    return total(data, np.abs(new / (total(data, new) or 1.0) - old / (total(data, old) or 1.0)))


def sampled(data: Matrix, curvatures: Vector, rows: int, offset: float) -> Vector:
    """Weights that are nonzero on at most about so many rows.

    They are `curvatures` on average over an `offset` between 0 and 1.
    """
    if not (whole := total(data, curvatures)):
        return curvatures
    chances = np.minimum(curvatures * (rows / whole), 1)
    drawn = np.flatnonzero(np.diff(np.floor(chances.cumsum() + offset), prepend=0))
    weights = np.zeros(curvatures.size)
    weights[drawn] = curvatures[drawn] / chances[drawn]
    return weights


def model_of(
    term: LinearModel, form: Form, curvatures: Vector, weights: Vector
) -> tuple[Operator, Vector]:
    """The uncorrected H for these `weights`, which stand for `curvatures`, and each coordinate's scale."""
    data = term.data
    size, rows, whole = data.shape[1], form.rows, total(data, curvatures)
    if form.rank == 1:
        sums, squares = data.column_moments(curvatures)
        scales = usable_scales(squares)
        H = centred(sums, whole, scales)
        return (with_heavy_block(H, data, weights, form.block) if form.block else H), scales
    core = Operator.of(Reusable(data, weights, form.rough), size)
    if rows == data.all_rows:
        # Unlike H's diagonal, this still damps a column whose rows have all lost their curvature.
        scales = usable_scales(term.column_norms**2 * (whole / total(data, term.weights)))
    elif data.sparse:
        # A column that few sampled rows meet falls back on its exact diagonal.
        scales = usable_scales(data.column_squares(curvatures))
        met = scales * rows / (whole or 1.0) / usable_scales(term.entry_sizes) ** 2
        return core.shifted(scales / (1 + met)), scales
    else:
        scales = usable_scales(data.column_squares(weights))
        if form.rank:
            return factor_model(data, weights, scales, form.rank), scales
    return (core.shifted(_FLOAT32_DAMPING * scales) if form.rough else core), scales
