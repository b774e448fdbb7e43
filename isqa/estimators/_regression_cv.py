"""Penalised least squares, with the penalty's weight chosen by cross-validation."""

from dataclasses import KW_ONLY
from numbers import Integral
from typing import Any, Self

import numpy as np

from isqa.estimators._base import with_arguments
from isqa.estimators._cv import CrossValidated
from isqa.estimators._fits import Sample
from isqa.estimators._regression import Grouped, Regression
from isqa.runtime import checks
from isqa.runtime.arrays import Array, Indices


@with_arguments
class RegressionCV(CrossValidated):
    """It keeps its errors in the shapes that scikit-learn does."""

    _: KW_ONLY
    eps: float | None = None
    alphas: Any = 100
    cv: Any = None
    rule: str = "min"
    standardize: bool = False
    penalty_factor: Any = None
    max_iter: int = 1000
    tol: float = 1e-4
    verbose: int = False
    n_jobs: int | None = None
    random_state: Any = None

    def _fit(self, sample: Sample, groups: Any) -> Array:
        """Return the errors by ℓ1 ratio, weight and fold. The first axis is absent for one ratio."""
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


class SquaresCV(Regression, RegressionCV):
    n_alphas: Any = None

    def fit(self, X: Any, y: Any, sample_weight: Any = None, groups: Any = None) -> Self:
        """`groups` goes to the splitter `cv`. With a number of folds, it keeps each group in one."""
        self.mse_path_ = self._fit(self._sample_of(X, y, sample_weight), groups)
        return self

    @property
    def _alphas(self) -> Any:
        """Before 1.9, scikit-learn has a count in `n_alphas`, and words for what is not given."""
        alphas = None if isinstance(self.alphas, str) and self.alphas == "warn" else self.alphas
        counted = isinstance(self.n_alphas, Integral) and isinstance(alphas, Integral | None)
        return self.n_alphas if counted else alphas

    def _row_errors(self, scores: Array, sample: Sample, rows: Indices) -> Array:
        return np.asarray(((scores - sample.y[rows].reshape(rows.size, 1, -1)) ** 2).mean(axis=2))


class LassoCV(SquaresCV):
    """scikit-learn's `LassoCV`: a `Lasso` whose `alpha_` has the least held-out squared error.

    - `alphas` lists the weights to try. A number asks for so many, from the least that gives a model
      of zeros down to `eps` times that. Without `eps` it is 1e-3, and more weights follow until every
      column could enter and the error has stopped falling.
    - `cv` is a splitter, a list of splits, or a number of folds, by default 5.
    - `rule` is "min" for the best weight, or "1se" for the largest within a standard error of it.
    - `verbose` shows a progress bar, also off a terminal. `n_jobs` has no effect: all threads are used.
    - `standardize`, `penalty_factor`, `positive`, `fit_intercept`, `tol`, `max_iter` and
      `random_state` are as in `Lasso`.
    - `n_alphas` is an older name for a number of `alphas`.
    - `precompute`, `copy_X` and `selection` have no effect.
    """

    _follows_scikit_learn = True

    def __init__(
        self,
        *,
        eps: float | None = None,
        alphas: Any = 100,
        cv: Any = None,
        rule: str = "min",
        standardize: bool = False,
        penalty_factor: Any = None,
        fit_intercept: bool = True,
        max_iter: int = 1000,
        tol: float = 1e-4,
        verbose: int = False,
        n_jobs: int | None = None,
        random_state: Any = None,
        positive: bool = False,
        n_alphas: Any = None,
        precompute: Any = "auto",
        copy_X: bool = True,
        selection: str = "cyclic",
    ) -> None:
        self.eps, self.alphas, self.cv, self.rule = eps, alphas, cv, rule
        self.standardize, self.penalty_factor = standardize, penalty_factor
        self.fit_intercept, self.verbose, self.n_jobs = fit_intercept, verbose, n_jobs
        self.max_iter, self.tol, self.random_state = max_iter, tol, random_state
        self.positive, self.n_alphas = positive, n_alphas
        self.precompute, self.copy_X, self.selection = precompute, copy_X, selection


class ElasticNetCV(SquaresCV):
    """scikit-learn's `ElasticNetCV`: an `ElasticNet` whose `alpha_` has the least held-out squared error.

    - `l1_ratio` is the share of ℓ1 in the penalty, or a list of shares. The best is `l1_ratio_`.
    - `alphas`, `eps`, `n_alphas`, `cv`, `rule`, `n_jobs` and `verbose` are as in `LassoCV`.
    - `standardize`, `penalty_factor`, `positive`, `fit_intercept`, `tol`, `max_iter` and
      `random_state` are as in `ElasticNet`.
    - `precompute`, `copy_X` and `selection` have no effect.
    """

    _follows_scikit_learn = True

    def __init__(
        self,
        *,
        l1_ratio: Any = 0.5,
        eps: float | None = None,
        alphas: Any = 100,
        cv: Any = None,
        rule: str = "min",
        standardize: bool = False,
        penalty_factor: Any = None,
        fit_intercept: bool = True,
        max_iter: int = 1000,
        tol: float = 1e-4,
        verbose: int = False,
        n_jobs: int | None = None,
        random_state: Any = None,
        positive: bool = False,
        n_alphas: Any = None,
        precompute: Any = "auto",
        copy_X: bool = True,
        selection: str = "cyclic",
    ) -> None:
        self.l1_ratio = l1_ratio
        self.eps, self.alphas, self.cv, self.rule = eps, alphas, cv, rule
        self.standardize, self.penalty_factor = standardize, penalty_factor
        self.fit_intercept, self.verbose, self.n_jobs = fit_intercept, verbose, n_jobs
        self.max_iter, self.tol, self.random_state = max_iter, tol, random_state
        self.positive, self.n_alphas = positive, n_alphas
        self.precompute, self.copy_X, self.selection = precompute, copy_X, selection


class GroupLassoCV(Grouped, SquaresCV):
    """A `GroupLasso` whose `alpha_` has the least held-out squared error.

    - `groups` and `weights` are those of the columns, as in `GroupLasso`. `fit` takes groups of rows.
    - `alphas`, `eps`, `cv`, `rule`, `n_jobs` and `verbose` are as in `LassoCV`.
    - `standardize`, `penalty_factor`, `fit_intercept`, `tol`, `max_iter` and `random_state` are as
      in `GroupLasso`.
    """

    def __init__(
        self,
        groups: Any = 1,
        *,
        weights: Any = None,
        eps: float | None = None,
        alphas: Any = 100,
        cv: Any = None,
        rule: str = "min",
        standardize: bool = False,
        penalty_factor: Any = None,
        fit_intercept: bool = True,
        max_iter: int = 1000,
        tol: float = 1e-4,
        verbose: int = False,
        n_jobs: int | None = None,
        random_state: Any = None,
    ) -> None:
        self.groups, self.weights = groups, weights
        self.eps, self.alphas, self.cv, self.rule = eps, alphas, cv, rule
        self.standardize, self.penalty_factor = standardize, penalty_factor
        self.fit_intercept, self.verbose, self.n_jobs = fit_intercept, verbose, n_jobs
        self.max_iter, self.tol, self.random_state = max_iter, tol, random_state
