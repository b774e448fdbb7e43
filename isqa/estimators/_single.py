"""Fitting one model, at a given strength α of the penalty."""

from dataclasses import KW_ONLY
from typing import Any, Self

import numpy as np

from isqa.estimators._base import CommonArguments, LinearEstimator, with_arguments
from isqa.estimators._fits import Sample
from isqa.runtime import checks
from isqa.runtime.arrays import Array


@with_arguments
class WithAlpha(LinearEstimator):
    """As the last base of a class, this makes `alpha` its first argument."""

    alpha: float = 1.0


@with_arguments
class SingleFit(CommonArguments):
    """Fits one model. A subclass calls `_fit` from its `fit`."""

    _: KW_ONLY
    warm_start: bool = False

    def _alpha(self, sample: Sample) -> float:
        return checks.positive("alpha", self.alpha, or_zero=True)

    def _ratio(self) -> float:
        """The share of ℓ1 in the penalty."""
        return self.l1_ratio  # type: ignore[no-any-return]

    def _last_models(self, sample: Sample, apart: bool) -> list[tuple[Array, Any]]:
        """The coefficients and the intercept of the last fit, for each response that is fitted on its own."""
        if not apart:
            return [(self.coef_, self.intercept_)]
        return list(zip(np.atleast_2d(self.coef_), np.ravel(self.intercept_), strict=True))

    def _fit(self, sample: Sample, apart: bool = False) -> Self:
        """Solve, and set the fitted attributes. With `apart`, each column of y is a problem of its own."""
        ratio, alpha, options = self._ratio(), self._alpha(sample), self._options()
        targets = list(sample.y.reshape(len(sample.y), -1).T) if apart else [sample.y]
        last = (
            self._last_models(sample, apart) if self.warm_start and hasattr(self, "coef_") else []
        )
        models, results = [], []
        for k, target in enumerate(targets):
            if not (fits := self._without_solving(own := sample._replace(y=target), 1)):
                unit = self._unit_problem(own, ratio)
                x0 = unit.start(*last[k]) if len(last) == len(targets) else None
                results.append(self._solve(problem := unit.at(alpha), x0, options))
                self._warn_of_separation(problem, results[-1])
                fits = self._fits(own, unit, results[-1:])
            models.append(fits.model(0))
        self._report(results)
        self._adopt(*map(np.concatenate, zip(*models, strict=True)))
        spent = [(r.iterations, abs(r.gap * r.objective)) for r in results] or [(0, 0.0)]
        columns: Any = map(np.array, zip(*spent, strict=True)) if spent[1:] else spent[0]
        self.n_iter_, self.dual_gap_ = columns
        return self
