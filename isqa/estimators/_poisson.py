"""Penalised regression of counts and amounts, whose logarithmic mean is linear."""

from dataclasses import KW_ONLY
from typing import Any, Self

import numpy as np
from scipy.special import exprel
from sklearn.base import RegressorMixin

from isqa.estimators._base import LinearEstimator, with_arguments
from isqa.estimators._fits import Sample
from isqa.estimators._regression_cv import RegressionCV
from isqa.estimators._single import SingleFit, WithAlpha
from isqa.problems.smooth.data_term import DataTerm
from isqa.problems.smooth.targets import offsets_of, one_per_row, row_weights
from isqa.problems.smooth.tweedie import Tweedie
from isqa.runtime import checks
from isqa.runtime.arrays import Array, Indices, Vector


@with_arguments
class _Counts(RegressorMixin, LinearEstimator):
    """Tweedie's loss, which at the power 1 is Poisson's."""

    _: KW_ONLY
    l1_ratio: Any = 1.0
    fit_intercept: bool = True
    power = 1.0
    # It is never right to leave an offset out, so metadata routing passes it on unasked.
    __metadata_request__fit = __metadata_request__predict = {"offset": True}
    __metadata_request__score = {"offset": True}

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.positive_only = True
        return tags

    def predict(self, X: Any, offset: Any = None) -> Array:
        """The expected counts or amounts. A model that was fitted with an `offset` needs one here too."""
        return np.asarray(np.exp(self._with_offsets(X, offset)[0]))

    def score(self, X: Any, y: Any, sample_weight: Any = None, offset: Any = None) -> float:
        """The share of the deviance that the model explains, against an intercept with the same `offset`."""
        z, offsets = self._with_offsets(X, offset)
        counts = checks.nonnegative("y", one_per_row("y", y, z.size))
        weights = row_weights(sample_weight, z.size)
        counts, z, offsets, weights = (each[weights > 0] for each in (counts, z, offsets, weights))
        if not weights @ counts:
            return np.nan
        null = offsets + best_intercept(counts, weights, offsets, self.power)
        own, plain = (weights @ _deviances(each, counts, self.power) for each in (z, null))
        with np.errstate(all="ignore"):
            return float(1 - own / plain)

    def _with_offsets(self, X: Any, offset: Any) -> tuple[Vector, Vector]:
        """The logarithms of the expected counts, and the offsets in them."""
        scores = self._scores(X)
        if offset is None and self._had_offset:
            raise ValueError(
                "the model was fitted with an offset, so pass `offset` here too; "
                "offset=0 stands for an exposure of 1"
            )
        offsets = offsets_of(offset, len(scores))
        return scores + offsets, offsets

    def _sample_of(self, X: Any, y: Any, sample_weight: Any = None, offset: Any = None) -> Sample:
        sample = self._validated(X, y, sample_weight, y_numeric=True)
        counts = checks.nonnegative("y", sample.y)
        if self.fit_intercept and not counts @ sample.weights:
            raise ValueError("every count or amount in y is 0, so the best intercept is −∞")
        self._had_offset = offset is not None
        return sample._replace(y=counts, offset=offsets_of(offset, counts.size))

    def _directions(self, sample: Sample) -> Vector:
        return np.asarray(-1.0 * (sample.y == 0))

    def _loss(self, sample: Sample) -> DataTerm:
        given = {"weights": sample.weights, "offset": sample.offset}
        return Tweedie(sample.data, sample.y, self.power, self.fit_intercept, **given)


def best_intercept(y: Vector, weights: Vector, offsets: Vector, power: float) -> float:
    """That of the model without columns: log(Σ w·y·t^(1−p) / Σ w·t^(2−p)), for the exposures t."""
    shares = weights * np.exp((1 - power) * offsets)
    return float(np.log(shares @ y / (shares @ np.exp(offsets))))


def _deviances(z: Array, y: Array, power: float) -> Array:
    """Each row's Tweedie deviance at the logarithmic mean z, also near a power of 1 or 2."""
    a, b = 2 - power, power - 1
    with np.errstate(all="ignore"):
        errors = z - np.log(y)
        own = y**a * (errors * exprel(a * errors) - errors * exprel(-b * errors))
        return np.asarray(2 * np.where(y > 0, own, np.exp(a * z) / a))


@with_arguments
class SparsePoissonRegression(_Counts, SingleFit, WithAlpha):
    """A model of counts. It minimises the mean of exp(z) − yz plus a penalty, for z = Xw + b + offset.

    - `alpha` and `l1_ratio` give the penalty, alpha·(l1_ratio·‖w‖₁ + (1 − l1_ratio)·‖w‖²/2).
    - `standardize` penalises each coefficient in units of its column's standard deviation.
    - `penalty_factor` multiplies each column's penalty, by 0 to ∞. It is a list, or goes by name.
    - `fit_intercept` adds an intercept, which is not penalised.
    - `tol` is the relative error to prove, and `max_iter` limits the outer iterations.
    - `warm_start` starts each fit from the last one.
    - `random_state` seeds the solver. Without it the seed is fixed, so fits repeat.
    - `solver` and `verbose` have no effect.
    """

    _: KW_ONLY
    solver: str = "lbfgs"
    verbose: int = 0

    def fit(self, X: Any, y: Any, sample_weight: Any = None, offset: Any = None) -> Self:
        """`offset` is the logarithm of each row's exposure."""
        return self._fit(self._sample_of(X, y, sample_weight, offset))


@with_arguments
class SparsePoissonRegressionCV(_Counts, RegressionCV):
    """A `SparsePoissonRegression` whose `alpha_` has the least held-out deviance.

    - `l1_ratio` is the share of ℓ1 in the penalty, or a list of shares. The best is `l1_ratio_`.
    - `alphas`, `eps`, `cv`, `rule`, `n_jobs` and `verbose` are as in `LassoCV`.
    - `standardize`, `penalty_factor`, `fit_intercept`, `tol`, `max_iter` and `random_state` are as
      in `SparsePoissonRegression`.
    """

    _error_name = "mean deviance"

    def fit(
        self, X: Any, y: Any, sample_weight: Any = None, offset: Any = None, groups: Any = None
    ) -> Self:
        """`offset` is the logarithm of each row's exposure, and `groups` goes to the splitter `cv`."""
        self.deviance_path_ = self._fit(self._sample_of(X, y, sample_weight, offset), groups)
        return self

    def _row_errors(self, scores: Array, sample: Sample, rows: Indices) -> Array:
        z, y = scores[:, :, 0] + np.asarray(sample.offset)[rows, None], sample.y[rows, None]
        return _deviances(z, y, self.power)


@with_arguments
class SparseTweedieRegression(SparsePoissonRegression):
    """A model of amounts. It minimises the mean of `isqa.Tweedie`'s loss plus a penalty.

    - `power` is from 1 to 2. At 2 it is gamma regression, and below that y may be 0.
    - `alpha`, `l1_ratio`, `standardize`, `penalty_factor`, `fit_intercept`, `tol`, `max_iter`,
      `warm_start` and `random_state` are as in `SparsePoissonRegression`.
    - `link` must be "auto" or "log". `solver` and `verbose` have no effect.
    """

    alpha: float = 0.01
    _: KW_ONLY
    power: float = 1.5
    link: str = "auto"

    def _loss(self, sample: Sample) -> DataTerm:
        if self.link not in ("auto", "log"):
            raise ValueError(f"link must be 'auto' or 'log', not {self.link!r}")
        return super()._loss(sample)


@with_arguments
class SparseTweedieRegressionCV(SparsePoissonRegressionCV):
    """A `SparseTweedieRegression` of this `power` whose `alpha_` has the least held-out deviance.

    `l1_ratio`, `alphas`, `eps`, `cv`, `rule`, `n_jobs`, `verbose`, `standardize`, `penalty_factor`,
    `fit_intercept`, `tol`, `max_iter` and `random_state` are as in `SparsePoissonRegressionCV`.
    """

    _: KW_ONLY
    power: float = 1.5
