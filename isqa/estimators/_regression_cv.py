"""Penalised least squares, with α chosen by cross-validation."""

from dataclasses import KW_ONLY
from numbers import Integral
from typing import Any, Self

import numpy as np

from isqa.estimators._base import with_arguments
from isqa.estimators._cv import CrossValidated
from isqa.estimators._fits import Sample
from isqa.estimators._penalties import Grouped
from isqa.estimators._regression import ScikitLearnsArguments, Squares
from isqa.runtime import checks
from isqa.runtime.arrays import Array, Indices


class RegressionCV(CrossValidated):
    """Cross-validation of a regression, with the attributes and shapes that scikit-learn has."""

    def _fit(self, sample: Sample, groups: Any) -> Array:
        """Return the errors by ℓ1 ratio, α and fold. The first axis is absent for one ratio."""
        ratios = np.ravel(checks.nonnegative("l1_ratio", self.l1_ratio))
        if not ratios.size:
            raise ValueError("l1_ratio is an empty list")
        grids, errors, ratio, *_ = self._search(sample, groups, ratios)
        self.l1_ratio_, self.alphas_ = (
            float(ratios[ratio]),
            grids[0] if (grids == grids[0]).all() else grids,
        )
        errors = np.moveaxis(errors, 0, -1)
        return errors[0] if ratios.size == 1 else errors


class SquaresCV(Squares, RegressionCV):
    n_alphas: Any = None

    def fit(self, X: Any, y: Any, sample_weight: Any = None, groups: Any = None) -> Self:
        """`groups` goes to the splitter `cv`. With a number of folds, it keeps each group in one."""
        self.mse_path_ = self._fit(self._sample_of(X, y, sample_weight), groups)
        return self

    @property
    def _alphas(self) -> Any:
        """The grid. scikit-learn 1.8 has its count in `n_alphas`, and "warn" for what is not given."""
        alphas = None if isinstance(self.alphas, str) and self.alphas == "warn" else self.alphas
        counted = isinstance(self.n_alphas, Integral) and isinstance(alphas, Integral | None)
        return self.n_alphas if counted else alphas

    def _row_errors(self, scores: Array, sample: Sample, rows: Indices) -> Array:
        return np.asarray(((scores - sample.y[rows].reshape(rows.size, 1, -1)) ** 2).mean(axis=2))


@with_arguments
class LassoCV(ScikitLearnsArguments, SquaresCV):
    """scikit-learn's `LassoCV`: a `Lasso` whose `alpha_` has the least held-out squared error.

    - `alphas` lists the values of α to try. A number asks for so many, from the least that gives a model
      of zeros down to `eps` times that. Without `eps` it is 1e-3, and more values follow until every
      column could enter and the error has stopped falling.
    - `cv` is a splitter, a list of splits, or a number of folds, by default 5.
    - `rule` is "min" for the best α, or "1se" for the largest within a standard error of it.
    - `verbose` shows a progress bar, also off a terminal. `n_jobs` has no effect: all threads are used.
    - `standardize`, `penalty_factor`, `positive`, `fit_intercept`, `tol`, `max_iter` and
      `random_state` are as in `Lasso`.
    - `n_alphas` is an older name for a number of `alphas`.
    - `precompute`, `copy_X` and `selection` have no effect.
    """

    _: KW_ONLY
    n_alphas: Any = None
    precompute: Any = "auto"
    _follows_scikit_learn = True


@with_arguments
class ElasticNetCV(ScikitLearnsArguments, SquaresCV):
    """scikit-learn's `ElasticNetCV`: an `ElasticNet` whose `alpha_` has the least held-out squared error.

    - `l1_ratio` is the share of ℓ1 in the penalty, or a list of shares. The best is `l1_ratio_`.
    - `alphas`, `eps`, `n_alphas`, `cv`, `rule`, `n_jobs` and `verbose` are as in `LassoCV`.
    - `standardize`, `penalty_factor`, `positive`, `fit_intercept`, `tol`, `max_iter` and
      `random_state` are as in `ElasticNet`.
    - `precompute`, `copy_X` and `selection` have no effect.
    """

    _: KW_ONLY
    l1_ratio: Any = 0.5
    n_alphas: Any = None
    precompute: Any = "auto"
    _follows_scikit_learn = True


@with_arguments
class GroupLassoCV(Grouped, SquaresCV):
    """A `GroupLasso` whose `alpha_` has the least held-out squared error.

    - `groups` and `weights` are those of the columns, as in `GroupLasso`. `fit` takes groups of rows.
    - `alphas`, `eps`, `cv`, `rule`, `n_jobs` and `verbose` are as in `LassoCV`.
    - `standardize`, `penalty_factor`, `fit_intercept`, `tol`, `max_iter` and `random_state` are as
      in `GroupLasso`.
    """

    groups: Any = 1
    _: KW_ONLY
    weights: Any = None
