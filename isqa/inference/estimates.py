"""Each column's coefficient and its variance, in a model that has some chosen columns beside it."""

from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from isqa.inference import information as info
from isqa.inference.likelihood import Fit, exaggeration, firth_derivatives, fitted
from isqa.problems.smooth.cox import Cox
from isqa.problems.smooth.data_term import DataPoint, DataTerm
from isqa.problems.smooth.losses import Logistic
from isqa.runtime.arrays import Array, Indices, Vector

_MOST_BIAS = 0.5  # In standard errors. With more, a 95% interval would cover under 92% of the time.
_MOST_LEVERAGE = 0.9


class Reason(IntEnum):
    """Why a column has no estimate."""

    NONE, CONSTANT, COLLINEAR, SEPARATES, FEW_ROWS, LEFT_OUT = range(6)


class Estimates(NamedTuple):
    """An entry for each column. `freedom` has the degrees of freedom of Student's t."""

    values: Vector
    variances: Vector
    reasons: Array
    freedom: float


def estimates(
    loss: DataTerm, X: Any, chosen: Indices, groups: Indices | None, few_events: bool
) -> Estimates:
    """`loss` is on the rows of X, and its weights have the mean 1. Rows of one group are dependent.

    The `chosen` columns are fitted together. Each other column is then added alone, by one Newton step.
    """
    X, (rows, width) = _centred(X, loss), X.shape
    start = loss.predicted(np.full(rows, loss.intercept_alone() if loss.intercepts else 0.0))
    Z = _with_intercept(X[:, chosen], loss)
    basis = info.basis_of(start, Z)
    Z, own = Z[:, basis], basis < chosen.size
    chosen, (fit, factor) = chosen[basis[own]], _less_biased(loss, Z, start, few_events)
    spread = _Spread(fit, Z, groups)
    values, variances, reasons = np.empty(width), np.empty(width), np.zeros(width, int)
    values[chosen], variances[chosen] = fit.x[own], spread.of_the_fitted()[own]
    others = np.setdiff1d(np.arange(width), chosen)
    for block in (others[part] for part in info.blocks(X[:, others]) if others.size):
        W = X[:, block]
        cross = info.dense(Z.T @ (BW := info.curved(fit.point, W)))
        gamma = fit.inverse @ cross  # Each column's regression on Z.
        total, length = info.column_sums(W, BW), info.lengths(fit.point, W)
        left = total - info.column_sums(cross, gamma)
        values[block] = (
            -(W.T @ fit.point.derivatives - (Z.T @ fit.point.derivatives) @ gamma) / left
        )
        variances[block] = spread.of_the_added(W, gamma, left)
        is_spanned = ~(left > info.COLLINEAR * length)
        shares = gamma[own][:, is_spanned] ** 2 * info.lengths(fit.point, Z)[own, None]
        is_involved = shares > 1e-8 * length[is_spanned]
        reasons[block[is_spanned]] = np.where(is_involved.any(0), Reason.COLLINEAR, Reason.CONSTANT)
        reasons[chosen[is_involved.any(axis=1)]] = Reason.COLLINEAR
    reasons[chosen[fit.diverges[own] & (reasons[chosen] == 0)]] = Reason.SEPARATES
    return Estimates(values / factor, variances, reasons, spread.freedom)


def _has_dispersion(loss: DataTerm) -> bool:
    """Whether the variance of a row has a factor that must be estimated. Real counts have one too."""
    return not isinstance(loss, Logistic | Cox)


def _less_biased(loss: DataTerm, Z: Any, start: DataPoint, few_events: bool) -> tuple[Fit, float]:
    """A fit, and the factor to divide its coefficients by.

    Maximum likelihood exaggerates those of logistic and Cox models. That is corrected where it matters.
    """
    if isinstance(loss, Logistic) and few_events:
        return fitted(loss, Z, start, firth=True), 1.0
    fit = fitted(loss, Z, start, firth=False)

    def matters(bias: Vector) -> bool:
        return bool(
            (np.abs(bias) > _MOST_BIAS * fit.inverse.diagonal() ** 0.5)[~fit.diverges].any()
        )

    if isinstance(loss, Logistic) and matters(
        fit.inverse @ (Z.T @ firth_derivatives(fit.point, Z, fit.inverse)[0])
    ):
        return fitted(loss, Z, start, firth=True)._replace(diverges=fit.diverges), 1.0
    factor = exaggeration(fit, Z) if isinstance(loss, Cox) else 1.0
    return fit, factor if few_events or matters((factor - 1) * fit.x) else 1.0


class _Spread:
    """The variances that the model gives, or the sandwich's if those are larger.

    Angrist and Pischke (2009, section 8.1) advise the larger of the two. The logistic and Cox models fix
    the variance of a row, so they need no sandwich unless rows have weights or groups.
    """

    def __init__(self, fit: Fit, Z: Any, groups: Indices | None) -> None:
        point, loss, (rows, width) = fit.point, fit.point.term, Z.shape
        self._fit, self._dispersion, self.freedom = fit, 1.0, np.inf
        if has_dispersion := _has_dispersion(loss):
            self.freedom = rows - width
            self._dispersion = (
                point.derivatives @ point.derivatives / point.curvatures.sum() * rows / self.freedom
            )
        weights = loss.weights[loss.weights > 0]
        self._is_robust = has_dispersion or groups is not None or np.ptp(weights) > 0
        if self._is_robust:
            places = (
                np.arange(rows) if groups is None else np.unique(groups, return_inverse=True)[1]
            )
            sums = sp.csr_array((np.ones(rows), (places, np.arange(rows))))
            self.freedom = min(self.freedom, sums.shape[0] - 1)
            # A fit is drawn towards its own rows, which makes their residuals too small (HC2).
            leverages = info.leverages(sums @ info.curved(point, Z), fit.inverse)
            leverages = np.nan_to_num(leverages / (sums @ point.curvatures)).clip(0, _MOST_LEVERAGE)
            self._sums = sp.diags_array((1 - leverages) ** -0.5) @ sums
            self._gradients = self._sums @ info.row_gradients(point, Z)
            self._meat = info.dense(self._gradients.T @ self._gradients)

    def of_the_fitted(self) -> Vector:
        inverse = self._fit.inverse
        robust = info.column_sums(inverse, self._meat @ inverse) if self._is_robust else 0
        return np.asarray(np.maximum(self._dispersion * inverse.diagonal(), robust))

    def of_the_added(self, W: Any, gamma: Array, left: Vector) -> Vector:
        """`left` is the information of each column of W − Zγ."""
        robust: Any = 0
        if self._is_robust:
            own = self._sums @ info.row_gradients(self._fit.point, W)
            mixed = self._meat @ gamma - 2 * info.dense(self._gradients.T @ own)
            robust = info.column_sums(own, own) + info.column_sums(gamma, mixed)
        return np.asarray(np.maximum(self._dispersion / left, robust / left**2))


def _centred(X: Any, loss: DataTerm) -> Any:
    """In float64. A large mean would cost digits, so it goes if the loss ignores a shift."""
    X = sp.csc_array(X, dtype=np.float64) if sp.issparse(X) else np.asarray(X, np.float64)
    if not (loss.intercepts or loss.couples_rows):
        return X
    if not sp.issparse(X):
        return X - np.median(X[:: len(X) // 100 + 1], axis=0)
    means = X.mean(axis=0) * (np.diff(X.indptr) > 0.9 * X.shape[0])
    return sp.csc_array(X - sp.csc_array(np.ones((X.shape[0], 1))) @ sp.csc_array(means[None]))


def _with_intercept(X: Any, loss: DataTerm) -> Any:
    ones = np.ones((X.shape[0], loss.intercepts))
    return sp.hstack([X, sp.csc_array(ones)], "csc") if sp.issparse(X) else np.hstack([X, ones])
