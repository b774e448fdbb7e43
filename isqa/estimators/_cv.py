"""Choosing the penalty's weight by cross-validation along a path."""

from collections.abc import Callable
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from joblib import effective_n_jobs
from sklearn.base import is_classifier
from sklearn.model_selection import GroupKFold, StratifiedGroupKFold, check_cv
from sklearn.utils.parallel import Parallel, delayed
from sklearn.utils.validation import check_is_fitted
from tqdm import tqdm

from isqa import _checks
from isqa._types import Array, Indices, Vector
from isqa.estimators._base import LinearEstimator
from isqa.estimators._fits import Fits, Sample
from isqa.linalg.data.matrix import Matrix
from isqa.runtime.threads import limited_to, thread_count
from isqa.solving.path import NoThresholdError, path
from isqa.solving.result import Result
from isqa.solving.solve import solve

_LEAST_RATIO = 1e-3  # A ridge keeps nothing at zero, so its grid begins where this one's would.
_NO_WEIGHT = 1e-15  # The grid's top, where the penalty changes nothing.
_REFINING: dict[str, Any] = {"tol": 1e-12, "max_iter": 4}
_QUIET_SECONDS = 0.5  # A shorter fit shows no bar.


class Search(NamedTuple):
    """`errors` are by fold, ℓ1 ratio and weight, and less is better. `grids` has α by ratio and weight.

    The best ratio and the chosen weight have these places.
    """

    grids: Array
    errors: Array
    ratio: int
    weight: int
    training: list[Indices]  # The rows of each fold.


class CrossValidated(LinearEstimator):
    """A subclass gives the held-out error of each row. All folds share the data."""

    # For a pickle that lacks them.
    rule: str = "min"
    eps: float = 1e-3

    _error_name = "mean squared error"
    _sign = 1  # What turns an error into the number that `path_` shows.
    # From a fold's training rows to its X, where that depends on them.
    _X_of_fold: Callable[[Indices], Any] | None = None

    def plot(self) -> Any:
        """A matplotlib Figure with the coefficients' paths and the cross-validation curve."""
        from isqa.estimators._plot import path_figure

        check_is_fitted(self, "path_")
        return path_figure(self)

    def _row_errors(self, scores: Array, sample: Sample, rows: Indices) -> Array:
        """By row and model, from `scores` by row, model and output."""
        raise NotImplementedError

    def _errors(self, fits: Fits, sample: Sample, rows: Indices) -> Vector:
        weights = (
            np.ones(rows.size) if sample.scoring_weights is None else sample.scoring_weights[rows]
        )
        if not weights.any():
            return np.full(len(fits.intercepts), np.nan)
        errors = self._row_errors(fits.scores(sample.X, rows), sample, rows)
        return np.asarray(weights[weights > 0] @ errors[weights > 0] / weights.sum())

    @property
    def _alphas(self) -> Any:
        return self.alphas

    def _grids(self, sample: Sample, ratios: Vector) -> tuple[Array, Result | None]:
        """Falling values of α for each ratio, and the model of zeros if they begin there.

        They are those given, or so many from the least that gives that model.
        """
        if not isinstance(given := self._alphas, Integral | None):
            alphas = _checks.nonnegative("alphas", given)
            if alphas.ndim != 1 or not alphas.size:
                raise ValueError(f"alphas must be a count or a list of numbers, not {given!r}")
            return np.tile(np.sort(alphas)[::-1], (ratios.size, 1)), None
        count = 100 if given is None else _checks.count("alphas", given)
        shares = np.geomspace(1, _checks.fraction("eps", self.eps), count)
        shares = shares / np.maximum(ratios, _LEAST_RATIO)[:, None]
        try:
            top = path(self._posed(sample, 1.0).problem(), count=1)
        except NoThresholdError:
            return _NO_WEIGHT * shares, None
        if not top.results:
            raise KeyboardInterrupt
        return top.weights[0] * shares, top.results[0]

    def _on_a_fold(self, grid: Vector, sample: Sample, fold: Sample) -> Vector:
        return grid

    def _solved(
        self, sample: Sample, ratio: float, grid: Vector, x0: Result | None = None
    ) -> tuple[Fits, list[Result]]:
        posed = self._posed(sample, ratio)
        results = path(posed.problem(), grid, x0=x0, **self._options()).results
        if len(results) < grid.size:
            raise KeyboardInterrupt
        return self._fits(sample, posed, results), results

    def _refined(
        self, sample: Sample, ratio: float, alpha: float, point: Result
    ) -> tuple[Array, Vector]:
        """The chosen model is the one that people read. F only falls, so its proof still holds."""
        posed = self._posed(sample, ratio)
        result = solve(posed.problem(alpha), x0=point, **self._options() | _REFINING)
        if result.status == "interrupted":
            raise KeyboardInterrupt
        return self._fits(sample, posed, [result]).model(0)

    def _splits(self, sample: Sample, groups: Any) -> list[tuple[Indices, Indices]]:
        cv, classes = self.cv, is_classifier(self)
        if groups is not None and isinstance(cv, Integral | None):
            cv = (StratifiedGroupKFold if classes else GroupKFold)(cv or 5)
        splits = check_cv(cv, sample.y, classifier=classes).split(sample.X, sample.y, groups)
        every = np.arange(len(sample.y))
        return [(every[train], every[test]) for train, test in splits]

    def _search(self, sample: Sample, groups: Any, ratios: Vector) -> Search:
        """Fit the chosen model, and set the attributes that all share."""
        if self.rule not in ("min", "1se"):
            raise ValueError(f"rule must be 'min' or '1se', not {self.rule!r}")
        splits = self._splits(sample, groups)
        paths = len(splits) * ratios.size + 1
        share = max(thread_count() // min(effective_n_jobs(self.n_jobs), paths), 1)
        bar = tqdm(
            None, "isqa", paths, leave=False, disable=None, unit="path", delay=_QUIET_SECONDS
        )
        # The folds' threads cannot limit BLAS while the caller's thread holds a limit of its own.
        with self._reporting() as results, bar, limited_to(None):
            grids, null = self._grids(sample, ratios)

            def errors_of(train: Indices, test: Indices, ratio: float, grid: Vector) -> Vector:
                fold = sample.without_all_but(train)
                if self._X_of_fold:
                    fold = fold._replace(X=(X := self._X_of_fold(train)), data=Matrix.of(X))
                with limited_to(share):
                    fits, own = self._solved(fold, ratio, self._on_a_fold(grid, sample, fold))
                results.extend(sorted(own, key=lambda result: result.gap)[-1:])
                bar.update()
                return self._errors(fits, fold, test)

            found = Parallel(self.n_jobs, verbose=self.verbose, require="sharedmem")(
                delayed(errors_of)(*split, *each)
                for split in splits
                for each in zip(ratios, grids, strict=True)
            )
            errors = np.reshape(found, (len(splits), *grids.shape))
            mean, se, ratio, weight = _chosen(errors, self.rule)
            # From another start, the first model could be proven with a tiny coefficient left in it.
            self._path, own = self._solved(sample, ratios[ratio], grids[ratio], null)
            results += own
            model = self._path.model(weight)
            if own and own[weight].status == "converged":
                model = self._refined(sample, ratios[ratio], grids[ratio, weight], own[weight])
        self._adopt(*model)
        self.alpha_, self._weight_place = float(grids[ratio, weight]), weight
        # Each point's start is the solution of a subproblem too.
        self.n_iter_: Any = sum(result.iterations + 1 for result in own[: weight + 1])
        self.dual_gap_ = abs(own[weight].gap * own[weight].objective) if own else 0.0
        with np.errstate(divide="ignore"):
            columns = {"alpha": grids[ratio], "C": 1 / (grids[ratio] * sample.weights.sum())}
        columns |= {"nonzeros": self._path.nonzeros(), "mean": self._sign * mean, "se": se}
        self.path_ = pd.DataFrame(columns)
        return Search(grids, errors, ratio, weight, [train for train, _ in splits])


def _chosen(errors: Array, rule: str) -> tuple[Vector, Vector, int, int]:
    """The best ratio's mean errors and standard errors, its place, and that of the chosen weight.

    A tie goes to the larger weight. A fold with no score, such as the AUC of one class, has no say.
    """
    scored = errors[~np.isnan(errors).all(axis=(1, 2))]
    if not len(scored):
        raise ValueError("the score is undefined on every fold")
    means = np.where(np.isnan(scored), np.inf, scored).mean(axis=0)
    weight, ratio = divmod(int(means.T.argmin()), len(means))
    with np.errstate(invalid="ignore"):
        se = scored[:, ratio].std(axis=0, ddof=int(len(scored) > 1)) / np.sqrt(len(scored))
    if rule == "1se" and np.isfinite(se[weight]):
        weight = int(np.argmax(means[ratio] <= means[ratio, weight] + se[weight]))
    return means[ratio], se, ratio, weight
