"""Penalised Cox regression: the mean of minus the log partial likelihood, plus a penalty."""

from dataclasses import KW_ONLY
from typing import Any, Self

import numpy as np
import pandas as pd

from isqa import _checks
from isqa._types import Array, Indices, Vector
from isqa.estimators._base import LinearEstimator, with_arguments
from isqa.estimators._fits import Fits, Sample
from isqa.estimators._regression import OneWeight
from isqa.estimators._regression_cv import RegressionCV
from isqa.problems.smooth.cox import Cox
from isqa.problems.smooth.data_term import DataTerm
from isqa.problems.smooth.survival import Survival
from isqa.problems.smooth.targets import one_per_row, row_weights


@with_arguments
class _Hazards(LinearEstimator):
    _: KW_ONLY
    l1_ratio: Any = 1.0
    ties: str = "efron"
    # It is never right to leave these out, so metadata routing hands them on unasked.
    __metadata_request__fit = __metadata_request__score = {"start": True, "strata": True}

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        return tags

    def predict(self, X: Any) -> Array:
        """The scores Xw. A row with a higher one is likely to have its event sooner."""
        return self._scores(X)

    def score(
        self, X: Any, y: Any, sample_weight: Any = None, start: Any = None, strata: Any = None
    ) -> float:
        """The concordance: the share of comparable pairs in which the higher score has the earlier event."""
        scores = self._scores(X)
        weights, own = row_weights(sample_weight, scores.size), self._strata(strata, scores.size)
        survival = Survival(*_times(y), start, own, weights, self.ties)
        return survival.ranges.concordance(scores, weights)

    def predict_survival_function(
        self, X: Any, times: Any = None, strata: Any = None
    ) -> pd.DataFrame:
        """For each row of X a column, with its chance to outlive each of the `times` or of the events'."""
        scores, (labels, owners, events, logs) = self._scores(X), self._baseline
        own = self._strata(strata, scores.size)
        _checks.refuse_where("strata", own, ~np.isin(own, labels), "no stratum of the fit")
        times = np.unique(events) if times is None else _checks.numbers("times", times).ravel()
        curves = np.empty((times.size, scores.size))
        for k in labels.searchsorted(np.unique(own)):
            hazards = np.logaddexp.accumulate(np.append(-np.inf, logs[owners == k]))
            at, rows = events[owners == k].searchsorted(times, "right"), own == labels[k]
            curves[:, rows] = np.exp(-np.exp(np.minimum(hazards[at, None] + scores[rows], 700)))
        return pd.DataFrame(
            curves, pd.Index(times, name="time"), X.index if isinstance(X, pd.DataFrame) else None
        )

    def _strata(self, given: Any, rows: int) -> Array:
        if given is None and (labels := self._baseline[0]).size > 1:
            raise ValueError("the model was fitted with strata, so pass `strata` here too")
        return labels.repeat(rows) if given is None else one_per_row("strata", given, rows)

    def _timed(
        self, X: Any, y: Any, weights: Any, start: Any, strata: Any
    ) -> tuple[Sample, Survival]:
        if y is None:
            raise ValueError("Cox regression requires y to be passed, but the target y is None")
        time, event = _times(y)
        sample = self._sample(X, time, weights, y_numeric=True)
        survival = Survival(time, event, start, strata, sample.weights, self.ties)
        columns = np.broadcast_arrays(
            sample.y, event, -np.inf if start is None else np.ravel(start)
        )
        return sample._replace(y=np.array([*columns, survival.strata], float).T), survival

    def _loss(self, sample: Sample) -> DataTerm:
        return Cox(sample.data, *_columns(sample), sample.weights, self.ties)

    def _with_baseline(self, sample: Sample, survival: Survival) -> Self:
        logs = survival.log_hazards(sample.data @ self.coef_)
        self._baseline = survival.labels, survival.owners, survival.times, logs
        return self


def _columns(sample: Sample) -> tuple[Vector, Vector, Vector, Vector]:
    time, event, start, strata = sample.y.T
    return time, event, start, strata


def _times(y: Any) -> tuple[Array, Array]:
    """The times and the events."""
    array = y.to_records(index=False) if isinstance(y, pd.DataFrame) else np.asarray(y)
    parts = (
        [array[name] for name in array.dtype.names] if array.dtype.names else np.atleast_1d(array.T)
    )
    if len(parts) != 2 or np.ndim(parts[0]) != 1:
        raise ValueError("y needs two fields or columns: whether the event happened, and the time")
    fault = "neither 0 nor 1: whether the event happened comes first, and the time comes second"
    _checks.refuse_where("y", parts[0], ~np.isin(parts[0], (0, 1)), fault)
    return np.asarray(parts[1]), np.asarray(parts[0])


@with_arguments
class SparseCoxRegression(_Hazards, OneWeight):
    """A model of the time to an event. It minimises the mean of `isqa.Cox`'s loss plus a penalty.

    - `ties` is "efron" or "breslow".
    - `alpha`, `l1_ratio`, `standardize`, `penalty_factor`, `tol`, `max_iter`, `warm_start` and
      `random_state` are as in `ElasticNet`.
    """

    alpha: float = 0.01

    def fit(
        self, X: Any, y: Any, sample_weight: Any = None, start: Any = None, strata: Any = None
    ) -> Self:
        """`y` has two fields or columns: whether the event happened, and the time."""
        sample, survival = self._timed(X, y, sample_weight, start, strata)
        return self._fit(sample)._with_baseline(sample, survival)


@with_arguments
class SparseCoxRegressionCV(_Hazards, RegressionCV):
    """A `SparseCoxRegression` with these `ties` whose `alpha_` has the least held-out deviance.

    - `l1_ratio`, `alphas`, `eps`, `cv`, `rule`, `n_jobs`, `verbose`, `standardize`, `penalty_factor`,
      `tol`, `max_iter` and `random_state` are as in `ElasticNetCV`.
    """

    _: KW_ONLY
    eps: float = 1e-2
    _error_name = "partial likelihood deviance"

    def fit(
        self,
        X: Any,
        y: Any,
        sample_weight: Any = None,
        start: Any = None,
        strata: Any = None,
        groups: Any = None,
    ) -> Self:
        """`groups` goes to the splitter `cv`. Name each person, if one can have several rows."""
        sample, survival = self._timed(X, y, sample_weight, start, strata)
        self.deviance_path_ = self._fit(sample, groups)
        return self._with_baseline(sample, survival)

    def _classes_to_share(self, sample: Sample) -> Array | None:
        return _columns(sample)[1]

    def _errors(self, fits: Fits, sample: Sample, rows: Indices) -> Vector:
        """What the held-out rows add to the deviance of the others (Verweij and van Houwelingen, 1993)."""
        both, every = sample.weights.copy(), np.arange(len(sample.y))
        both[rows] = 1 if sample.scoring_weights is None else sample.scoring_weights[rows]
        whole, own = (Survival(*_columns(sample), w, self.ties) for w in (both, sample.weights))
        with np.errstate(all="ignore"):
            added = [
                whole.deviance(whole.risks(z)[0]) - own.deviance(own.risks(z)[0])
                for z in fits.scores(sample.X, every)[:, :, 0].T
            ]
            return np.asarray(2 * np.array(added) / both[rows].sum())
