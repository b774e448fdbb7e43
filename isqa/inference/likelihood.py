"""The unpenalised fit of a few columns, by Newton's method."""

import copy
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from isqa.inference.information import inverse_information, lengths, leverages
from isqa.problems.smooth.data_term import DataPoint, DataTerm
from isqa.runtime.arrays import Array, Vector

_STEPS, _HALVINGS = 50, 30
_SETTLED = (
    1e-4  # A fit ends once its squared Newton decrement is this share of a typical row's loss.
)
_LONG = 0.25  # A settled fit whose step still changes a prediction by so much has no minimum.
_FOLDS, _REFINEMENTS = 5, 8  # Of the jackknife.
_MOVING = 1e-2  # A column diverges if its effect changes by this share of the largest change.


class Fit(NamedTuple):
    """`inverse` is that of the information. `diverges` marks coefficients with no finite best value."""

    x: Vector
    point: DataPoint
    inverse: Array
    diverges: Array


def fitted(loss: DataTerm, X: Any, start: DataPoint, firth: bool) -> Fit:
    """The columns of X are independent, and x is counted from the predictions of `start`.

    With `firth`, half the log determinant of the information is taken off the logistic loss. That
    removes the leading term of the bias, and keeps the coefficients finite (Firth, 1993).
    """
    x, point, rows = np.zeros(X.shape[1]), start, X.shape[0]
    for _ in range(_STEPS):
        inverse = inverse_information(point, X)
        adjustment, stiffer = (
            firth_derivatives(point, X, inverse) if firth else (np.zeros(rows), point)
        )
        gradient = X.T @ (point.derivatives + adjustment)
        step = -(inverse_information(stiffer, X) if firth else inverse) @ gradient
        move, decrement = X @ step, -gradient @ step
        for length in 0.5 ** np.arange(_HALVINGS):
            trial = loss.predicted(point.predictions + length * move)
            if trial.net_value + length * (adjustment @ move + decrement / 10) <= point.net_value:
                x, point = x + length * step, trial
                break
        else:
            break
        typical = max(point.net_value, 1e-3 * start.net_value) / rows
        if decrement <= _SETTLED * typical * (100 if firth else 1):
            break
    effects = np.abs(step) * np.sqrt(lengths(start, X))
    has_minimum = firth or loss.attains_zero or np.ptp(move[loss.weights > 0]) < _LONG
    diverges = (effects > _MOVING * effects.max(initial=0)) & (not has_minimum)
    return Fit(x, point, inverse_information(point, X), diverges)


def firth_derivatives(point: DataPoint, X: Any, inverse: Array) -> tuple[Vector, DataPoint]:
    """What Firth's term adds to the derivatives of the logistic loss, and the point with its curvature too.

    The term acts as h more rows for each row of leverage h, half of them in each class.
    """
    h, stiffer = leverages(X, inverse) * point.curvatures, copy.copy(point)
    stiffer.curvatures = point.curvatures * (1 + h / point.term.weights)
    return h * np.tanh(point.predictions / 2) / 2, stiffer


def exaggeration(fit: Fit, X: Any) -> float:
    """The factor by which a fit's coefficients are too large, by the grouped jackknife (Quenouille, 1956).

    Cox's bias grows with columns per event, and is nearly in proportion to the coefficients.
    """
    point, folds, changes = fit.point, np.arange(X.shape[0]) % _FOLDS, []
    inverse = fit.inverse * _FOLDS / (_FOLDS - 1)
    weighted = point.derivatives_change(X @ (fit.x * ~fit.diverges))
    for fold in range(_FOLDS):
        with suppress(ValueError):  # The fold has all the events.
            rest = point.term.reweighted(1.0 * (folds != fold)).predicted(point.predictions)
            # Iterative refinement stands in for the inverse of the rest's information.
            step = -inverse @ (X.T @ rest.derivatives)
            for _ in range(_REFINEMENTS):
                step -= inverse @ (X.T @ (rest.derivatives + rest.derivatives_change(X @ step)))
            changes.append(weighted @ (X @ step) / (weighted @ point.predictions))
    return float(np.clip(1 + (_FOLDS - 1) * np.nan_to_num(np.mean(changes)), 1, 2))
