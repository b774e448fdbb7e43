"""Penalised least squares: ‖y − Xw − b‖² / (2·rows) + penalty."""

from dataclasses import KW_ONLY
from itertools import chain
from numbers import Integral
from typing import Any, Self

import numpy as np
import scipy.sparse as sp
from sklearn.base import MultiOutputMixin, RegressorMixin

from isqa.estimators._base import LinearEstimator, with_arguments
from isqa.estimators._fits import Posed, Sample
from isqa.problems.regularizers.norms import GroupL2
from isqa.problems.smooth.data_term import DataTerm
from isqa.problems.smooth.losses import LeastSquares
from isqa.runtime import checks
from isqa.runtime.arrays import Array, Vector


class Regression(RegressorMixin, LinearEstimator):
    l1_ratio: Any = 1.0

    def predict(self, X: Any) -> Array:
        return self._scores(X)

    def _sample_of(self, X: Any, y: Any, sample_weight: Any = None) -> Sample:
        return self._sample(X, y, sample_weight, y_numeric=True)

    @property
    def sparse_coef_(self) -> Any:
        return sp.csr_matrix(self.coef_)

    def _loss(self, sample: Sample) -> DataTerm:
        return LeastSquares(
            sample.data, sample.y, weights=sample.weights, intercept=self.fit_intercept
        )


@with_arguments
class OneWeight(LinearEstimator):
    """A regression at a given `alpha`."""

    alpha: float = 1.0
    _: KW_ONLY
    standardize: bool = False
    penalty_factor: Any = None
    max_iter: int = 1000
    tol: float = 1e-4
    warm_start: bool = False
    random_state: Any = None

    def _fit(self, sample: Sample, apart: bool = False) -> Self:
        """With `apart`, each column of y is fitted on its own."""
        alpha = checks.positive("alpha", self.alpha, or_zero=True)
        targets = list(sample.y.reshape(len(sample.y), -1).T) if apart else [sample.y]
        last = [(self.coef_, self.intercept_)] if self.warm_start and hasattr(self, "coef_") else []
        if last and apart:
            last = list(zip(np.atleast_2d(self.coef_), np.ravel(self.intercept_), strict=True))
        results, options = [], self._options()
        for k, target in enumerate(targets):
            posed = self._posed(sample._replace(y=target), self.l1_ratio)
            x0 = posed.start(*last[k]) if len(last) == len(targets) else None
            results.append(self._solve(problem := posed.problem(alpha), x0, options))
            self._name_the_unbounded(problem, results[-1])
        self._report(results)
        fits = [(r.x.T, r.intercept, r.iterations, abs(r.gap * r.objective)) for r in results]
        fitted: Any = fits[0] if len(fits) == 1 else map(np.array, zip(*fits, strict=True))
        self.coef_, self.intercept_, self.n_iter_, self.dual_gap_ = fitted
        return self


class Grouped(LinearEstimator):
    """The group penalty. A column's factor and its standard deviation act inside its group's norm."""

    def _penalised(self, loss: DataTerm, factors: Vector, spreads: Vector, ratio: float) -> Posed:
        groups, columns = self.groups, range(self.n_features_in_)
        if isinstance(groups, Integral):
            size = checks.count("groups", groups)
            groups = [columns[start : start + size] for start in columns[::size]]
        elif isinstance(groups, list | tuple) and (named := list(filter(_is_named, groups))):
            places = {name: j for j, name in enumerate(self._names_with("groups", chain(*named)))}
            groups = [[places[name] for name in g] if _is_named(g) else g for g in groups]
        psi = GroupL2(groups, 1.0 if self.weights is None else self.weights)
        units = 1 / np.where(factors > 0, factors, 1) / spreads
        if not factors.all():  # A column that is in no group is free.
            psi._terms(loss.shape)  # It checks the indices.
            psi = GroupL2([group[factors[group] > 0] for group in psi.groups], psi.weights)
        if (units != 1).any():
            loss = loss.scaled(units)
        return Posed(loss, psi)


def _is_named(group: Any) -> bool:
    """Whether it is a list of names. `GroupL2` checks any other."""
    listed = np.iterable(group) and not isinstance(group, str)
    return listed and all(isinstance(column, str) for column in group)


class _PenalisedRegression(MultiOutputMixin, Regression, OneWeight):
    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Fit each column of y on its own."""
        return self._fit(
            self._sample(X, y, sample_weight, multi_output=True, y_numeric=True), apart=True
        )


class ElasticNet(_PenalisedRegression):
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
        standardize: bool = False,
        penalty_factor: Any = None,
    ) -> None:
        self.alpha, self.l1_ratio, self.positive = alpha, l1_ratio, positive
        self.fit_intercept, self.warm_start = fit_intercept, warm_start
        self.max_iter, self.tol, self.random_state = max_iter, tol, random_state
        self.precompute, self.copy_X, self.selection = precompute, copy_X, selection
        self.standardize, self.penalty_factor = standardize, penalty_factor


class Lasso(ElasticNet):
    """scikit-learn's `Lasso`: it minimises ‖y − Xw − b‖² / (2·rows) + alpha·‖w‖₁.

    - `alpha` is the weight of the penalty.
    - `positive` keeps the coefficients nonnegative.
    - `standardize` penalises each coefficient in units of its column's standard deviation.
    - `penalty_factor` multiplies each column's penalty, by 0 to ∞. It is a list, or goes by name.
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
        standardize: bool = False,
        penalty_factor: Any = None,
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
            standardize=standardize,
            penalty_factor=penalty_factor,
        )


class GroupLasso(Grouped, _PenalisedRegression):
    """It minimises ‖y − Xw − b‖² / (2·rows) + alpha·Σ weights[g]·‖w_g‖, over the groups g.

    - `groups` is a list of column lists, which may overlap, or the size of consecutive groups.
      A list has indices or names. A column that is in no group is not penalised.
    - `alpha` is the weight of the penalty, and `weights` has that of each group, by default 1.
    - `standardize` penalises each coefficient in units of its column's standard deviation.
    - `penalty_factor` multiplies each column's penalty, by 0 to ∞. It is a list, or goes by name.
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
        standardize: bool = False,
        penalty_factor: Any = None,
    ) -> None:
        self.groups, self.alpha, self.weights = groups, alpha, weights
        self.fit_intercept, self.warm_start = fit_intercept, warm_start
        self.max_iter, self.tol, self.random_state = max_iter, tol, random_state
        self.standardize, self.penalty_factor = standardize, penalty_factor
