"""Penalised least squares: ‖y − Xw − b‖² / (2·rows) + penalty."""

from numbers import Integral
from typing import Any, Self

import numpy as np
import scipy.sparse as sp
from sklearn.base import MultiOutputMixin, RegressorMixin
from sklearn.utils.validation import validate_data

from isqa import _checks
from isqa._types import Array
from isqa.estimators._base import FIT_CHECKS, LinearEstimator, reporting, sample_weights, warm_start
from isqa.linalg.data.matrix import Matrix
from isqa.problems.problem import Problem
from isqa.problems.regularizers import separable as regularizers
from isqa.problems.regularizers.norms import GroupL2
from isqa.problems.regularizers.regularizer import Regularizer
from isqa.problems.smooth.losses import LeastSquares
from isqa.solving.solve import solve


class _PenalisedRegression(MultiOutputMixin, RegressorMixin, LinearEstimator):
    def _penalty(self) -> Regularizer:
        raise NotImplementedError

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Fit each column of y on its own."""
        X, y = validate_data(self, X, y, multi_output=True, y_numeric=True, **FIT_CHECKS)
        data, weights = Matrix.of(X), sample_weights(sample_weight, len(y))
        psi = _checks.positive("alpha", self.alpha, or_zero=True) * self._penalty()
        settings = {"weights": weights / weights.sum(), "intercept": self.fit_intercept}
        targets = y.reshape(len(y), -1).T
        with reporting() as results:
            for k, target in enumerate(targets):
                problem = Problem(LeastSquares(data, target, **settings), psi)
                x0 = self._start(problem, k, len(targets))
                results.append(solve(problem, x0=x0, **self._options()))
                if results[-1].status == "interrupted":
                    break
        fits = [(r.x, r.intercept, r.iterations, r.gap * r.objective) for r in results]
        fitted: Any = fits[0] if len(fits) == 1 else map(np.array, zip(*fits, strict=True))
        self.coef_, self.intercept_, self.n_iter_, self.dual_gap_ = fitted
        return self

    def predict(self, X: Any) -> Array:
        return self._scores(X)

    @property
    def sparse_coef_(self) -> Any:
        return sp.csr_matrix(self.coef_)

    def _start(self, problem: Problem, k: int, targets: int) -> Any:
        if not (self.warm_start and hasattr(self, "coef_")) or np.size(self.intercept_) != targets:
            return None
        return warm_start(problem, np.atleast_2d(self.coef_)[k], np.ravel(self.intercept_)[k])


class ElasticNet(_PenalisedRegression):
    """scikit-learn's `ElasticNet`: it minimises ‖y − Xw − b‖² / (2·rows) plus a penalty on w.

    - `alpha` and `l1_ratio` give the penalty, alpha·(l1_ratio·‖w‖₁ + (1 − l1_ratio)·‖w‖²/2).
    - `positive` keeps the coefficients nonnegative.
    - `fit_intercept` adds an intercept, which is not penalised.
    - `tol` is the relative error to prove, and `max_iter` limits the outer iterations.
    - `warm_start` starts each fit from the last one.
    - `random_state` seeds the solver. Without it the seed is fixed, so fits repeat.
    - `precompute`, `copy_X` and `selection` have no effect.
    """

    def __init__(
        self,
        alpha: float = 1.0,
        *,
        l1_ratio: float = 0.5,
        fit_intercept: bool = True,
        precompute: Any = False,
        max_iter: int = 1000,
        copy_X: bool = True,
        tol: float = 1e-4,
        warm_start: bool = False,
        positive: bool = False,
        random_state: Any = None,
        selection: str = "cyclic",
    ) -> None:
        self.alpha, self.l1_ratio, self.positive = alpha, l1_ratio, positive
        self.fit_intercept, self.warm_start = fit_intercept, warm_start
        self.max_iter, self.tol, self.random_state = max_iter, tol, random_state
        self.precompute, self.copy_X, self.selection = precompute, copy_X, selection

    def _penalty(self) -> Regularizer:
        psi = regularizers.ElasticNet(1.0, self.l1_ratio)
        return psi + regularizers.Box(lower=0) if self.positive else psi


class Lasso(ElasticNet):
    """scikit-learn's `Lasso`: it minimises ‖y − Xw − b‖² / (2·rows) + alpha·‖w‖₁.

    - `alpha` is the weight of the penalty.
    - `positive` keeps the coefficients nonnegative.
    - `fit_intercept` adds an intercept, which is not penalised.
    - `tol` is the relative error to prove, and `max_iter` limits the outer iterations.
    - `warm_start` starts each fit from the last one.
    - `random_state` seeds the solver. Without it the seed is fixed, so fits repeat.
    - `precompute`, `copy_X` and `selection` have no effect.
    """

    def __init__(
        self,
        alpha: float = 1.0,
        *,
        fit_intercept: bool = True,
        precompute: Any = False,
        copy_X: bool = True,
        max_iter: int = 1000,
        tol: float = 1e-4,
        warm_start: bool = False,
        positive: bool = False,
        random_state: Any = None,
        selection: str = "cyclic",
    ) -> None:
        super().__init__(
            alpha,
            l1_ratio=1.0,
            fit_intercept=fit_intercept,
            precompute=precompute,
            max_iter=max_iter,
            copy_X=copy_X,
            tol=tol,
            warm_start=warm_start,
            positive=positive,
            random_state=random_state,
            selection=selection,
        )


class GroupLasso(_PenalisedRegression):
    """It minimises ‖y − Xw − b‖² / (2·rows) + alpha·Σ weights[g]·‖w_g‖, over the groups g.

    - `groups` is a list of column lists, which may overlap, or the size of consecutive groups.
    - `alpha` is the weight of the penalty, and `weights` has that of each group, by default 1.
    - `fit_intercept` adds an intercept, which is not penalised.
    - `tol` is the relative error to prove, and `max_iter` limits the outer iterations.
    - `warm_start` starts each fit from the last one.
    - `random_state` seeds the solver. Without it the seed is fixed, so fits repeat.
    """

    def __init__(
        self,
        groups: Any = 1,
        alpha: float = 1.0,
        *,
        weights: Any = None,
        fit_intercept: bool = True,
        max_iter: int = 1000,
        tol: float = 1e-4,
        warm_start: bool = False,
        random_state: Any = None,
    ) -> None:
        self.groups, self.alpha, self.weights = groups, alpha, weights
        self.fit_intercept, self.warm_start = fit_intercept, warm_start
        self.max_iter, self.tol, self.random_state = max_iter, tol, random_state

    def _penalty(self) -> Regularizer:
        groups, columns = self.groups, range(self.n_features_in_)
        if isinstance(groups, Integral):
            size = _checks.count("groups", groups)
            groups = [columns[start : start + size] for start in columns[::size]]
        return GroupL2(groups, 1.0 if self.weights is None else self.weights)
