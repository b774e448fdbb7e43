"""Penalised logistic regression: C·Σ loss + penalty."""

import math
from typing import Any, Self

import numpy as np
import scipy.sparse as sp
from scipy.special import expit, log_expit, log_softmax, softmax
from sklearn.base import ClassifierMixin
from sklearn.utils.class_weight import compute_class_weight
from sklearn.utils.multiclass import check_classification_targets

from isqa.estimators._base import LinearEstimator
from isqa.estimators._fits import Fits, Posed, Sample
from isqa.method.choices import Method
from isqa.method.presets import PRESETS
from isqa.problems.smooth.data_term import DataTerm
from isqa.problems.smooth.losses import Logistic
from isqa.problems.smooth.multinomial import MultinomialLogistic
from isqa.problems.smooth.targets import classes_of, row_weights
from isqa.runtime import checks
from isqa.runtime.arrays import Array, Indices, Vector
from isqa.solving.result import Result
from isqa.solving.start import Start

_THEIR_SOLVERS: tuple[str, ...] = (
    "lbfgs",
    "liblinear",
    "newton-cg",
    "newton-cholesky",
    "sag",
    "saga",
)
_THEIR_SOLVERS += ("newton-cd", "newton-cd-gram")
_SOLVERS = ("auto", *_THEIR_SOLVERS)
_PENALTIES = ("auto", "l1", "l2", "elasticnet", None)
_NEGLIGIBLE = 40.0  # A class whose score is lower by this much has a probability below rounding.


def is_word(value: Any, word: str) -> bool:
    """scikit-learn marks an argument that was not given by "deprecated" or "warn"."""
    return isinstance(value, str) and value == word


def _centred(coefs: Any, classes: int, free: Array) -> Any:
    """Each `free` column's coefficients get the median 0 over the classes, as in glmnet.

    A common shift leaves the loss as it is. With an even number of classes, a whole range of shifts
    has the least ℓ1 norm, so the solver's own choice would jump about along a path.
    """
    used = np.unique(coefs.indices)
    rows = coefs[:, used].toarray().reshape(coefs.shape[0] // classes, classes, used.size)
    rows -= np.median(rows, axis=1, keepdims=True) * free[used]
    found = sp.csr_array(rows.reshape(coefs.shape[0], used.size))
    return sp.csr_array((found.data, used[found.indices], found.indptr), coefs.shape)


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

    def _sample_of(self, X: Any, y: Any, sample_weight: Any = None) -> Sample:
        """Its y is each row's place among `classes_`, and its weights have those of the classes."""
        sample = self._sample(X, y, sample_weight)
        y = sample.y
        check_classification_targets(y[:: max(len(y) // 10_000, 1)] if y.dtype.kind in "iub" else y)
        self.classes_, places = classes_of(y)
        if self.classes_.size < 2:
            raise ValueError(f"y must have two classes or more, but has one class: {y[0]!r}")
        return sample._replace(y=places, weights=self._with_class_weights(places, sample.weights))

    def _directions(self, sample: Sample) -> Vector:
        return np.asarray(2.0 * sample.y - 1)

    def _with_class_weights(self, places: Indices, weights: Vector) -> Vector:
        if self.class_weight is None:
            return weights
        if is_word(self.class_weight, "balanced"):  # Among the classes that have weight.
            totals = np.bincount(places, weights)
            shares = totals.sum() / np.count_nonzero(totals) / np.where(totals > 0, totals, 1)
        else:
            shares = compute_class_weight(self.class_weight, classes=self.classes_, y=self.classes_)
        return row_weights(weights * shares[places], len(places))

    def _fitted(self, sample: Sample) -> Array:
        """A class without weight is left out of the loss, since its best intercept is −∞."""
        totals = np.bincount(sample.y, row_weights(sample.weights, len(sample.y)))
        return np.asarray((totals > 0) | (not self.fit_intercept))

    def _loss(self, sample: Sample) -> DataTerm:
        fitted, options = (
            self._fitted(sample),
            {"weights": sample.weights, "intercept": self.fit_intercept},
        )
        if fitted.size == 2:
            return Logistic(sample.data, 2.0 * sample.y - 1, **options)
        labels = np.where(fitted[sample.y], sample.y, fitted.argmax())
        return MultinomialLogistic(sample.data, labels, **options)

    def _fits(self, sample: Sample, posed: Posed, results: list[Result]) -> Fits:
        """With an output for every class, if there are over two. Only differences of intercepts matter."""
        fits, fitted = posed.fits(results), self._fitted(sample)
        if fitted.size == 2:
            return fits
        psi, count = posed.problem().penalty, int(fitted.sum())
        coefs = _centred(fits.coefs, count, psi.l2[: fits.coefs.shape[1] * count : count] == 0)
        own = Fits(coefs, fits.intercepts - fits.intercepts.mean(axis=1, keepdims=True))
        if fitted.all():
            return own
        best = own.scores(sample.X, np.arange(len(sample.y))).max(axis=2).min(axis=0)
        intercepts = np.repeat(best[:, None] - _NEGLIGIBLE, fitted.size, axis=1)
        intercepts[:, fitted] = own.intercepts
        spread = sp.kron(sp.eye_array(len(results)), np.eye(fitted.size)[:, fitted], "csr")
        return Fits(spread @ own.coefs, intercepts)

    def _of_one_class(self, sample: Sample, count: int) -> Fits | None:
        """So many equal models, if only one class has weight. There is nothing to solve then."""
        if (fitted := self._fitted(sample)).sum() > 1:
            return None
        row = np.where(fitted, 0, -_NEGLIGIBLE)
        intercepts = np.tile(np.diff(row) if row.size == 2 else row, (count, 1))
        return Fits(sp.csr_array((intercepts.size, sample.X.shape[1])), intercepts)

    def _adopt(self, coef: Array, intercept: Vector) -> None:
        self.coef_, self.intercept_ = coef, intercept.copy()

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

    @property
    def _has_their_arguments(self) -> bool:
        """Whether they are the `get_params()` of scikit-learn 1.10, whose `alpha` is 1/C."""
        return any(is_word(value, "deprecated") for value in (self.dual, self.intercept_scaling))

    def _refuse_their_solver(self, name: str, instead: str) -> None:
        if self.solver in _THEIR_SOLVERS:
            raise ValueError(
                f"beside solver={self.solver!r}, `{name}` may mean 1/C as in scikit-learn, or the "
                f"weight beside the mean loss as in isqa: give {instead}, or leave the solver out"
            )

    def _weight(self, C: float) -> float:
        """The penalty's weight beside the plain sum of losses."""
        return 0.0 if self._penalty is None or math.inf == C else 1 / checks.positive("C", C)

    @property
    def _method(self) -> Method | str | None:  # type: ignore[override]
        own = isinstance(self.solver, Method) or self.solver in PRESETS
        if not own and self.solver not in _SOLVERS:
            names = ", ".join([*_SOLVERS, *PRESETS])
            raise ValueError(
                f"solver must be an isqa.Method or one of {names}, not {self.solver!r}"
            )
        return self.solver if own else None


class SparseLogisticRegression(LogisticClassifier):
    """scikit-learn's `LogisticRegression`, with the ℓ1 penalty by default.

    - `penalty` is "l1", "l2", "elasticnet" or None. "auto" means ℓ1, unless `l1_ratio` is given.
    - `C` is the weight of the summed loss beside the penalty. Or else give `alpha`, which is the
      weight of the penalty beside the mean loss.
    - `standardize` penalises each coefficient in units of its column's standard deviation.
    - `penalty_factor` multiplies each column's penalty, by 0 to ∞. It is a list, or goes by name.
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
        standardize: bool = False,
        penalty_factor: Any = None,
    ) -> None:
        self.penalty, self.C, self.l1_ratio, self.class_weight = penalty, C, l1_ratio, class_weight
        self.fit_intercept, self.warm_start, self.solver = fit_intercept, warm_start, solver
        self.tol, self.max_iter, self.random_state = tol, max_iter, random_state
        self.dual, self.intercept_scaling = dual, intercept_scaling
        self.alpha, self.verbose, self.n_jobs = alpha, verbose, n_jobs
        self.standardize, self.penalty_factor = standardize, penalty_factor

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        ratio, options = self._l1_ratio(self.l1_ratio), self._options()
        sample = self._sample_of(X, y, sample_weight)
        alpha = self._mean_weight(float(sample.weights.sum()))
        results = []
        if not (fits := self._of_one_class(sample, 1)):
            posed = self._posed(sample, ratio)
            problem, x0 = posed.problem(alpha), self._start(posed, self._fitted(sample))
            results.append(self._solve(problem, x0, options))
            self._name_the_unbounded(problem, results[0])
            fits = self._fits(sample, posed, results)
        self._report(results)
        self._adopt(*fits.model(0))
        self.n_iter_ = np.array([sum(result.iterations for result in results)])
        return self

    def _mean_weight(self, total: float) -> float:
        """α. Beside `C="deprecated"`, the arguments are scikit-learn's, whose `alpha` is 1/C."""
        if is_word(self.C, "deprecated") and self.alpha is not None:
            return self._penalty_weight(self.alpha) / total
        if self.alpha is not None and self.C == 1 and not self._has_their_arguments:
            self._refuse_their_solver("alpha", "C")
            return self._penalty_weight(self.alpha)
        if self.alpha not in (None, 1):
            raise ValueError("give C or alpha, not both")
        return self._weight(self.C) / total

    def _penalty_weight(self, alpha: float) -> float:
        return checks.positive("alpha", alpha, or_zero=True) * (self._penalty is not None)

    def _start(self, posed: Posed, fitted: Array) -> Start | None:
        outputs = fitted.size if fitted.size > 2 else 1
        if not self.warm_start or len(getattr(self, "coef_", ())) != outputs:
            return None
        rows = fitted if fitted.size > 2 else 0
        return posed.start(self.coef_[rows], self.intercept_[rows])

    def _ratios_in_effect(self) -> list[float]:
        return [self._l1_ratio(self.l1_ratio)]
