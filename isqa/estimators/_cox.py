"""Penalised Cox regression: the mean of minus the log partial likelihood, plus a penalty."""

import warnings
from dataclasses import KW_ONLY, dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
import scipy.sparse as sp

from isqa.estimators._base import LinearEstimator, with_arguments
from isqa.estimators._fits import Fits, Sample
from isqa.estimators._regression_cv import RegressionCV
from isqa.estimators._single import SingleFit
from isqa.problems.smooth.cox import CoxDeviance
from isqa.problems.smooth.data_term import DataTerm
from isqa.problems.smooth.survival import Survival
from isqa.problems.smooth.targets import one_per_row, row_weights
from isqa.runtime import checks
from isqa.runtime.arrays import Array, Indices, Vector

_SCORED = 32  # Models at a time.
_COMPARED, _FEWEST_STEPS = 100, 10  # Times at which a column is compared with them.


@with_arguments
class _Hazards(LinearEstimator):
    """Cox's loss, and the predictions of a model of the time to an event."""

    _: KW_ONLY
    l1_ratio: Any = 1.0
    ties: str = "efron"
    # It is never right to leave these out, so metadata routing passes them on unasked.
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
        if start is None and self._had_start:
            raise ValueError(
                "the model was fitted with `start`, so pass it here too, or start=-numpy.inf for no "
                "late entry; scikit-learn's tools pass it on only with metadata routing switched on"
            )
        start = np.full(scores.size, start) if np.isscalar(start) else start
        weights, own = row_weights(sample_weight, scores.size), self._strata(strata, scores.size)
        survival = Survival(*_times(y), start, own, weights, self.ties)
        return survival.ranges.concordance(scores, weights)

    @property
    def unique_times_(self) -> Vector:
        """The distinct times of the training rows' events."""
        return np.unique(self._baseline[2])

    def predict_survival_function(self, X: Any, times: Any = None, strata: Any = None) -> Any:
        """Each row's chance to outlive a time, as a DataFrame with a row for each of the `times`.

        Without them, each row of X gets a function of the times, as in scikit-survival.
        """
        scores, (labels, owners, events, logs) = self._scores(X), self._baseline
        own = self._strata(strata, scores.size)
        checks.refuse_where("strata", own, ~np.isin(own, labels), "no stratum of the fit")
        baselines = [
            (events[owners == k], np.logaddexp.accumulate(np.append(-np.inf, logs[owners == k])))
            for k in range(labels.size)
        ]
        places = labels.searchsorted(own).tolist()
        curves = [Curve(score, *baselines[k]) for k, score in zip(places, scores, strict=True)]
        if times is None:
            return np.array(curves, object)
        times, names = checks.numbers("times", times).ravel(), getattr(X, "index", None)
        return pd.DataFrame(
            np.transpose([curve(times) for curve in curves]),
            pd.Index(times, name="time"),
            names if isinstance(X, pd.DataFrame) else None,
        )

    def _strata(self, given: Any, rows: int) -> Array:
        if given is None and (labels := self._baseline[0]).size > 1:
            raise ValueError("the model was fitted with strata, so pass `strata` here too")
        return labels.repeat(rows) if given is None else one_per_row("strata", given, rows)

    def _sample_of(
        self, X: Any, y: Any, sample_weight: Any = None, start: Any = None, strata: Any = None
    ) -> Sample:
        """Its y has the columns time, event, start, and the place of the stratum."""
        if y is None:
            raise ValueError("Cox regression requires y to be passed, but the target y is None")
        time, event = _times(y)
        sample = self._validated(X, time, sample_weight, y_numeric=True)
        survival = Survival(time, event, start, strata, sample.weights, self.ties)
        columns = np.broadcast_arrays(
            sample.y, event, -np.inf if start is None else np.ravel(start)
        )
        self._had_start, self._strata_labels = start is not None, survival.labels
        return sample._replace(y=np.array([*columns, survival.strata], float).T)

    def _directions(self, sample: Sample) -> Vector:
        return _columns(sample)[1] - 1

    def _loss(self, sample: Sample) -> DataTerm:
        return CoxDeviance(sample.data, *_columns(sample), sample.weights, self.ties)

    def _with_baseline(self, sample: Sample) -> Self:
        """Keep the baseline hazard, for the survival curves."""
        survival = Survival(*_columns(sample), sample.weights, self.ties)
        logs = survival.log_hazards(sample.data @ self.coef_)
        self._baseline = self._strata_labels, survival.owners, survival.times, logs
        self._warn_of_copies_of_the_time(sample)
        return self

    def _warn_of_copies_of_the_time(self, sample: Sample) -> None:
        copies = _copies_of_the_time(sample, np.flatnonzero(self.coef_))
        if copies.size:
            message = f"The time itself seems to be among the columns, as {self._listed(copies)}."
            warnings.warn(
                f"{message} Leave it out, since it is not known beforehand.", stacklevel=4
            )


@dataclass(frozen=True, eq=False)
class Curve:
    """A row's chance to outlive a time. It falls to `y` at the times `x`."""

    _score: float
    x: Vector
    _log_hazards: Vector  # Cumulative, from before the first time.

    def __call__(self, times: Any) -> Array:
        logs = self._log_hazards[self.x.searchsorted(times, "right")] + self._score
        return np.asarray(np.exp(-np.exp(np.minimum(logs, 700))))

    @property
    def y(self) -> Array:
        return self(self.x)


def _copies_of_the_time(sample: Sample, columns: Indices) -> Indices:
    """The `columns` that rise, or fall, at nearly every step from one time to a later one."""
    rows = np.unique(sample.y[:, 0], return_index=True)[1]
    part = sample.X[rows[:: rows.size // _COMPARED + 1]][:, columns]
    steps = np.sign(np.diff(part.toarray() if sp.issparse(part) else part, axis=0))
    return np.asarray(columns[np.abs(steps.sum(axis=0)) >= max(0.9 * len(steps), _FEWEST_STEPS)])


def _columns(sample: Sample) -> tuple[Vector, Vector, Vector, Vector]:
    time, event, start, strata = sample.y.T
    return time, event, start, strata


def _times(y: Any) -> tuple[Array, Array]:
    """Split y, which is in scikit-survival's layout, into the times and the events."""
    array = y.to_records(index=False) if isinstance(y, pd.DataFrame) else np.asarray(y)
    parts = (
        [array[name] for name in array.dtype.names] if array.dtype.names else np.atleast_1d(array.T)
    )
    if len(parts) != 2 or np.ndim(parts[0]) != 1:
        raise ValueError("y needs two fields or columns: whether the event happened, and the time")
    fault = "neither 0 nor 1: whether the event happened comes first, and the time comes second"
    checks.refuse_where("y", parts[0], ~np.isin(parts[0], (0, 1)), fault)
    return np.asarray(parts[1]), np.asarray(parts[0])


@with_arguments
class SparseCoxRegression(_Hazards, SingleFit):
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
        sample = self._sample_of(X, y, sample_weight, start, strata)
        return self._fit(sample)._with_baseline(sample)


@with_arguments
class SparseCoxRegressionCV(_Hazards, RegressionCV):
    """A `SparseCoxRegression` with these `ties` whose `alpha_` has the least held-out deviance.

    - `l1_ratio`, `alphas`, `eps`, `cv`, `rule`, `n_jobs`, `verbose`, `standardize`, `penalty_factor`,
      `tol`, `max_iter` and `random_state` are as in `ElasticNetCV`.
    """

    _usual_eps = 1e-2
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
        sample = self._sample_of(X, y, sample_weight, start, strata)
        self.deviance_path_ = self._fit(sample, groups)
        return self._with_baseline(sample)

    def _falls_for_ever(self, sample: Sample, fits: Fits) -> bool:
        return bool(_copies_of_the_time(sample, np.unique(fits.coefs.indices)).size)

    def _strata_of_folds(self, sample: Sample) -> Array | None:
        return _columns(sample)[1]

    def _fold_weight(self, sample: Sample, rows: Indices) -> float:
        return float(sample.weights[rows] @ _columns(sample)[1][rows])

    def _errors(self, fits: Fits, sample: Sample, rows: Indices) -> Vector:
        """What the held-out rows add to the deviance of the others (Verweij and van Houwelingen, 1993).

        As in glmnet, it is for each of their events.
        """
        both = sample.weights.copy()
        both[rows] = 1 if sample.scoring_weights is None else sample.scoring_weights[rows]
        whole, own = (Survival(*_columns(sample), w, self.ties) for w in (both, sample.weights))
        with np.errstate(all="ignore"):
            added = [
                whole.deviance(z, whole.bands(z)) - own.deviance(z, own.bands(z))
                for first in range(0, len(fits.intercepts), _SCORED)
                for z in sample.data.times_each(fits.coefs[first : first + _SCORED].toarray().T)
            ]
            return np.asarray(
                2 * np.array(added) / (both[rows] @ _columns(sample)[1][rows] or np.nan)
            )
