"""The values of α that cross-validation tries if it is given none."""

import math
import warnings

import numpy as np

from isqa.estimators._fits import Sample
from isqa.problems.problem import Problem
from isqa.problems.regularizers.assembled.separable import SeparablePenalty
from isqa.problems.smooth.data_term import DataPoint
from isqa.runtime.arrays import Array, Vector
from isqa.solving.result import Result

_NO_PENALTY = 1e-15  # The top of the grid if every α gives the same model.
_BEYOND = 100.0  # A ridge's grid passes the columns' curvatures by this factor at both ends.
SLIGHT = 0.01  # A column with this correlation must be able to enter.
_SAMPLED = 200  # Rows that show a column's typical deviation.
_WILD = 10  # A standard deviation of over so many median deviations is due to outliers.
_NOTICEABLE = 1e-4  # A smaller relative fall of the held-out error does not lengthen a grid.
_EXACT = 1e-6  # Nor does a fall below this share of the largest error, as on data without noise.
_RELEVANT = 0.1  # A relevant column has this share of the largest correlation with the residuals.


def default_grids(
    top: float, null: Result, ridge: Problem | None, ratios: Vector, count: int, eps: float
) -> Array:
    """`count` falling values of α for each share of ℓ1 in `ratios`.

    The lasso's model is `null` from α = `top` on, and scikit-learn's grid falls from there.
    A ridge term goes by the columns' curvatures instead, whatever the units of y. Where it would
    dominate every grid to its end, they follow those curvatures.
    """
    if not top:
        return np.tile(_NO_PENALTY * np.geomspace(1, eps, count), (ratios.size, 1))
    firsts, lasts = top / ratios, eps * top / ratios
    if ridge is not None:
        largest, typical, least = _halving_alphas(ridge, null)
        shrinkage = 1 / (1 + typical / ((1 - ratios) * lasts))
        dominated = (ratios == 0) | (shrinkage > np.minimum(ratios, 0.5)).all()
        firsts = np.where(dominated, np.minimum(firsts, _BEYOND * largest), firsts)
        lasts = np.where(dominated, np.minimum(lasts, eps * least / _BEYOND), lasts)
    return np.geomspace(firsts, lasts, count, axis=1)


@np.errstate(all="ignore")
def last_entry(sample: Sample, lasso: Problem, null: Vector, units: Vector) -> float:
    """The α down to which the lasso must go, so that any column could enter.

    A column's gradient is its correlation with the loss derivatives, times the deviations of both.
    It enters once α times its `units` of penalty falls below that, so a slight correlation must do.
    """
    point = lasso.f.at(null)
    assert isinstance(point, DataPoint)
    deviations = sample.data.deviations(sample.weights / sample.weights.sum())
    if not sample.data.sparse:  # One outlier would hide the scale of the other cells.
        rows = np.flatnonzero(sample.weights)
        some = sample.X[rows[:: rows.size // _SAMPLED + 1]]
        spreads = _WILD * np.median(np.abs(some - np.median(some, axis=0)), axis=0)
        deviations = np.where(spreads > 0, np.minimum(deviations, spreads), deviations)
    squares = np.atleast_2d(point.derivatives * point.term.per_weight(point.derivatives)).sum(
        axis=1
    )
    entries = SLIGHT * np.sqrt(squares.max()) * deviations / units
    return float(entries.min(where=np.isfinite(entries) & (entries > 0), initial=np.inf))


def lengthened(grids: Array, factor: float) -> Array:
    """Add values at the same spacing, until each grid has fallen by this further `factor`."""
    if factor >= 1:
        return grids
    steps = grids[:, -1:] / grids[:, -2:-1]
    more = np.arange(math.ceil(math.log(factor) / math.log(steps.max()) - 1e-9)) + 1
    return np.hstack([grids, grids[:, -1:] * steps**more])


def still_falls(grid: Vector, errors: Vector) -> bool:
    """Whether the held-out error has fallen noticeably since α was twice its last value."""
    before = errors[max(min(int((grid >= 2 * grid[-1]).sum()), grid.size - 1) - 1, 0)]
    least = max(_NOTICEABLE * abs(errors[-1]), _EXACT * np.abs(errors[np.isfinite(errors)]).max())
    return bool(before - errors[-1] > least and errors[-1] <= errors[-2])


def warn_of_the_end(alpha: float, stacklevel: int) -> None:
    message = (
        f"The weakest penalty of the grid, α = {alpha:.3g}, was chosen. A weaker one may do better."
    )
    warnings.warn(message, stacklevel=stacklevel)


def _halving_alphas(ridge: Problem, null: Result) -> tuple[float, float, float]:
    """The values of α at which a ridge halves a coefficient.

    They are a bound for any direction, the value for the best column, and the least for a relevant one.
    """
    point, psi = ridge.f.at(ridge._flatten("x", null.x, null.intercept)), ridge.penalty
    assert isinstance(point, DataPoint)
    assert isinstance(psi, SeparablePenalty)
    f, rows = point.term, np.atleast_2d(point.curvatures).mean(axis=0)
    squares = f.data.column_squares(rows)
    if f.intercepts:  # It takes up the columns' means.
        squares = rows.sum() * f.data.deviations(rows / rows.sum()) ** 2
    squares = np.repeat(squares, point.x.size // squares.size)
    used = (squares > 0) & (psi.l2 > 0) & (psi.lower < psi.upper)
    alphas, correlations = (
        squares[used] / psi.l2[used],
        np.abs(point.gradient[used] / squares[used] ** 0.5),
    )
    if not alphas.size:
        return 1.0, 1.0, 1.0
    return (
        alphas.sum(),
        alphas[correlations.argmax()],
        alphas[correlations >= _RELEVANT * correlations.max()].min(),
    )
