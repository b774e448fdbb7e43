"""What the estimators share."""

import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator
from sklearn.exceptions import ConvergenceWarning as SklearnConvergenceWarning
from sklearn.utils import check_random_state
from sklearn.utils.validation import check_is_fitted, validate_data

from isqa import _checks
from isqa._types import Array, Indices, Vector
from isqa.estimators._fits import Fits, Posed, Sample
from isqa.linalg.data.matrix import Matrix
from isqa.problems.regularizers.separable import L1, Box, SquaredL2
from isqa.problems.smooth.data_term import DataTerm
from isqa.problems.smooth.targets import row_weights
from isqa.solving.result import ConvergenceWarning, Result

# isqa checks that X is finite, on all threads, as it wraps it.
_FIT_CHECKS = {
    "accept_sparse": "csr",
    "dtype": [np.float64, np.float32],
    "ensure_all_finite": False,
}
_NAMED = 5  # Columns in one message.


class LinearEstimator(BaseEstimator):
    """It minimises the mean loss plus α times a penalty. A subclass gives the loss."""

    # For a pickle that lacks them, or an estimator that has no such argument.
    standardize: bool = False
    penalty_factor: Any = None
    positive: bool = False
    _spreads: Vector | float = 1.0

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags

    def summary(self) -> pd.DataFrame:
        """The nonzero coefficients by name, with a column for each class or target if there are several.

        The largest come first, in units of the columns' standard deviations if those were taken.
        """
        check_is_fitted(self)
        coef = np.atleast_2d(self.coef_)
        outputs = ["coefficient"] if len(coef) == 1 else getattr(self, "classes_", None)
        sizes = np.abs(coef).max(axis=0) * self._spreads
        chosen = np.argsort(-sizes, kind="stable")[: np.count_nonzero(sizes)]
        return pd.DataFrame(coef.T[chosen], pd.Index(self._names(chosen), name="column"), outputs)

    def _loss(self, sample: Sample) -> DataTerm:
        """The weights of `sample` have the sum 1."""
        raise NotImplementedError

    def _fits(self, sample: Sample, posed: Posed, results: list[Result]) -> Fits:
        return posed.fits(results)

    def _adopt(self, coef: Array, intercept: Vector) -> None:
        self.coef_: Any = coef[0]
        self.intercept_: Any = float(intercept[0])

    def _names(self, columns: Indices) -> list[str]:
        names = getattr(self, "feature_names_in_", None)
        return [f"x{j}" if names is None else names[j] for j in columns]

    def _names_with(self, argument: str, wanted: Iterable[str]) -> list[str]:
        """The names of all columns, which must include those that an `argument` wants."""
        names = self._names(np.arange(self.n_features_in_))
        known = set(names)
        for name in (name for name in wanted if name not in known):
            raise ValueError(f"{argument} names {name!r}, which is no column of X")
        return names

    def _listed(self, columns: Indices) -> str:
        more = f" and {columns.size - _NAMED} more" * (columns.size > _NAMED)
        return ", ".join(map(repr, self._names(columns[:_NAMED]))) + more

    def _sample(self, X: Any, y: Any, sample_weight: Any, **checks: Any) -> Sample:
        X, y = validate_data(self, X, y, **_FIT_CHECKS, **checks)
        try:
            data = Matrix.of(X)
        except ValueError as error:
            faulty = np.flatnonzero(~np.isfinite(np.ravel(X.sum(axis=0))))
            named = hasattr(self, "feature_names_in_") and faulty.size
            raise ValueError(f"{error} (in {self._listed(faulty)})" if named else error) from None
        given = np.full(len(y), sample_weight) if np.isscalar(sample_weight) else sample_weight
        weights = row_weights(given, len(y))
        self._spreads = 1.0
        if self.standardize:
            spreads = data.deviations(weights / weights.sum())
            self._spreads = np.where(spreads > 0, spreads, 1)
            if not (data.sparse or spreads.all()):  # Sparse data often has empty columns.
                constant = self._listed(np.flatnonzero(spreads == 0))
                warnings.warn(f"Constant columns cannot be standardized: {constant}.", stacklevel=3)
        return Sample(X, data, y, weights, None if given is None else weights)

    def _posed(self, sample: Sample, ratio: float) -> Posed:
        """`ratio` is the share of ℓ1 in the penalty."""
        total, spreads = (
            row_weights(sample.weights, len(sample.y)).sum(),
            np.ones(sample.X.shape[1]),
        )
        sample = sample._replace(weights=sample.weights / total)
        if self.standardize:
            spreads = sample.data.deviations(sample.weights)
            spreads[spreads == 0] = 1
        return self._penalised(self._loss(sample), self._factors(), spreads, ratio)

    def _penalised(self, loss: DataTerm, factors: Vector, spreads: Vector, ratio: float) -> Posed:
        """Standardizing a column is the same as weighting its penalty, so the data stays as it is."""
        if _checks.positive("l1_ratio", ratio, or_zero=True) > 1:
            raise ValueError(f"l1_ratio must be at most 1, not {ratio!r}")
        l1, l2 = (np.broadcast_to(factors * spreads**k, loss.shape[::-1]).T for k in (1, 2))
        psi = L1(ratio * l1) + SquaredL2((1 - ratio) * l2)
        return Posed(loss, psi + Box(lower=0) if self.positive else psi, np.ones(spreads.size))

    def _factors(self) -> Vector:
        given, width = self.penalty_factor, self.n_features_in_
        if isinstance(given, pd.Series) and not pd.api.types.is_integer_dtype(given.index):
            given = given.to_dict()
        if isinstance(given, Mapping):
            given = [given.get(name, 1) for name in self._names_with("penalty_factor", given)]
        factors = np.ones(width) if given is None else _checks.nonnegative("penalty_factor", given)
        if factors.shape != (width,):
            raise ValueError(f"penalty_factor has shape {factors.shape}, but X has {width} columns")
        return factors

    def _scores(self, X: Any) -> Array:
        check_is_fitted(self)
        X = validate_data(self, X, accept_sparse=["csr", "csc", "coo"], reset=False)
        return np.asarray(X @ self.coef_.T + self.intercept_)

    def _options(self) -> dict[str, Any]:
        """The arguments of `solve`. Without a `random_state` the seed is fixed, so fits repeat."""
        state = self.random_state
        if not isinstance(state, Integral | None):
            state = check_random_state(state).randint(2**31 - 1)
        return {"tol": self.tol, "max_iter": self.max_iter, "seed": state or 0}

    @contextmanager
    def _reporting(self) -> Iterator[list[Result]]:
        """Yield a list for results, and set `gap_`. An unproven one warns, and Ctrl-C goes on up."""
        results: list[Result] = []
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            yield results
        if any(result.status == "interrupted" for result in results):
            raise KeyboardInterrupt
        self.gap_ = max((result.gap for result in results), default=0.0)
        if unproven := [result for result in results if result.status != "converged"]:
            worst, free = max(unproven, key=lambda r: r.gap), np.flatnonzero(self._factors() == 0)
            message = f"The fit ended as {worst.status!r}, at a duality gap of {worst.gap:.1e}."
            message += f" No penalty bounds {self._listed(free)}." * bool(free.size)
            warnings.warn(message, SklearnConvergenceWarning, stacklevel=4)
