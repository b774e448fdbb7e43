"""Least squares with several responses that share their nonzero columns."""

from dataclasses import KW_ONLY
from typing import Any, Self

from isqa.estimators._base import with_arguments
from isqa.estimators._fits import Sample
from isqa.estimators._penalties import Grouped
from isqa.estimators._regression import Squares
from isqa.estimators._regression_cv import SquaresCV
from isqa.estimators._single import SingleFit, WithAlpha
from isqa.problems.smooth.data_term import DataTerm
from isqa.problems.smooth.responses import ManyResponses
from isqa.runtime.arrays import Array, Vector


@with_arguments
class _Tasks(Grouped, Squares):
    """The squared error of several responses, with a group for the coefficients of each column."""

    _: KW_ONLY
    copy_X: bool = True
    selection: str = "cyclic"

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.single_output, tags.target_tags.multi_output = False, True
        return tags

    def _sample_of(self, X: Any, y: Any, sample_weight: Any = None) -> Sample:
        sample = self._validated(X, y, sample_weight, multi_output=True, y_numeric=True)
        if sample.y.ndim != 2:
            raise ValueError("y needs a column for each response; for one response, use Lasso")
        return sample

    def _loss(self, sample: Sample) -> DataTerm:
        return ManyResponses(
            sample.data, sample.y, weights=sample.weights, intercept=self.fit_intercept
        )

    def _adopt(self, coef: Array, intercept: Vector) -> None:
        self.coef_, self.intercept_ = coef, intercept


@with_arguments
class MultiTaskLasso(_Tasks, SingleFit, WithAlpha):
    """scikit-learn's `MultiTaskLasso`: it minimises ‖Y − XW − b‖² / (2·rows) + alpha·Σ ‖row j of W‖.

    - `alpha`, `standardize`, `penalty_factor`, `fit_intercept`, `tol`, `max_iter`, `warm_start` and
      `random_state` are as in `Lasso`. `copy_X` and `selection` have no effect.
    """

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """`y` has a column for each response."""
        return self._fit(self._sample_of(X, y, sample_weight))


@with_arguments
class MultiTaskLassoCV(_Tasks, SquaresCV):
    """scikit-learn's `MultiTaskLassoCV`: a `MultiTaskLasso` whose `alpha_` has the least held-out error.

    - `alphas`, `n_alphas`, `eps`, `cv`, `rule`, `n_jobs`, `verbose`, `standardize`, `penalty_factor`,
      `fit_intercept`, `tol`, `max_iter`, `random_state`, `copy_X` and `selection` are as in `LassoCV`.
    """

    _: KW_ONLY
    n_alphas: Any = None
    _follows_scikit_learn = True
