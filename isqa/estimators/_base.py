"""The one implementation of the linear estimators: checking the data, posing the problem and solving it.

An estimator is three classes: one for its loss, one for its penalty unless that is the elastic net, and
`SingleFit` or `CrossValidated`. Its arguments are the annotated names of those marked `with_arguments`.
"""

import warnings
from collections.abc import Iterable, Mapping
from dataclasses import KW_ONLY, dataclass
from numbers import Integral
from typing import Any, TypeVar, dataclass_transform

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator
from sklearn.exceptions import ConvergenceWarning as SklearnConvergenceWarning
from sklearn.utils import check_random_state
from sklearn.utils.validation import check_is_fitted, validate_data

from isqa.estimators._fits import Fits, Sample, UnitProblem
from isqa.linalg.data.matrix import Matrix
from isqa.method.choices import Method
from isqa.migrations.pickles import upgraded_estimator
from isqa.problems.problem import Problem
from isqa.problems.regularizers.separable import L1, Box, SquaredL2
from isqa.problems.smooth.data_term import DataTerm
from isqa.problems.smooth.targets import row_weights
from isqa.runtime import checks
from isqa.runtime.arrays import Array, Indices, Vector
from isqa.solving.result import Result
from isqa.solving.solve import Options
from isqa.solving.unbounded import unbounded_columns

# isqa checks that X is finite, on all threads, as it wraps it.
_FIT_CHECKS = {
    "accept_sparse": "csr",
    "dtype": [np.float64, np.float32],
    "ensure_all_finite": False,
}
_FORMAT = 2  # Of a pickle. Those up to version 0.3 have none.
_NAMED = 5  # Columns in one message.
Kind = TypeVar("Kind", bound=type)


@dataclass_transform(eq_default=False)
def with_arguments(kind: Kind) -> Kind:
    """The annotated names of this class and of its bases become the arguments of its constructor."""
    dataclass(kind, repr=False, eq=False)
    return kind


class LinearEstimator(BaseEstimator):
    """Minimises the mean loss plus α times a penalty. A subclass gives `_sample_of` and `_loss`."""

    # The values for an estimator that has no such argument.
    l1_ratio: Any = 1.0
    positive: bool = False
    _method: Method | str | None = None

    def __getstate__(self) -> dict[str, Any]:
        return {**super().__getstate__(), "_format": _FORMAT}

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(upgraded_estimator(state))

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
        """The sum of the rows' losses, each times its weight in `sample`."""
        raise NotImplementedError

    def _without_solving(self, sample: Sample, count: int) -> Fits | None:
        """`count` copies of the model if it is known without solving, as with a single class."""
        return None

    def _directions(self, sample: Sample) -> Vector:
        """For each row, 1 if its loss falls for ever as its prediction rises, −1 for the reverse, or 0."""
        return np.zeros(len(sample.y))

    def _fits(self, sample: Sample, unit: UnitProblem, results: list[Result]) -> Fits:
        return unit.fits(results)

    def _adopt(self, coef: Array, intercept: Vector) -> None:
        """Set the fitted model, from a row for each output. A single output gets no axis."""
        self.coef_: Any = coef if len(coef) > 1 else coef[0]
        self.intercept_: Any = intercept if len(coef) > 1 else float(intercept[0])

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

    def _validated(self, X: Any, y: Any, sample_weight: Any, **validation: Any) -> Sample:
        """Check the data, and keep its column names, penalty factors and standard deviations."""
        labels = getattr(X, "columns", None)
        X, y = validate_data(self, X, y, **_FIT_CHECKS, **validation)
        self._penalty_factors = self._factors(labels)
        try:
            data = Matrix.of(X)
        except ValueError as error:
            faulty = np.flatnonzero(~np.isfinite(np.ravel(X.sum(axis=0))))
            named = hasattr(self, "feature_names_in_") and faulty.size
            raise ValueError(f"{error} (in {self._listed(faulty)})" if named else error) from None
        given = np.full(len(y), sample_weight) if np.isscalar(sample_weight) else sample_weight
        weights = row_weights(given, len(y))
        self._spreads: Vector | float = 1.0
        if self.standardize:
            spreads = data.deviations(weights / weights.sum())
            self._spreads = np.where(spreads > 0, spreads, 1)
            if not (data.sparse or spreads.all()):  # Sparse data often has empty columns.
                constant = self._listed(np.flatnonzero(spreads == 0))
                warnings.warn(f"Constant columns cannot be standardized: {constant}.", stacklevel=3)
        return Sample(X, data, y, weights, None if given is None else weights)

    def _unit_problem(self, sample: Sample, ratio: float) -> UnitProblem:
        """The problem on these rows, where `ratio` is the share of ℓ1 in the penalty."""
        spreads = sample.spreads() if self.standardize else np.ones(sample.X.shape[1])
        sample = sample._replace(weights=sample.shares())
        return self._penalised(self._loss(sample), self._penalty_factors, spreads, ratio)

    def _penalised(
        self, loss: DataTerm, factors: Vector, spreads: Vector, ratio: float
    ) -> UnitProblem:
        """Add the elastic net Σⱼ factorⱼ·(ratio·sⱼ|wⱼ| + (1 − ratio)·sⱼ²wⱼ²/2), for the `spreads` s.

        That is the same as standardizing the columns, so the data need not be copied.
        """
        if checks.positive("l1_ratio", ratio, or_zero=True) > 1:
            raise ValueError(f"l1_ratio must be at most 1, not {ratio!r}")
        shape, reach = loss.shape[::-1], np.where(np.isinf(factors), 0, np.inf)
        factors = np.where(reach, factors, 1)
        l1, l2 = (np.broadcast_to(factors * spreads**k, shape).T for k in (1, 2))
        psi = L1(ratio * l1) + SquaredL2((1 - ratio) * l2)
        if self.positive or not reach.all():
            upper = np.broadcast_to(reach, shape).T
            psi += Box(0 if self.positive else -upper, upper)
        return UnitProblem(loss, psi)

    def _factors(self, labels: Any) -> Vector:
        """Each column's penalty factor. A dictionary or a Series is matched to X's `labels`, or by place."""
        given, width = self.penalty_factor, self.n_features_in_
        if isinstance(given, Mapping | pd.Series):
            given = _by_column(given, [] if labels is None else list(labels), width)
        factors = np.ones(width) if given is None else given
        factors = checks.nonnegative("penalty_factor", factors, infinite=True)
        if factors.shape != (width,):
            raise ValueError(f"penalty_factor has shape {factors.shape}, but X has {width} columns")
        return factors

    def _scores(self, X: Any) -> Array:
        check_is_fitted(self)
        X = validate_data(self, X, accept_sparse=["csr", "csc", "coo"], reset=False)
        return np.asarray(X @ self.coef_.T + self.intercept_)

    def _options(self) -> Options:
        """The solver's options. Without a `random_state` the seed is fixed, so fits repeat."""
        state = self.random_state
        if not isinstance(state, Integral | None):
            state = check_random_state(state).randint(2**31 - 1)
        return Options(self.tol, self.max_iter, seed=state or 0, quiet=True)

    def _solve(self, problem: Problem, x0: Any, options: Options) -> Result:
        result, _ = options.solve(problem, self._method, x0)
        if result.status == "interrupted":
            raise KeyboardInterrupt
        return result

    def _report(self, results: list[Result]) -> None:
        """Set `gap_`, and warn if a fit is unproven."""
        self.gap_ = max((result.gap for result in results), default=0.0)
        if unproven := [result for result in results if result.status != "converged"]:
            worst = max(unproven, key=lambda result: result.gap)
            free = np.flatnonzero(self._penalty_factors == 0)
            reached = (
                "no stationary point"
                if np.isnan(worst.gap)
                else f"a duality gap of {worst.gap:.1e}"
            )
            message = f"The fit ended as {worst.status!r}, at {reached}."
            message += f" No penalty bounds {self._listed(free)}." * bool(free.size)
            warnings.warn(message, SklearnConvergenceWarning, stacklevel=4)

    def _warn_of_separation(self, problem: Problem, result: Result) -> None:
        with Options().limits(problem):
            columns = unbounded_columns(problem, result)
        if columns.size:
            message = (
                f"Some rows are separated from the others by the unpenalised {self._listed(columns)}."
                " Such a column has no finite best coefficient, so trust only its sign."
            )
            warnings.warn(message, stacklevel=4)


@with_arguments
class CommonArguments(LinearEstimator):
    """The arguments that every linear estimator has."""

    _: KW_ONLY
    standardize: bool = False
    penalty_factor: Any = None
    max_iter: int = 1000
    tol: float = 1e-4
    random_state: Any = None


def _by_column(given: Any, labels: list[Any], width: int) -> list[Any]:
    """Penalty factors by name as a list. A column that is not mentioned has the factor 1."""
    by_place = isinstance(given, pd.Series) and given.index.equals(pd.RangeIndex(len(given)))
    if by_place and len(given) != width:
        return list(given)
    keys, values = list(given.keys()), [value for _, value in given.items()]
    if len(set(keys)) < len(keys):
        raise ValueError(f"penalty_factor names {max(keys, key=keys.count)!r} twice")
    if not labels:
        labels = [f"x{j}" for j in range(width)]
    if all(isinstance(key, Integral) for key in keys) and (
        isinstance(labels[0], str) or (by_place and set(keys) != set(labels))
    ):
        labels = list(range(width))
    factors, known = dict(zip(keys, values, strict=True)), set(labels)
    for key in (key for key in keys if key not in known):
        raise ValueError(f"penalty_factor names {key!r}, which is no column of X")
    return [factors.get(label, 1) for label in labels]
