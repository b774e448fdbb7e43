"""Which coefficients have no finite best value.

A loss such as the logistic only tends to 0. If unpenalised columns separate some rows from the
others, F therefore falls for ever along them.
"""

import math
from typing import cast

import numpy as np

from isqa.problems.duality import solve_along
from isqa.problems.problem import Problem
from isqa.problems.regularizers.assembled.separable import SeparablePenalty
from isqa.problems.smooth.data_term import DataPoint, DataTerm
from isqa.runtime.arrays import Indices, Vector
from isqa.solving.progress import Progress
from isqa.solving.result import Result
from isqa.solving.solve import Options

_LOOSE_TOL = 1e-5  # With a finer one, rounding would hide the derivatives of the separated rows.
_WIDE = 20.0  # A fit whose predictions span more than this is solved again, loosely.
_STEPS = 5  # After so many Newton steps, a coefficient with a finite best value has settled.
_LONG = 0.25  # A step that changes no prediction by so much is converging.
_FAR = 30.0  # F must not rise over this multiple of the last step.
_MOVING = 1e-2  # A column diverges if its effect changes by this share of the largest change.


@np.errstate(all="ignore")
def unbounded_columns(problem: Problem, result: Result) -> Indices:
    """The unpenalised columns along which F falls for ever. They are fitted without the others."""
    f, psi = cast(DataTerm, problem.f), cast(SeparablePenalty, problem.penalty)
    if f.attains_zero or not psi.separable:
        return np.empty(0, np.intp)
    free = ((psi.l1 == 0) & (psi.l2 == 0) & (psi.lower < psi.upper)).reshape(f.data.shape[1], -1)
    columns = np.flatnonzero(free[: f.shape[0]].all(axis=1))
    if not columns.size:
        return columns
    if columns.size < f.shape[0]:
        coordinates = np.flatnonzero(free & free.all(axis=1, keepdims=True))
        problem = Problem._of(f.restricted(columns), psi.restricted(coordinates))
        return columns[_diverging(problem, _loosely_solved(problem))]
    x = problem._flatten("x", result.x, result.intercept)
    is_far = np.ptp(cast(DataPoint, f.at(x)).predictions) > _WIDE
    return columns[_diverging(problem, _loosely_solved(problem) if is_far else x)]


def _loosely_solved(problem: Problem) -> Vector:
    values = [math.inf]

    def has_slowed(seen: Progress) -> bool:
        values.append(seen.objective - problem.f.constant)
        return values[-2] - values[-1] <= _LOOSE_TOL * values[1]

    result, _ = Options(_LOOSE_TOL, 100, callback=has_slowed, quiet=True).solve(problem, None, None)
    return problem._flatten("x", result.x, result.intercept)


def _diverging(problem: Problem, x: Vector) -> Indices:
    """The columns in which Newton's steps keep a length of about 1. Near a minimum they shrink fast."""
    f, none = cast(DataTerm, problem.f), np.empty(0, np.intp)
    point, each = f.at(x), math.prod(f.shape[1:])
    if not (flat := problem.penalty.flat_directions(x, -point.gradient, None)):
        return none
    for _ in range(_STEPS):
        step = flat.combined(solve_along(point.hessian(), flat, -flat.along(point.gradient)))
        step = step.reshape(-1, each) - (each > 1) * np.median(step.reshape(-1, each), 1)[:, None]
        if not np.abs(f.data.times_each(step)[:, f.weights > 0]).max() >= _LONG:
            return none
        point = f.at(point.x + step.ravel())
    if not f.at(point.x + _FAR * step.ravel()).net_value <= point.net_value * (1 + 1e-6):
        return none
    spreads = f.data.deviations(f.weights / f.weights.sum()) if f.intercepts else f.column_norms
    effects = (np.abs(step).max(axis=1) * spreads)[: f.shape[0]]
    return np.flatnonzero(effects > _MOVING * effects.max())
