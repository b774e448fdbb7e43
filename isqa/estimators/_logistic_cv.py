"""Logistic regression with C chosen by cross-validation along a path."""

import copy
from itertools import zip_longest
from numbers import Integral
from typing import Any, Self

import numpy as np
from sklearn.metrics import check_scoring
from sklearn.model_selection import check_cv
from sklearn.utils.parallel import Parallel, delayed

from isqa import _checks
from isqa._types import Array, Indices, Vector
from isqa.estimators._base import reporting
from isqa.estimators._logistic import LogisticClassifier, is_word
from isqa.method.choices import Method
from isqa.problems.problem import Problem
from isqa.problems.regularizers.separable import ElasticNet
from isqa.solving.path import path


class SparseLogisticRegressionCV(LogisticClassifier):
    """scikit-learn's `LogisticRegressionCV`, with the ℓ1 penalty by default.

    After a fit, `scores_` has an entry for each fold, ℓ1 ratio and C. The best are `C_` and
    `l1_ratio_`, and a tie goes to the smaller C.

    - `Cs` is a list, or a number of values between 1e-4 and 1e4. `alphas` is 1/Cs; give only one.
    - `l1_ratios` lists the shares of ℓ1 in the elastic net to try.
    - `cv` is a splitter, a list of splits, or a number of stratified folds, by default 5.
    - `scoring` is a scorer or its name, by default accuracy.
    - `refit` fits the best values to all the data. Without it, the model is the mean of each
      fold's best.
    - `n_jobs` is how many paths are solved at once, and `verbose` shows their progress.
    - `use_legacy_attributes` repeats `C_`, `l1_ratio_` and `scores_` for each class.
    - `penalty`, `class_weight`, `solver`, `fit_intercept`, `tol`, `max_iter` and `random_state`
      are as in `SparseLogisticRegression`.
    - `dual` and `intercept_scaling` have no effect.
    """

    # For a pickle that lacks them.
    alphas: Any = None
    refit: bool = True
    dual: bool = False
    intercept_scaling: float = 1
    use_legacy_attributes: bool | str = False

    def __init__(
        self,
        *,
        Cs: Any = 10,
        alphas: Any = None,
        l1_ratios: Any = None,
        fit_intercept: bool = True,
        cv: Any = None,
        penalty: str = "auto",
        scoring: Any = None,
        solver: str | Method = "auto",
        tol: float = 1e-4,
        max_iter: int = 100,
        class_weight: Any = None,
        n_jobs: int | None = None,
        verbose: int = 0,
        random_state: Any = None,
        refit: bool = True,
        dual: bool = False,
        intercept_scaling: float = 1,
        use_legacy_attributes: bool | str = False,
    ) -> None:
        self.Cs, self.l1_ratios, self.penalty = Cs, l1_ratios, penalty
        self.cv, self.scoring, self.n_jobs, self.verbose = cv, scoring, n_jobs, verbose
        self.fit_intercept, self.class_weight, self.solver = fit_intercept, class_weight, solver
        self.tol, self.max_iter, self.random_state = tol, max_iter, random_state
        self.alphas, self.refit, self.use_legacy_attributes = alphas, refit, use_legacy_attributes
        self.dual, self.intercept_scaling = dual, intercept_scaling

    def fit(self, X: Any, y: Any, sample_weight: Any = None, groups: Any = None) -> Self:
        """`groups` goes to the splitter `cv`."""
        X, places, weights = self._prepared(X, y, sample_weight)
        self.Cs_, self.l1_ratios_ = self._Cs(), np.array(self._ratios(), float)
        scoring_weights = None if sample_weight is None else weights
        weights = self._with_class_weights(places, weights)
        folds = check_cv(self.cv, places, classifier=True).split(X, places, groups)
        paths = Parallel(self.n_jobs, verbose=self.verbose)(
            delayed(self._score_path)(X, places, weights, scoring_weights, *fold, ratio)
            for fold in folds
            for ratio in self.l1_ratios_
        )
        self.scores_: Any = np.reshape(
            [scores for scores, _ in paths], (-1, self.l1_ratios_.size, self.Cs_.size)
        )
        # A fold that has no score, such as the AUC of a single class, has no say.
        scored = np.flatnonzero(~np.isnan(self.scores_).all(axis=(1, 2)))
        if not scored.size:
            raise ValueError(f"scoring={self.scoring!r} is undefined on every fold")
        scores = np.where(np.isnan(self.scores_), -np.inf, self.scores_)[scored]
        tables = [scores.mean(axis=0)] if self.refit else scores
        Cs, ratios = np.divmod([table.T.argmax() for table in tables], self.l1_ratios_.size)
        self.C_: Any = float(self.Cs_[Cs].mean())
        self.l1_ratio_: Any = float(self.l1_ratios_[ratios].mean())
        if self.refit:
            self._fit_at(self._training(X, places, weights), self.C_, self.l1_ratio_)
        else:
            best = [paths[k][1] for k in scored * self.l1_ratios_.size + ratios]
            self.coef_ = np.mean([model.coef_ for model in best], axis=0)
            self.intercept_ = np.mean([model.intercept_ for model in best], axis=0)
            self.n_iter_ = np.max([model.n_iter_ for model in best], axis=0)
        if self.use_legacy_attributes in (True, "warn"):
            self._repeat_for_each_class()
        return self

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """The `scoring` that chose C, which is accuracy by default."""
        options = {} if sample_weight is None else {"sample_weight": sample_weight}
        scoring = self.scoring if _is_given(self.scoring) else None
        return float(check_scoring(self, scoring or "accuracy")(self, X, y, **options))

    def _Cs(self) -> Vector:
        def is_default(grid: Any) -> bool:
            return is_word(grid, "deprecated") or (isinstance(grid, Integral) and int(grid) == 10)

        inverse = self.alphas is not None and is_default(self.Cs)
        if not (inverse or self.alphas is None or is_default(self.alphas)):
            raise ValueError("give Cs or alphas, not both")
        name, grid = ("alphas", self.alphas) if inverse else ("Cs", self.Cs)
        if isinstance(grid, Integral):
            powers = (4, -4) if inverse else (-4, 4)
            grid = np.logspace(*powers, _checks.count(name, grid))
        values = _checks.numbers(name, grid, infinite=True)
        with np.errstate(divide="ignore"):
            return np.sort(1 / values if inverse else values)

    def _ratios(self) -> list[float]:
        return list(map(self._l1_ratio, self.l1_ratios if _is_given(self.l1_ratios) else [None]))

    def _ratios_in_effect(self) -> list[float]:
        return list(np.ravel(self.l1_ratio_)) if hasattr(self, "l1_ratio_") else self._ratios()

    def _score_path(
        self,
        X: Any,
        places: Indices,
        weights: Vector,
        scoring_weights: Vector | None,
        train: Array,
        test: Array,
        ratio: float,
    ) -> tuple[list[float], Self | None]:
        """The score of each C, and the best model unless there will be a refit."""
        rows, row_weights = _with_every_class(train, places, weights)
        training = self._training(X[rows], places[rows], row_weights)
        with reporting() as results:
            if training.loss:
                problem = Problem(training.loss, ElasticNet(1, ratio))
                grid = list(map(self._weight, self.Cs_))
                results += path(problem, grid, **self._options()).results
                if len(results) < self.Cs_.size:
                    raise KeyboardInterrupt
        models = [copy.copy(self) for _ in self.Cs_]
        for model, result in zip_longest(models, results):
            model.__dict__.pop("feature_names_in_", None)  # X is an array by now.
            model._adopt(training, result)

        def scores_on(rows: Array, weights: Vector | None) -> list[float]:
            held_out = X[rows], self.classes_[places[rows]], weights
            return [model.score(*held_out) for model in models]

        rows, row_weights = _with_every_class(test, places, scoring_weights)
        try:
            scores = scores_on(test, None if scoring_weights is None else scoring_weights[test])
        except ValueError:
            # A score such as the log loss needs to see every class, and some weight.
            if len(rows) == len(places[test]) and row_weights.any():
                raise
            scores = scores_on(rows, row_weights) if row_weights.any() else [np.nan] * len(models)
        return scores, None if self.refit else models[np.nan_to_num(scores, nan=-np.inf).argmax()]

    def _repeat_for_each_class(self) -> None:
        """The shapes that scikit-learn calls legacy."""
        classes = self.classes_[-len(self.coef_) :]
        self.C_, self.l1_ratio_ = (np.full(len(classes), v) for v in (self.C_, self.l1_ratio_))
        scores = self.scores_.swapaxes(1, 2) if _is_given(self.l1_ratios) else self.scores_[:, 0]
        self.scores_ = dict.fromkeys(classes, scores)


def _is_given(value: Any) -> bool:
    return value is not None and not is_word(value, "warn")


def _with_every_class(fold: Array, places: Indices, weights: Vector | None) -> tuple[Array, Vector]:
    """A fold's rows and their weights, with a weightless row for each class that it lacks."""
    rows = np.arange(len(places))[fold]
    lacking = np.flatnonzero(np.bincount(places[rows], minlength=places.max() + 1) == 0)
    added = np.array([np.argmax(places == place) for place in lacking], int)
    own = np.ones(len(rows)) if weights is None else weights[rows]
    return np.concatenate([rows, added]), np.concatenate([own, np.zeros(len(added))])
