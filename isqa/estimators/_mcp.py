"""Least squares with MCP or SCAD."""

from typing import Any, Self

from isqa.estimators._base import with_arguments
from isqa.estimators._penalties import FoldedConcave
from isqa.estimators._regression import Squares
from isqa.estimators._regression_cv import SquaresCV
from isqa.estimators._single import SingleFit, WithAlpha


@with_arguments
class MCPRegression(FoldedConcave, Squares, SingleFit, WithAlpha):
    """Minimises ‖y − Xw − b‖² / (2·rows) plus a penalty whose slope is max(alpha − |w|/gamma, 0).

    The penalty is not convex. The fit is a stationary point, which need not be the best, so `gap_` is NaN.

    - `alpha` is the penalty's slope at 0, and it is flat from `gamma` times that on.
    - `penalty` is "mcp", or "scad" for `isqa.SCAD`, whose usual gamma is 3.7.
    - `standardize`, `penalty_factor`, `positive`, `fit_intercept`, `max_iter`, `warm_start` and
      `random_state` are as in `Lasso`. `tol` bounds the distance from stationarity.
    """

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        return self._fit(self._sample_of(X, y, sample_weight))


@with_arguments
class MCPRegressionCV(FoldedConcave, SquaresCV):
    """An `MCPRegression` with this `gamma` and `penalty`, whose `alpha_` has the least held-out error.

    - `alphas`, `eps`, `cv`, `rule`, `n_jobs`, `verbose`, `standardize`, `penalty_factor`, `positive`,
      `fit_intercept`, `tol`, `max_iter` and `random_state` are as in `LassoCV`.
    """
