"""Penalised least squares: ‖y − Xw − b‖² / (2·rows) + penalty."""

from dataclasses import KW_ONLY, field
from typing import Any, Self

import scipy.sparse as sp
from sklearn.base import MultiOutputMixin, RegressorMixin

from isqa.estimators._base import LinearEstimator, with_arguments
from isqa.estimators._fits import Sample
from isqa.estimators._penalties import Grouped
from isqa.estimators._single import SingleFit
from isqa.problems.smooth.data_term import DataTerm
from isqa.problems.smooth.losses import LeastSquares
from isqa.runtime.arrays import Array


@with_arguments
class Squares(RegressorMixin, LinearEstimator):
    """The loss of least squares."""

    _: KW_ONLY
    fit_intercept: bool = True

    def predict(self, X: Any) -> Array:
        return self._scores(X)

    @property
    def sparse_coef_(self) -> Any:
        return sp.csr_matrix(self.coef_)

    def _sample_of(self, X: Any, y: Any, sample_weight: Any = None) -> Sample:
        return self._validated(X, y, sample_weight, y_numeric=True)

    def _loss(self, sample: Sample) -> DataTerm:
        return LeastSquares(
            sample.data, sample.y, weights=sample.weights, intercept=self.fit_intercept
        )


@with_arguments
class ScikitLearnsArguments(LinearEstimator):
    """Further arguments of scikit-learn's elastic net. Only `positive` has an effect."""

    _: KW_ONLY
    positive: bool = False
    precompute: Any = False
    copy_X: bool = True
    selection: str = "cyclic"


class _EachResponse(MultiOutputMixin, Squares, SingleFit):
    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Fit each column of y on its own."""
        sample = self._validated(X, y, sample_weight, multi_output=True, y_numeric=True)
        return self._fit(sample, apart=True)


@with_arguments
class ElasticNet(ScikitLearnsArguments, _EachResponse):
    """scikit-learn's `ElasticNet`: it minimises ‖y − Xw − b‖² / (2·rows) plus a penalty on w.

    - `alpha` and `l1_ratio` give the penalty, alpha·(l1_ratio·‖w‖₁ + (1 − l1_ratio)·‖w‖²/2).
    - `positive` keeps the coefficients nonnegative.
    - `standardize` penalises each coefficient in units of its column's standard deviation.
    - `penalty_factor` multiplies each column's penalty, by 0 to ∞. It is a list, or goes by name.
    - `fit_intercept` adds an intercept, which is not penalised.
    - `tol` is the relative error to prove, and `max_iter` limits the outer iterations.
    - `warm_start` starts each fit from the last one.
    - `random_state` seeds the solver. Without it the seed is fixed, so fits repeat.
    - `precompute`, `copy_X` and `selection` have no effect.
    """

    alpha: float = 1.0
    _: KW_ONLY
    l1_ratio: float = 0.5


@with_arguments
class Lasso(ElasticNet):
    """scikit-learn's `Lasso`: it minimises ‖y − Xw − b‖² / (2·rows) + alpha·‖w‖₁.

    - `alpha` is the strength of the penalty.
    - `positive` keeps the coefficients nonnegative.
    - `standardize` penalises each coefficient in units of its column's standard deviation.
    - `penalty_factor` multiplies each column's penalty, by 0 to ∞. It is a list, or goes by name.
    - `fit_intercept` adds an intercept, which is not penalised.
    - `tol` is the relative error to prove, and `max_iter` limits the outer iterations.
    - `warm_start` starts each fit from the last one.
    - `random_state` seeds the solver. Without it the seed is fixed, so fits repeat.
    - `precompute`, `copy_X` and `selection` have no effect.
    """

    l1_ratio: float = field(default=1.0, init=False)


@with_arguments
class GroupLasso(Grouped, _EachResponse):
    """Minimises ‖y − Xw − b‖² / (2·rows) + alpha·Σ weights[g]·‖w_g‖, over the groups g.

    - `groups` is a list of column lists, which may overlap, or the size of consecutive groups.
      A list has indices or names. A column that is in no group is not penalised.
    - `alpha` is the strength of the penalty, and `weights` has a factor for each group, by default 1.
    - `standardize` penalises each coefficient in units of its column's standard deviation.
    - `penalty_factor` multiplies each column's penalty, by 0 to ∞. It is a list, or goes by name.
    - `fit_intercept` adds an intercept, which is not penalised.
    - `tol` is the relative error to prove, and `max_iter` limits the outer iterations.
    - `warm_start` starts each fit from the last one.
    - `random_state` seeds the solver. Without it the seed is fixed, so fits repeat.
    """

    groups: Any = 1
    alpha: float = 1.0
    _: KW_ONLY
    weights: Any = None
