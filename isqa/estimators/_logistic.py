"""Penalised logistic regression: C·Σ loss + penalty."""

from __future__ import annotations

import math
from typing import Any, Self

import numpy as np
from scipy.special import expit, log_expit, log_softmax, softmax
from sklearn.base import ClassifierMixin
from sklearn.utils.class_weight import compute_class_weight
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import validate_data

from isqa import _checks
from isqa._types import Array, Indices, Vector
from isqa.estimators._base import FIT_CHECKS, LinearEstimator, reporting, sample_weights, warm_start
from isqa.method.choices import Method
from isqa.method.presets import PRESETS
from isqa.method.result import Result
from isqa.method.solve import solve
from isqa.problems.losses import Logistic
from isqa.problems.multinomial import MultinomialLogistic
from isqa.problems.problem import Problem
from isqa.problems.regularizers import ElasticNet
from isqa.problems.smooth import SmoothTerm
from isqa.problems.targets import classes_of

_SOLVERS = ("auto", "lbfgs", "liblinear", "newton-cg", "newton-cholesky", "sag", "saga")


class LogisticClassifier(ClassifierMixin, LinearEstimator):
    """Prediction, and the parts of a fit that do not depend on how C is chosen."""

    def decision_function(self, X: Any) -> Array:
        scores = self._scores(X)
        return scores[:, 0] if scores.shape[1] == 1 else scores

    def predict(self, X: Any) -> Array:
        scores = self.decision_function(X)
        places = (scores > 0).astype(int) if scores.ndim == 1 else scores.argmax(axis=1)
        return np.asarray(self.classes_[places])

    def predict_proba(self, X: Any) -> Array:
        z = self.decision_function(X)
        return np.asarray(expit(np.column_stack([-z, z])) if z.ndim == 1 else softmax(z, axis=1))

    def predict_log_proba(self, X: Any) -> Array:
        z = self.decision_function(X)
        return np.asarray(log_expit(np.column_stack([-z, z])) if z.ndim == 1 else log_softmax(z, 1))

    def _prepared(self, X: Any, y: Any, sample_weight: Any) -> tuple[Any, Indices, Vector]:
        """The data, each row's place among `classes_`, and its weight."""
        X, y = validate_data(self, X, y, **FIT_CHECKS)
        check_classification_targets(y[:: max(len(y) // 10_000, 1)] if y.dtype.kind in "iub" else y)
        self.classes_, places = classes_of(y)
        if self.classes_.size < 2:
            raise ValueError(f"y must have two classes or more, but has one class: {y[0]!r}")
        return X, places, sample_weights(sample_weight, len(y))

    def _loss(self, X: Any, places: Indices, weights: Vector) -> SmoothTerm:
        if np.count_nonzero(np.bincount(places)) < self.classes_.size:
            raise ValueError(
                "a training fold lacks one of the classes; use fewer or stratified folds"
            )
        if self.class_weight is not None:
            labels = {
                "classes": self.classes_,
                "y": self.classes_[places],
                "sample_weight": weights,
            }
            weights = weights * compute_class_weight(self.class_weight, **labels)[places]
        if self.classes_.size == 2:
            return Logistic(X, 2.0 * places - 1, weights=weights, intercept=self.fit_intercept)
        return MultinomialLogistic(X, places, weights=weights, intercept=self.fit_intercept)

    def _l1_ratio(self, given: float | None) -> float:
        if self.penalty not in ("l1", "l2", "elasticnet", None):
            raise ValueError(
                f"penalty must be 'l1', 'l2', 'elasticnet' or None, not {self.penalty!r}"
            )
        if self.penalty == "elasticnet" and given is None:
            raise ValueError("penalty='elasticnet' needs an l1_ratio")
        return 0.0 if self.penalty == "l2" else 1.0 if given is None else given

    def _weight(self, C: float) -> float:
        """The penalty's weight beside the plain sum of losses."""
        return 0.0 if self.penalty is None or math.inf == C else 1 / _checks.positive("C", C)

    def _options(self) -> dict[str, Any]:
        own = isinstance(self.solver, Method) or self.solver in PRESETS
        if not own and self.solver not in _SOLVERS:
            names = ", ".join([*_SOLVERS, *PRESETS])
            raise ValueError(
                f"solver must be an isqa.Method or one of {names}, not {self.solver!r}"
            )
        return {**super()._options(), "method": self.solver if own else None}

    def _adopt(self, result: Result) -> None:
        self.coef_ = np.atleast_2d(result.x.T)
        self.intercept_ = np.zeros(len(self.coef_)) + result.intercept
        if len(self.coef_) > 1:  # Only differences between the intercepts matter.
            self.intercept_ -= self.intercept_.mean()
        self.n_iter_ = np.array([result.iterations])


class SparseLogisticRegression(LogisticClassifier):
    """scikit-learn's `LogisticRegression`, with the ℓ1 penalty by default.

    An `l1_ratio` gives the elastic net, unless `penalty` is "l2" or None. Any of scikit-learn's
    solver names means the tuned default; `solver` may also be a preset's name or an `isqa.Method`.
    `dual`, `intercept_scaling`, `verbose` and `n_jobs` have no effect.
    """

    def __init__(
        self,
        penalty: str | None = "l1",
        *,
        C: float = 1.0,
        l1_ratio: float | None = None,
        dual: bool = False,
        tol: float = 1e-4,
        fit_intercept: bool = True,
        intercept_scaling: float = 1,
        class_weight: Any = None,
        random_state: Any = None,
        solver: str | Method = "auto",
        max_iter: int = 100,
        verbose: int = 0,
        warm_start: bool = False,
        n_jobs: int | None = None,
    ) -> None:
        self.penalty, self.C, self.l1_ratio, self.class_weight = penalty, C, l1_ratio, class_weight
        self.fit_intercept, self.warm_start, self.solver = fit_intercept, warm_start, solver
        self.tol, self.max_iter, self.random_state = tol, max_iter, random_state
        self.dual, self.intercept_scaling = dual, intercept_scaling
        self.verbose, self.n_jobs = verbose, n_jobs

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        psi = ElasticNet(self._weight(self.C), self._l1_ratio(self.l1_ratio))
        problem, x0 = Problem(self._loss(*self._prepared(X, y, sample_weight)), psi), None
        if self.warm_start and hasattr(self, "coef_"):
            x = self.coef_[0] if len(self.coef_) == 1 else self.coef_.T
            x0 = warm_start(problem, x, self.intercept_ if self.fit_intercept else None)
        with reporting() as results:
            results.append(solve(problem, x0=x0, **self._options()))
        self._adopt(results[0])
        return self
