"""Least squares with MCP or SCAD."""

from dataclasses import KW_ONLY
from typing import Any, Self

import numpy as np

from isqa.estimators._base import with_arguments
from isqa.estimators._fits import Posed
from isqa.estimators._regression import OneWeight, Regression
from isqa.estimators._regression_cv import SquaresCV
from isqa.problems.regularizers.folded_concave import MCP, SCAD
from isqa.problems.regularizers.separable import Box
from isqa.problems.smooth.data_term import DataTerm
from isqa.runtime.arrays import Vector


@with_arguments
class _Folded(Regression):
    gamma: float = 3.0
    _: KW_ONLY
    penalty: str = "mcp"
    fit_intercept: bool = True
    positive: bool = False

    def _penalised(self, loss: DataTerm, factors: Vector, spreads: Vector, ratio: float) -> Posed:
        if self.penalty not in ("mcp", "scad"):
            raise ValueError(f"penalty must be 'mcp' or 'scad', not {self.penalty!r}")
        if ((units := np.isfinite(factors) / spreads) != 1).any():
            loss = loss.scaled(units)
        psi = (MCP if self.penalty == "mcp" else SCAD)(np.where(units, factors, 1), self.gamma)
        return Posed(loss, psi + Box(0) if self.positive else psi)


@with_arguments
class MCPRegression(_Folded, OneWeight):
    """It adds to ‖y − Xw − b‖² / (2·rows) a penalty whose slope is max(alpha − |w|/gamma, 0).

    That is not convex. The fit is a stationary point, which need not be the best, so `gap_` is NaN.

    - `alpha` is the penalty's slope at 0, and it is flat from `gamma` times that on.
    - `penalty` is "mcp", or "scad" for `isqa.SCAD`, whose usual gamma is 3.7.
    - `standardize`, `penalty_factor`, `positive`, `fit_intercept`, `max_iter`, `warm_start` and
      `random_state` are as in `Lasso`. `tol` bounds the distance from stationarity.
    """

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        return self._fit(self._sample_of(X, y, sample_weight))


@with_arguments
class MCPRegressionCV(_Folded, SquaresCV):
    """An `MCPRegression` with this `gamma` and `penalty`, whose `alpha_` has the least held-out error.

    - `alphas`, `eps`, `cv`, `rule`, `n_jobs`, `verbose`, `standardize`, `penalty_factor`, `positive`,
      `fit_intercept`, `tol`, `max_iter` and `random_state` are as in `LassoCV`.
    """
