"""Penalised logistic regression: C·Σ loss + penalty."""

import math
from typing import Any, NamedTuple, Self

import numpy as np
from scipy.special import expit, log_expit, log_softmax, softmax
from sklearn.base import ClassifierMixin
from sklearn.utils import assert_all_finite
from sklearn.utils.class_weight import compute_class_weight
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import validate_data

from isqa import _checks
from isqa._types import Array, Indices, Vector
from isqa.estimators._base import FIT_CHECKS, LinearEstimator, reporting, sample_weights, warm_start
from isqa.method.choices import Method
from isqa.method.presets import PRESETS
from isqa.problems.problem import Problem
from isqa.problems.regularizers.separable import ElasticNet
from isqa.problems.smooth.losses import Logistic
from isqa.problems.smooth.multinomial import MultinomialLogistic
from isqa.problems.smooth.targets import classes_of, row_weights
from isqa.problems.smooth.term import SmoothTerm
from isqa.solving.result import Result
from isqa.solving.solve import solve
from isqa.solving.start import Start

_THEIR_SOLVERS = ("lbfgs", "liblinear", "newton-cg", "newton-cholesky", "sag", "saga")
_SOLVERS = ("auto", *_THEIR_SOLVERS)
_PENALTIES = ("auto", "l1", "l2", "elasticnet", None)
_NEGLIGIBLE = 40.0  # A class whose score is lower by this much has a probability below rounding.


def is_word(value: Any, word: str) -> bool:
    """scikit-learn marks an argument that was not given by "deprecated" or "warn"."""
    return isinstance(value, str) and value == word


class Training(NamedTuple):
    """The rows of one fit. `fitted` marks the classes in `loss`, which is None if there is only one."""

    X: Any
    loss: SmoothTerm | None
    fitted: Array


class LogisticClassifier(ClassifierMixin, LinearEstimator):
    """Prediction, and the parts of a fit that do not depend on how C is chosen."""

    @property
    def penalty(self) -> Any:
        """The penalty in effect, by which `SelectFromModel` sets its threshold."""
        try:
            ratios = set(self._ratios_in_effect())
        except (TypeError, ValueError):  # `fit` says what is wrong.
            return self._penalty
        name = "l1" if ratios == {1} else "l2" if ratios == {0} else "elasticnet"
        return None if self._penalty is None else name

    @penalty.setter
    def penalty(self, given: Any) -> None:
        self._penalty = given

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        return {**super().get_params(deep), "penalty": self._penalty}

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A pickle that holds `penalty` under its own name spells the default "l1"."""
        state = dict(state)
        if "penalty" in state:
            given = state.pop("penalty")
            state["_penalty"] = "auto" if given == "l1" else given
        super().__setstate__(state)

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

    def _with_class_weights(self, places: Indices, weights: Vector) -> Vector:
        if self.class_weight is None:
            return weights
        if is_word(self.class_weight, "balanced"):  # Among the classes that have weight.
            totals = np.bincount(places, weights)
            shares = totals.sum() / np.count_nonzero(totals) / np.where(totals > 0, totals, 1)
        else:
            shares = compute_class_weight(self.class_weight, classes=self.classes_, y=self.classes_)
        return row_weights(weights * shares[places], len(places))

    def _training(self, X: Any, places: Indices, weights: Vector) -> Training:
        """A class without weight is left out, since its best intercept is −∞."""
        fitted = np.full(self.classes_.size, True)
        if self.fit_intercept:
            fitted = np.bincount(places, row_weights(weights, len(places))) > 0
        options = {"weights": weights, "intercept": self.fit_intercept}
        if fitted.sum() == 1:
            assert_all_finite(X, input_name="X")  # No problem is built that would check it.
            return Training(X, None, fitted)
        if fitted.size == 2:
            return Training(X, Logistic(X, 2.0 * places - 1, **options), fitted)
        labels = np.where(fitted[places], places, fitted.argmax())
        return Training(X, MultinomialLogistic(X, labels, **options), fitted)

    def _l1_ratio(self, given: float | None) -> float:
        penalty = self._penalty
        if penalty == "deprecated":
            return 0.0 if given is None else given
        if penalty not in _PENALTIES:
            raise ValueError(f"penalty must be one of {_PENALTIES}, not {penalty!r}")
        if penalty == "elasticnet" and given is None:
            raise ValueError("penalty='elasticnet' needs an l1_ratio")
        if penalty == "l2":
            return 0.0
        # scikit-learn's get_params() has its default l1_ratio=0 beside penalty="l1".
        overruled = penalty == "l1" and given == 0 and self.solver in _THEIR_SOLVERS
        return 1.0 if given is None or overruled else given

    def _weight(self, C: float) -> float:
        """The penalty's weight beside the plain sum of losses."""
        return 0.0 if self._penalty is None or math.inf == C else 1 / _checks.positive("C", C)

    def _options(self) -> dict[str, Any]:
        own = isinstance(self.solver, Method) or self.solver in PRESETS
        if not own and self.solver not in _SOLVERS:
            names = ", ".join([*_SOLVERS, *PRESETS])
            raise ValueError(
                f"solver must be an isqa.Method or one of {names}, not {self.solver!r}"
            )
        return {**super()._options(), "method": self.solver if own else None}

    def _fit_at(self, training: Training, C: float, ratio: float, *, warm: bool = False) -> None:
        psi, options = ElasticNet(self._weight(C), ratio), self._options()
        with reporting() as results:
            if training.loss:
                problem = Problem(training.loss, psi)
                x0 = self._start(problem, training.fitted) if warm else None
                results.append(solve(problem, x0=x0, **options))
        self._adopt(training, *results)

    def _start(self, problem: Problem, fitted: Array) -> Start | None:
        if len(self.coef_) != (fitted.size if fitted.size > 2 else 1):
            return None
        rows = fitted if fitted.size > 2 else 0
        intercept = self.intercept_[rows] if self.fit_intercept else None
        return warm_start(problem, self.coef_[rows].T, intercept)

    def _adopt(self, training: Training, result: Result | None = None) -> None:
        X, _, fitted = training
        coef, intercept = np.zeros((fitted.size, X.shape[1])), np.zeros(fitted.size)
        if result:
            rows = fitted if fitted.size > 2 else 1
            coef[rows], intercept[rows] = result.x.T, result.intercept
        if not fitted.all():
            best = (X @ coef[fitted].T + intercept[fitted]).max(axis=1)
            intercept[~fitted] = best.min() - _NEGLIGIBLE
        # Only differences between the intercepts matter.
        if fitted.size == 2:
            self.coef_, self.intercept_ = coef[1:], np.diff(intercept)
        else:
            self.coef_, self.intercept_ = coef, intercept - intercept[fitted].mean()
        self.n_iter_ = np.array([result.iterations if result else 0])


class SparseLogisticRegression(LogisticClassifier):
    """scikit-learn's `LogisticRegression`, with the ℓ1 penalty by default.

    - `penalty` is "l1", "l2", "elasticnet" or None. "auto" means ℓ1, unless `l1_ratio` is given.
    - `C` is the weight of the summed loss beside the penalty. `alpha` is 1/C; give only one.
    - `l1_ratio` is the share of ℓ1 in the elastic net, from 0 to 1.
    - `class_weight` is a dictionary of each class's weight, or "balanced".
    - `solver` is a preset's name or an `isqa.Method`. "auto" and any of scikit-learn's solver
      names mean the tuned default.
    - `fit_intercept` adds an intercept, which is not penalised.
    - `tol` is the relative error to prove, and `max_iter` limits the outer iterations.
    - `warm_start` starts each fit from the last one.
    - `random_state` seeds the solver. Without it the seed is fixed, so fits repeat.
    - `dual`, `intercept_scaling`, `verbose` and `n_jobs` have no effect.
    """

    alpha: float | None = None  # For a pickle that lacks it.

    def __init__(
        self,
        penalty: str | None = "auto",
        *,
        C: float = 1.0,
        alpha: float | None = None,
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
        self.alpha, self.verbose, self.n_jobs = alpha, verbose, n_jobs

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        C, ratio = self._C(), self._l1_ratio(self.l1_ratio)
        X, places, weights = self._prepared(X, y, sample_weight)
        training = self._training(X, places, self._with_class_weights(places, weights))
        self._fit_at(training, C, ratio, warm=self.warm_start and hasattr(self, "coef_"))
        return self

    def _C(self) -> float:
        if self.alpha is not None and self.C in (1, "deprecated"):
            alpha = _checks.positive("alpha", self.alpha, or_zero=True)
            return 1 / alpha if alpha else math.inf
        if self.alpha not in (None, 1):
            raise ValueError("give C or alpha, not both")
        return self.C

    def _ratios_in_effect(self) -> list[float]:
        return [self._l1_ratio(self.l1_ratio)]
