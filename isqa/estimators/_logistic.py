"""Logistic regression at a given strength of the penalty."""

from dataclasses import KW_ONLY
from typing import Any, Self

import numpy as np

from isqa.estimators._base import with_arguments
from isqa.estimators._classifier import LogisticClassifier, Penalty, is_marker
from isqa.estimators._fits import Sample
from isqa.estimators._single import SingleFit
from isqa.runtime import checks
from isqa.runtime.arrays import Array


@with_arguments
class SparseLogisticRegression(LogisticClassifier, SingleFit):
    """scikit-learn's `LogisticRegression`, with the ℓ1 penalty by default.

    - `penalty` is "l1", "l2", "elasticnet" or None. "auto" means ℓ1, unless `l1_ratio` is given.
    - `C` multiplies the summed loss beside the penalty. Or else give `alpha`, which is the
      strength of the penalty beside the mean loss.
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

    penalty: Any = Penalty()
    _: KW_ONLY
    C: float = 1.0
    alpha: float | None = None
    l1_ratio: float | None = None
    n_jobs: int | None = None

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        self._fit(self._sample_of(X, y, sample_weight))
        self.n_iter_ = np.array([self.n_iter_])
        return self

    def _alpha(self, sample: Sample) -> float:
        """α from `C` or `alpha`. Beside `C="deprecated"`, `alpha` is scikit-learn's, which is 1/C."""
        total = float(sample.weights.sum())
        if is_marker(self.C, "deprecated") and self.alpha is not None:
            return self._given_alpha() / total
        if self.alpha is not None and self.C == 1 and not self._has_their_arguments:
            self._refuse_their_solver("alpha", "C")
            return self._given_alpha()
        if self.alpha not in (None, 1):
            raise ValueError("give C or alpha, not both")
        return self._inverse(self.C) / total

    def _given_alpha(self) -> float:
        return checks.positive("alpha", self.alpha, or_zero=True) * (self._penalty is not None)

    def _ratio(self) -> float:
        return self._l1_ratio(self.l1_ratio)

    def _ratios_in_effect(self) -> list[float]:
        return [self._ratio()]

    def _last_models(self, sample: Sample, apart: bool) -> list[tuple[Array, Any]]:
        fitted = self._fitted(sample)
        rows, outputs = (fitted, fitted.size) if fitted.size > 2 else (0, 1)
        return [(self.coef_[rows], self.intercept_[rows])] if len(self.coef_) == outputs else []
