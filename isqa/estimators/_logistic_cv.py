"""Logistic regression with C chosen by cross-validation along a path."""

import copy
import inspect
from collections.abc import Callable
from dataclasses import KW_ONLY
from numbers import Integral
from typing import Any, Self

import numpy as np
from scipy.special import log_expit, log_softmax
from sklearn.metrics import check_scoring

from isqa.estimators._base import with_arguments
from isqa.estimators._classifier import LogisticClassifier, Penalty, is_marker
from isqa.estimators._cv import CrossValidated, Search
from isqa.estimators._fits import Fits, Sample
from isqa.estimators._folds import Fold
from isqa.estimators._grids import last_entry, lengthened
from isqa.runtime import checks
from isqa.runtime.arrays import EPSILON, Array, Indices, Vector
from isqa.runtime.threads import limited_to
from isqa.solving.result import Result

_DEVIANCE = "mean deviance"
# The least probability that a held-out row can get, as in glmnet and in scikit-learn.
_FLOORS = {_DEVIANCE: 1e-5, "neg_log_loss": EPSILON}


@with_arguments
class SparseLogisticRegressionCV(LogisticClassifier, CrossValidated):
    """scikit-learn's `LogisticRegressionCV`, with the ℓ1 penalty by default.

    After a fit, `scores_` has an entry for each fold, ℓ1 ratio and C. The best are `C_` and
    `l1_ratio_`, and a tie goes to the smaller C.

    - `Cs` is a list, or a number of values between 1e-4 and 1e4, which go on while the score
      improves. Each fold has the same C.
    - Or else give `alphas` and `eps`, as in `LassoCV`. Each fold then has the same α.
    - `rule` is "min" for the best score, or "1se" for the sparsest model within a standard error.
    - `l1_ratios` lists the shares of ℓ1 in the elastic net to try.
    - `cv` is a splitter, a list of splits, or a number of stratified folds, by default 5.
    - `scoring` is a scorer or its name. The default is the deviance.
    - `refit` fits the best values to all the data. Without it, the model is the mean of each
      fold's best.
    - `verbose` shows a progress bar, also off a terminal. `n_jobs` has no effect: all threads are used.
    - `use_legacy_attributes` repeats `C_`, `l1_ratio_` and `scores_` for each class.
    - `penalty`, `standardize`, `penalty_factor`, `class_weight`, `solver`, `fit_intercept`, `tol`,
      `max_iter` and `random_state` are as in `SparseLogisticRegression`.
    - `dual` and `intercept_scaling` have no effect.
    """

    _: KW_ONLY
    penalty: Any = Penalty()
    Cs: Any = 10
    alphas: Any = None
    l1_ratios: Any = None
    scoring: Any = None
    refit: bool = True
    use_legacy_attributes: bool | str = False
    _follows_scikit_learn = True

    def fit(self, X: Any, y: Any, sample_weight: Any = None, groups: Any = None) -> Self:
        """`groups` goes to the splitter `cv`. With a number of folds, it keeps each group in one."""
        sample, self.l1_ratios_ = (
            self._sample_of(X, y, sample_weight),
            np.array(self._ratios(), float),
        )
        if self._keeps_alpha and not isinstance(self.alphas, Integral):
            self._refuse_their_solver("alphas", "Cs")
        # The deviance is the loss that is fitted, so it has the classes' weights too.
        if self._error_name == _DEVIANCE:
            sample = sample._replace(scoring_weights=sample.weights)
        search = self._search(sample, groups, self.l1_ratios_)
        self.scores_: Any = -search.errors
        given = np.empty(0) if self._keeps_alpha else self._Cs()
        self.Cs_ = np.append(given, self.path_["C"][given.size :])
        self.C_: Any = float(self.Cs_[search.chosen])
        self.l1_ratio_: Any = float(self.l1_ratios_[search.ratio])
        self.n_iter_ = np.array([self.n_iter_])
        if not self.refit:
            self._average_the_folds(sample, search)
        if self.use_legacy_attributes in (True, "warn"):
            self._repeat_for_each_class()
        return self

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """The `scoring` if one is given, and else the accuracy."""
        return self._scorer()(self._as_a_plain_model(), X, y, sample_weight)

    def _scorer(self, **known: Any) -> Callable[..., float]:
        """As in scikit-learn, a metric is told the `known` arguments, and that the last class is positive."""
        scorer = check_scoring(self, self.scoring if _is_given(self.scoring) else "accuracy")
        if hasattr(scorer, "_score_func"):
            known |= {"pos_label": self.classes_[-1]} if self.classes_.size == 2 else {}
            takes, scorer = inspect.signature(scorer._score_func).parameters, copy.copy(scorer)
            scorer._kwargs = {k: v for k, v in known.items() if k in takes} | scorer._kwargs

        def score(model: Any, X: Any, y: Any, weights: Any) -> float:
            options = {} if weights is None else {"sample_weight": weights}
            return float(scorer(model, X, y, **options))

        return score

    def _as_a_plain_model(self) -> Self:
        """A copy whose `score` is the accuracy, so that a scorer may call that."""
        model = copy.copy(self)
        model.scoring = None
        return model

    @property
    def _keeps_alpha(self) -> bool:  # type: ignore[override]
        """Whether the grid is one of α. Beside `Cs="deprecated"`, `alphas` are scikit-learn's 1/Cs."""
        if self.alphas is not None and not (_is_default(self.Cs) or _is_default(self.alphas)):
            raise ValueError("give Cs or alphas, not both")
        ours = isinstance(self.Cs, Integral) and not self._has_their_arguments
        return self.alphas is not None and ours and _is_default(self.Cs)

    @property
    def _is_automatic(self) -> bool:
        if self._keeps_alpha:
            return super()._is_automatic
        return isinstance(self.Cs, Integral) and self.Cs != 1 and not self._has_their_arguments

    @property
    def _error_name(self) -> str:  # type: ignore[override]
        if not _is_given(self.scoring):
            # scikit-learn's own default is "warn", which stands for its accuracy.
            return _DEVIANCE if self.scoring is None or self._keeps_alpha else "accuracy"
        return self.scoring if isinstance(self.scoring, str) else "score"

    @property
    def _sign(self) -> int:  # type: ignore[override]
        return 1 if self._error_name == _DEVIANCE else -1

    def _Cs(self) -> Vector:
        inverse = is_marker(self.Cs, "deprecated")
        name, grid = ("alphas", self.alphas) if inverse else ("Cs", self.Cs)
        if isinstance(grid, Integral):
            powers = (4, -4) if inverse else (-4, 4)
            grid = np.logspace(*powers, checks.count(name, grid))
        values = checks.numbers(name, grid, infinite=True)
        with np.errstate(divide="ignore"):
            return np.sort(1 / values if inverse else values)

    def _grids(self, sample: Sample, ratios: Vector) -> tuple[Array, Result | None]:
        if self._keeps_alpha:
            grids, null = super()._grids(sample, ratios)
            return (0 * grids, None) if self._penalty is None else (grids, null)
        grid = [self._inverse(C) / float(sample.weights.sum()) for C in self._Cs()]
        grids = np.tile(grid, (ratios.size, 1))
        if self._is_automatic and grid[-1] and self._fitted(sample).sum() > 1:
            lasso = self._unit_problem(sample, 1.0).at(1.0)
            end = last_entry(sample, lasso, lasso._guess(), self._penalty_factors * self._spreads)
            grids = lengthened(grids, end / grid[-1])
        return grids, None

    def _has_the_same_loss(self, sample: Sample, other: Sample) -> bool:
        return bool((self._fitted(sample) == self._fitted(other)).all())

    @property
    def _scores_on_threads(self) -> bool:  # type: ignore[override]
        """scikit-learn's scorers change the filters of warnings, which threads share."""
        return self._error_name in ("accuracy", *_FLOORS)

    def _ratios(self) -> list[float]:
        return list(map(self._l1_ratio, self.l1_ratios if _is_given(self.l1_ratios) else [None]))

    def _ratios_in_effect(self) -> list[float]:
        return list(np.ravel(self.l1_ratio_)) if hasattr(self, "l1_ratio_") else self._ratios()

    def _row_errors(self, scores: Array, sample: Sample, rows: Indices) -> Array:
        places, name = sample.y[rows, None], self._error_name
        if name == "accuracy":
            predicted = scores[:, :, 0] > 0 if scores.shape[2] == 1 else scores.argmax(axis=2)
            return np.asarray(-1.0 * (predicted == places))
        if scores.shape[2] == 1:
            logs = log_expit((2 * places - 1) * scores[:, :, 0])
        else:
            logs = log_softmax(scores, axis=2)[np.arange(rows.size), :, places[:, 0]]
        losses = -logs.clip(np.log(_FLOORS[name]), np.log1p(-_FLOORS[name]))
        return np.asarray(2 * losses if name == _DEVIANCE else losses)

    def _errors(self, fits: Fits, sample: Sample, rows: Indices) -> Vector:
        """The usual scores are found for a whole path at once, and any other by its scorer."""
        if self._scores_on_threads:
            return super()._errors(fits, sample, rows)
        model, given = self._as_a_plain_model(), sample.scoring_weights
        score = self._scorer(labels=self.classes_)
        model.__dict__.pop("feature_names_in_", None)  # X is an array by now.

        def errors_on(rows: Indices, weights: Vector | None) -> Vector:
            held_out, scores = (sample.X[rows], self.classes_[sample.y[rows]], weights), []
            for k in range(len(fits.intercepts)):
                model._adopt(*fits.model(k))
                scores.append(score(model, *held_out))
            return -np.array(scores)

        try:
            return errors_on(rows, None if given is None else given[rows])
        except ValueError:
            # A score such as Brier's needs to see every class, and some weight.
            more, weights = _with_every_class(rows, sample.y, given)
            if more.size == rows.size and weights.any():
                raise
            return (
                errors_on(more, weights) if weights.any() else np.full(len(fits.intercepts), np.nan)
            )

    def _average_the_folds(self, sample: Sample, search: Search) -> None:
        """Adopt the mean of the folds' best models. They are solved again, so no path need be kept."""
        models, chosen = [], []
        for train, errors in zip(search.training, search.errors, strict=True):
            if not np.isnan(errors).all():
                best, ratio = divmod(int(np.nanargmin(errors.T)), self.l1_ratios_.size)
                fold, grid = (
                    Fold(train, train[:0], keep=True),
                    search.grids[ratio, best : best + 1],
                )
                with limited_to(None), np.errstate(all="ignore"):
                    self._extend(sample, [fold], self.l1_ratios_[ratio], grid, int)
                models.append(fold.models.model(0))
                chosen.append((self.Cs_[best], self.l1_ratios_[ratio], search.grids[ratio, best]))
        self._adopt(*(np.mean(part, axis=0) for part in zip(*models, strict=True)))
        self.C_, self.l1_ratio_, self.alpha_ = map(float, np.mean(chosen, axis=0))

    def _repeat_for_each_class(self) -> None:
        """Give the attributes the shapes that scikit-learn calls legacy."""
        classes = self.classes_[-len(self.coef_) :]
        self.C_, self.l1_ratio_ = (np.full(len(classes), v) for v in (self.C_, self.l1_ratio_))
        scores = self.scores_.swapaxes(1, 2) if _is_given(self.l1_ratios) else self.scores_[:, 0]
        self.scores_ = dict.fromkeys(classes, scores)


def _is_default(grid: Any) -> bool:
    return is_marker(grid, "deprecated") or (isinstance(grid, Integral) and int(grid) == 10)


def _is_given(value: Any) -> bool:
    return value is not None and not is_marker(value, "warn")


def _with_every_class(
    rows: Indices, places: Indices, weights: Vector | None
) -> tuple[Array, Vector]:
    """A fold's rows and their weights, with a weightless row for each class that it lacks."""
    lacking = np.flatnonzero(np.bincount(places[rows], minlength=places.max() + 1) == 0)
    added = np.array([np.argmax(places == place) for place in lacking], int)
    own = np.ones(len(rows)) if weights is None else weights[rows]
    return np.concatenate([rows, added]), np.concatenate([own, np.zeros(len(added))])
