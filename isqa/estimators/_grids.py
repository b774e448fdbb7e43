"""The weights that cross-validation tries if it is given none."""

import numpy as np

from isqa._types import Array, Vector
from isqa.problems.penalties.separable import SeparablePenalty
from isqa.problems.problem import Problem
from isqa.problems.smooth.data_term import DataPoint
from isqa.solving.result import Result

_NO_WEIGHT = 1e-15  # The top of the grid if every weight gives the same model.
_BEYOND = 100.0  # A ridge's grid passes the columns' curvatures by this factor at both ends.
_RELEVANT = 0.1  # Of the largest correlation with the residuals.


def default_grids(
    top: float, null: Result, ridge: Problem | None, ratios: Vector, count: int, eps: float
) -> Array:
    """`count` falling weights for each share of ℓ1 in `ratios`.

    The lasso's model is `null` from the weight `top` on, and scikit-learn's grid falls from there.
    A ridge term goes by the columns' curvatures instead, whatever the units of y. Where it would
    dominate every grid to its end, they follow those curvatures.
    """
    if not top:
        return np.tile(_NO_WEIGHT * np.geomspace(1, eps, count), (ratios.size, 1))
    firsts, lasts = top / ratios, eps * top / ratios
    if ridge is not None:
        largest, typical, least = _halving_weights(ridge, null)
        shrinkage = 1 / (1 + typical / ((1 - ratios) * lasts))
        dominated = (ratios == 0) | (shrinkage > np.minimum(ratios, 0.5)).all()
        firsts = np.where(dominated, np.minimum(firsts, _BEYOND * largest), firsts)
        lasts = np.where(dominated, np.minimum(lasts, eps * least / _BEYOND), lasts)
    return np.geomspace(firsts, lasts, count, axis=1)


def _halving_weights(ridge: Problem, null: Result) -> tuple[float, float, float]:
    """The weights of ψ that halve at most any direction, the best column, and every relevant one."""
    point, psi = ridge.f.at(ridge._flatten("x", null.x, null.intercept)), ridge.penalty
    assert isinstance(point, DataPoint)
    assert isinstance(psi, SeparablePenalty)
    f, rows = point.term, np.atleast_2d(point.curvatures).mean(axis=0)
    squares = f.data.column_squares(rows)
    if f.intercepts:  # It takes up the columns' means.
        squares = rows.sum() * f.data.deviations(rows / rows.sum()) ** 2
    squares = np.repeat(squares, point.x.size // squares.size)
    used = (squares > 0) & (psi.l2 > 0) & (psi.lower < psi.upper)
    weights, pulls = (
        squares[used] / psi.l2[used],
        np.abs(point.gradient[used] / squares[used] ** 0.5),
    )
    if not weights.size:
        return 1.0, 1.0, 1.0
    return weights.sum(), weights[pulls.argmax()], weights[pulls >= _RELEVANT * pulls.max()].min()
