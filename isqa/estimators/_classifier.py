"""What the two logistic classifiers share."""

import math
from dataclasses import KW_ONLY
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.special import expit, log_expit, log_softmax, softmax
from sklearn.base import ClassifierMixin
from sklearn.utils.class_weight import compute_class_weight
from sklearn.utils.multiclass import check_classification_targets

from isqa.estimators._base import CommonArguments, with_arguments
from isqa.estimators._fits import Fits, Sample, UnitProblem
from isqa.method.choices import Method
from isqa.method.presets import PRESETS
from isqa.problems.smooth.data_term import DataTerm
from isqa.problems.smooth.losses import Logistic
from isqa.problems.smooth.multinomial import MultinomialLogistic
from isqa.problems.smooth.targets import classes_of, row_weights
from isqa.runtime import checks
from isqa.runtime.arrays import Array, Indices, Vector
from isqa.solving.result import Result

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


def is_marker(value: Any, marker: str) -> bool:
    """scikit-learn marks an argument that was not given by "deprecated" or "warn"."""
    return isinstance(value, str) and value == marker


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


class Penalty:
    """The argument `penalty`. It reads as the penalty in effect, since `SelectFromModel` needs that."""

    def __get__(self, model: Any, kind: Any = None) -> Any:
        if model is None:
            return "auto"  # The default.
        try:
            ratios = set(model._ratios_in_effect())
        except (TypeError, ValueError):  # `fit` says what is wrong.
            return model._penalty
        name = "l1" if ratios == {1} else "l2" if ratios == {0} else "elasticnet"
        return None if model._penalty is None else name

    def __set__(self, model: Any, given: Any) -> None:
        model._penalty = given


@with_arguments
class LogisticClassifier(ClassifierMixin, CommonArguments):
    """The logistic and multinomial losses, and scikit-learn's ways to name a penalty and a solver."""

    _: KW_ONLY
    fit_intercept: bool = True
    class_weight: Any = None
    solver: str | Method = "auto"
    max_iter: int = 100
    verbose: int = 0
    dual: bool = False
    intercept_scaling: float = 1

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        return {**super().get_params(deep), "penalty": self._penalty}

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
        """The sample's y is each row's place among `classes_`, and its weights include the classes'."""
        sample = self._validated(X, y, sample_weight)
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
        if is_marker(self.class_weight, "balanced"):  # Among the classes that have weight.
            totals = np.bincount(places, weights)
            shares = totals.sum() / np.count_nonzero(totals) / np.where(totals > 0, totals, 1)
        else:
            shares = compute_class_weight(self.class_weight, classes=self.classes_, y=self.classes_)
        return row_weights(weights * shares[places], len(places))

    def _fitted(self, sample: Sample) -> Array:
        """Which classes are in the loss. One without weight is not, since its best intercept is −∞."""
        totals = np.bincount(sample.y, row_weights(sample.weights, len(sample.y)))
        return np.asarray((totals > 0) | (not self.fit_intercept))

    def _loss(self, sample: Sample) -> DataTerm:
        fitted = self._fitted(sample)
        options: dict[str, Any] = {"weights": sample.weights, "intercept": self.fit_intercept}
        if fitted.size == 2:
            return Logistic(sample.data, 2.0 * sample.y - 1, **options)
        labels = np.where(fitted[sample.y], sample.y, fitted.argmax())
        return MultinomialLogistic(sample.data, labels, **options)

    def _fits(self, sample: Sample, unit: UnitProblem, results: list[Result]) -> Fits:
        """With over two classes, give each an output, and centre the coefficients and intercepts."""
        fits, fitted = unit.fits(results), self._fitted(sample)
        if fitted.size == 2:
            return fits
        psi, count = unit.at(1.0).penalty, int(fitted.sum())
        coefs = _centred(fits.coefs, count, psi.l2[: fits.coefs.shape[1] * count : count] == 0)
        own = Fits(coefs, fits.intercepts - fits.intercepts.mean(axis=1, keepdims=True))
        if fitted.all():
            return own
        best = own.scores(sample.X, np.arange(len(sample.y))).max(axis=2).min(axis=0)
        intercepts = np.repeat(best[:, None] - _NEGLIGIBLE, fitted.size, axis=1)
        intercepts[:, fitted] = own.intercepts
        spread = sp.kron(sp.eye_array(len(results)), np.eye(fitted.size)[:, fitted], "csr")
        return Fits(spread @ own.coefs, intercepts)

    def _without_solving(self, sample: Sample, count: int) -> Fits | None:
        """If only one class has weight, the model predicts it, and there is nothing to solve."""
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
        """Whether the arguments are the `get_params()` of scikit-learn 1.10, whose `alpha` is 1/C."""
        return any(is_marker(value, "deprecated") for value in (self.dual, self.intercept_scaling))

    def _refuse_their_solver(self, name: str, instead: str) -> None:
        if self.solver in _THEIR_SOLVERS:
            raise ValueError(
                f"beside solver={self.solver!r}, `{name}` may mean 1/C as in scikit-learn, or the "
                f"strength beside the mean loss as in isqa: give {instead}, or leave the solver out"
            )

    def _inverse(self, C: float) -> float:
        """1/C, which multiplies the penalty beside the sum of the losses."""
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
