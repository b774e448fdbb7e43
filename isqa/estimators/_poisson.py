"""Penalised Poisson regression: the mean of exp(z) − yz, plus a penalty."""

from typing import Any, Self

import numpy as np
from scipy.special import xlogy
from sklearn.base import RegressorMixin

from isqa import _checks
from isqa._types import Array, Indices, Vector
from isqa.estimators._base import LinearEstimator
from isqa.estimators._fits import Sample
from isqa.estimators._regression import OneWeight
from isqa.estimators._regression_cv import RegressionCV
from isqa.problems.smooth.data_term import DataTerm
from isqa.problems.smooth.losses import Poisson
from isqa.problems.smooth.targets import one_per_row, row_weights

_LARGEST_OFFSET = 200.0  # Beyond it, squares of its exponential would overflow.


class _Counts(RegressorMixin, LinearEstimator):
    _had_offset = False  # For a pickle that lacks it.
    # It is never right to leave an offset out, so metadata routing hands it on unasked.
    __metadata_request__fit = __metadata_request__predict = {"offset": True}
    __metadata_request__score = {"offset": True}

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.positive_only = True
        return tags

    def predict(self, X: Any, offset: Any = None) -> Array:
        """The expected counts. A model that was fitted with an `offset` needs one here too."""
        return np.asarray(np.exp(self._with_offsets(X, offset)[0]))

    def score(self, X: Any, y: Any, sample_weight: Any = None, offset: Any = None) -> float:
        """The share of the deviance that it explains, beside an intercept with the same `offset`."""
        z, offsets = self._with_offsets(X, offset)
        counts = _checks.nonnegative("y", one_per_row("y", y, z.size))
        weights = row_weights(sample_weight, z.size)
        counts, z, offsets, weights = (each[weights > 0] for each in (counts, z, offsets, weights))
        if not weights @ counts:
            return np.nan
        null = offsets + np.log(weights @ counts / (weights @ np.exp(offsets)))
        with np.errstate(all="ignore"):
            return float(1 - weights @ _deviances(z, counts) / (weights @ _deviances(null, counts)))

    def _with_offsets(self, X: Any, offset: Any) -> tuple[Vector, Vector]:
        """The logarithms of the expected counts, and the offsets in them."""
        scores = self._scores(X)
        if offset is None and self._had_offset:
            raise ValueError(
                "the model was fitted with an offset, so pass `offset` here too; "
                "offset=0 stands for an exposure of 1"
            )
        offsets = _offsets(offset, len(scores))
        return scores + offsets, offsets

    def _counts(self, X: Any, y: Any, sample_weight: Any, offset: Any) -> Sample:
        sample = self._sample(X, y, sample_weight, y_numeric=True)
        counts = _checks.nonnegative("y", sample.y)
        if self.fit_intercept and not counts @ sample.weights:
            raise ValueError("every count in y is 0, so the best intercept is −∞")
        self._had_offset = offset is not None
        return sample._replace(y=counts, offset=_offsets(offset, counts.size))

    def _loss(self, sample: Sample) -> DataTerm:
        """Up to a constant, exp(z + o) − y(z + o) is the loss of the rate y/exp(o), weighted by exp(o)."""
        exposures = np.exp(np.asarray(sample.offset))
        rates, weights = sample.y / exposures, sample.weights * exposures
        return Poisson(sample.data, rates, weights=weights, intercept=self.fit_intercept)


@np.errstate(over="ignore", invalid="ignore")
def _deviances(z: Array, y: Array) -> Array:
    return np.asarray(2 * (np.exp(z) - y * z + xlogy(y, y) - y))


def _offsets(offset: Any, rows: int) -> Vector:
    given = (
        np.zeros(rows)
        if offset is None
        else np.full(rows, offset)
        if np.isscalar(offset)
        else offset
    )
    offsets = _checks.numbers("offset", one_per_row("offset", given, rows))
    too_large = np.abs(offsets) > _LARGEST_OFFSET
    _checks.refuse_where("offset", offsets, too_large, "too large for the logarithm of an exposure")
    return offsets


class SparsePoissonRegression(_Counts, OneWeight):
    """A model of counts. It minimises the mean of exp(z) − yz plus a penalty, for z = Xw + b + offset.

    - `alpha` and `l1_ratio` give the penalty, alpha·(l1_ratio·‖w‖₁ + (1 − l1_ratio)·‖w‖²/2).
    - `standardize` penalises each coefficient in units of its column's standard deviation.
    - `penalty_factor` multiplies each column's penalty, by 0 to ∞. It is a list, or goes by name.
    - `fit_intercept` adds an intercept, which is not penalised.
    - `tol` is the relative error to prove, and `max_iter` limits the outer iterations.
    - `warm_start` starts each fit from the last one.
    - `random_state` seeds the solver. Without it the seed is fixed, so fits repeat.
    """

    def __init__(
        self,
        alpha: float = 1.0,
        *,
        l1_ratio: float = 1.0,
        standardize: bool = False,
        penalty_factor: Any = None,
        fit_intercept: bool = True,
        max_iter: int = 1000,
        tol: float = 1e-4,
        warm_start: bool = False,
        random_state: Any = None,
    ) -> None:
        self.alpha, self.l1_ratio = alpha, l1_ratio
        self.standardize, self.penalty_factor = standardize, penalty_factor
        self.fit_intercept, self.warm_start = fit_intercept, warm_start
        self.max_iter, self.tol, self.random_state = max_iter, tol, random_state

    def fit(self, X: Any, y: Any, sample_weight: Any = None, offset: Any = None) -> Self:
        """`offset` is the logarithm of each row's exposure."""
        return self._fit(self._counts(X, y, sample_weight, offset))


class SparsePoissonRegressionCV(_Counts, RegressionCV):
    """A `SparsePoissonRegression` whose `alpha_` has the least held-out deviance.

    - `l1_ratio` is the share of ℓ1 in the penalty, or a list of shares. The best is `l1_ratio_`.
    - `alphas`, `eps`, `cv`, `rule`, `n_jobs` and `verbose` are as in `LassoCV`.
    - `standardize`, `penalty_factor`, `fit_intercept`, `tol`, `max_iter` and `random_state` are as
      in `SparsePoissonRegression`.
    """

    _error_name = "mean deviance"

    def __init__(
        self,
        *,
        l1_ratio: Any = 1.0,
        eps: float = 1e-3,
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
        self.l1_ratio = l1_ratio
        self.eps, self.alphas, self.cv, self.rule = eps, alphas, cv, rule
        self.standardize, self.penalty_factor = standardize, penalty_factor
        self.fit_intercept, self.verbose, self.n_jobs = fit_intercept, verbose, n_jobs
        self.max_iter, self.tol, self.random_state = max_iter, tol, random_state

    def fit(
        self, X: Any, y: Any, sample_weight: Any = None, offset: Any = None, groups: Any = None
    ) -> Self:
        """`offset` is the logarithm of each row's exposure, and `groups` goes to the splitter `cv`."""
        self.deviance_path_ = self._fit(self._counts(X, y, sample_weight, offset), groups)
        return self

    def _row_errors(self, scores: Array, sample: Sample, rows: Indices) -> Array:
        z, y = scores[:, :, 0] + np.asarray(sample.offset)[rows, None], sample.y[rows, None]
        return _deviances(z, y)
