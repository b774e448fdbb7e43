"""Logistic regression with C chosen by cross-validation along a path."""

from __future__ import annotations

import copy
from numbers import Integral
from typing import Any, Self

import numpy as np
from sklearn.metrics import check_scoring
from sklearn.model_selection import check_cv
from sklearn.utils.parallel import Parallel, delayed

from isqa import _checks
from isqa._types import Array, Indices, Vector
from isqa.estimators._base import reporting
from isqa.estimators._logistic import LogisticClassifier
from isqa.method.choices import Method
from isqa.method.path import path
from isqa.method.solve import solve
from isqa.problems.problem import Problem
from isqa.problems.regularizers import ElasticNet


class SparseLogisticRegressionCV(LogisticClassifier):
    """scikit-learn's `LogisticRegressionCV`, with the ℓ1 penalty by default.

    `Cs` is a list, or a number of values between 1e-4 and 1e4. `scores_` has an entry for each fold,
    ℓ1 ratio and C. The best `C_` and `l1_ratio_` are refitted on all the data; a tie goes to the
    smaller C.
    """

    def __init__(
        self,
        *,
        Cs: Any = 10,
        l1_ratios: Any = None,
        fit_intercept: bool = True,
        cv: Any = None,
        penalty: str = "l1",
        scoring: Any = None,
        solver: str | Method = "auto",
        tol: float = 1e-4,
        max_iter: int = 100,
        class_weight: Any = None,
        n_jobs: int | None = None,
        verbose: int = 0,
        random_state: Any = None,
    ) -> None:
        self.Cs, self.l1_ratios, self.penalty = Cs, l1_ratios, penalty
        self.cv, self.scoring, self.n_jobs, self.verbose = cv, scoring, n_jobs, verbose
        self.fit_intercept, self.class_weight, self.solver = fit_intercept, class_weight, solver
        self.tol, self.max_iter, self.random_state = tol, max_iter, random_state

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        X, places, weights = self._prepared(X, y, sample_weight)
        Cs = np.logspace(-4, 4, int(self.Cs)) if isinstance(self.Cs, Integral) else self.Cs
        self.Cs_ = np.sort(_checks.numbers("Cs", Cs, infinite=True))
        ratios = [None] if self.l1_ratios is None else self.l1_ratios
        self.l1_ratios_ = np.array([self._l1_ratio(ratio) for ratio in ratios])
        folds = check_cv(self.cv, places, classifier=True).split(X, places)
        scores = Parallel(self.n_jobs, verbose=self.verbose)(
            delayed(self._score_path)(X, places, weights, *fold, ratio, sample_weight is not None)
            for fold in folds
            for ratio in self.l1_ratios_
        )
        self.scores_ = np.reshape(scores, (-1, self.l1_ratios_.size, self.Cs_.size))
        best_C, best_ratio = divmod(self.scores_.mean(axis=0).T.argmax(), self.l1_ratios_.size)
        self.C_, self.l1_ratio_ = float(self.Cs_[best_C]), float(self.l1_ratios_[best_ratio])
        psi = ElasticNet(self._weight(self.C_), self.l1_ratio_)
        with reporting() as results:
            results.append(solve(Problem(self._loss(X, places, weights), psi), **self._options()))
        self._adopt(results[0])
        return self

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """The `scoring` that chose C, which is accuracy by default."""
        options = {} if sample_weight is None else {"sample_weight": sample_weight}
        return float(check_scoring(self, self.scoring or "accuracy")(self, X, y, **options))

    def _score_path(
        self,
        X: Any,
        places: Indices,
        weights: Vector,
        train: Array,
        test: Array,
        ratio: float,
        weighted: bool,
    ) -> list[float]:
        problem = Problem(self._loss(X[train], places[train], weights[train]), ElasticNet(1, ratio))
        with reporting() as results:
            results += path(problem, [self._weight(C) for C in self.Cs_], **self._options()).results
        held_out = X[test], self.classes_[places[test]], weights[test] if weighted else None
        model, scores = copy.copy(self), []
        model.__dict__.pop("feature_names_in_", None)  # X is an array by now.
        for result in results:
            model._adopt(result)
            scores.append(model.score(*held_out))
        return scores
