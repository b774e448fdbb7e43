"""Choosing the penalty's weight by cross-validation along a path."""

import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from joblib import Parallel, delayed, effective_n_jobs
from sklearn.base import is_classifier
from sklearn.model_selection import (
    GroupKFold,
    KFold,
    StratifiedGroupKFold,
    StratifiedKFold,
    check_cv,
)
from sklearn.utils.metadata_routing import get_routing_for_object
from sklearn.utils.validation import check_is_fitted
from tqdm import tqdm

from isqa import _checks
from isqa._types import Array, Indices, Vector
from isqa.estimators._base import LinearEstimator
from isqa.estimators._fits import Fits, Sample
from isqa.estimators._grids import (
    default_grids,
    last_entry,
    lengthened,
    still_falls,
    warn_of_the_end,
)
from isqa.linalg.data.matrix import Matrix
from isqa.runtime.threads import limited_to, thread_count
from isqa.solving.following import solutions
from isqa.solving.null_model import null_model
from isqa.solving.result import Result

_REFINING: dict[str, Any] = {"tol": 1e-12, "max_iter": 4}
_DEEPEST = 1e-16  # An automatic grid goes on by at most this factor.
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
    eps: float | None = None

    _usual_eps = 1e-3
    _follows_scikit_learn = False  # Or else its folds are as in glmnet: shuffled, and weighted.

    _error_name = "mean squared error"
    _sign = 1  # What turns an error into the number that `path_` shows.
    # From a fold's training rows to its X, where that depends on them.
    _X_of_fold: Callable[[Indices], Any] | None = None
    # If it is a list, it gets a function for each fold, from a weight's place to the held-out scores.
    _held_out: list[Callable[[int], Array]] | None = None

    def plot(self) -> Any:
        """A matplotlib Figure with the coefficients' paths and the cross-validation curve."""
        from isqa.estimators._plot import path_figure

        check_is_fitted(self, "path_")
        return path_figure(self)

    def get_metadata_routing(self) -> Any:
        """As in scikit-learn, `groups` go to a splitter that wants them, unless you say otherwise."""
        routing = super().get_metadata_routing()
        if routing.fit.requests["groups"] is None:
            wanted = get_routing_for_object(self.cv).consumes("split", ["groups"])
            routing.fit.add_request(param="groups", alias=bool(wanted))
        return routing

    def _row_errors(self, scores: Array, sample: Sample, rows: Indices) -> Array:
        """By row and model, from `scores` by row, model and output."""
        raise NotImplementedError

    def _errors(self, fits: Fits, sample: Sample, rows: Indices) -> Vector:
        weights = (
            np.ones(rows.size) if sample.scoring_weights is None else sample.scoring_weights[rows]
        )
        if not weights.any():
            return np.full(len(fits.intercepts), np.nan)
        with np.errstate(all="ignore"):
            errors = self._row_errors(fits.scores(sample.X, rows), sample, rows)
            # As in glmnet, a row has no say on a model for which its loss overflows.
            counted = np.isfinite(errors)
            shares = weights / weights.sum()
            return np.asarray(shares @ np.where(counted, errors, 0) / (shares @ counted))

    @property
    def _alphas(self) -> Any:
        return self.alphas

    @property
    def _is_automatic(self) -> bool:
        """Whether the user has left the end of the grid open."""
        return self.eps is None and isinstance(self._alphas, Integral | None) and self._alphas != 1

    def _fold_weight(self, sample: Sample, rows: Indices) -> float:
        return 1.0 if self._follows_scikit_learn else float(sample.weights[rows].sum())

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
        eps = self._usual_eps if self.eps is None else _checks.fraction("eps", self.eps)
        lasso = self._posed(sample, 1.0).problem()
        with (options := self._options()).limits(lasso), np.errstate(all="ignore"):
            top, null = null_model(lasso, None, options)
            ridge = None if (ratios == 1).all() else self._posed(sample, 0.0).problem()
            grids = default_grids(top, null, ridge, ratios, count, eps)
            if self._is_automatic and top:
                x = lasso._flatten("x", null.x, null.intercept)
                end = last_entry(sample, lasso, x, self._penalty_factors * self._spreads)
                grids = lengthened(grids, max(end / (grids[:, -1] * ratios).max(), _DEEPEST))
            return grids, null

    def _on_a_fold(self, grid: Vector, sample: Sample, fold: Sample) -> Vector:
        return grid

    def _solved(
        self, sample: Sample, ratio: float, grid: Vector, x0: Result | None = None
    ) -> tuple[Fits, list[Result]]:
        posed = self._posed(sample, ratio)
        with (
            (options := self._options()).limits(problem := posed.problem()),
            np.errstate(all="ignore"),
        ):
            results = list(solutions(problem, grid, self._method, x0, options))
        if len(results) < grid.size or results[-1].status == "interrupted":
            raise KeyboardInterrupt
        return self._fits(sample, posed, results), results

    def _refined(
        self, sample: Sample, ratio: float, alpha: float, point: Result
    ) -> tuple[Array, Vector]:
        """The chosen model is the one that people read. Where F falls, its proof still holds."""
        posed = self._posed(sample, ratio)
        problem = posed.problem(alpha)
        if point.status == "converged":
            finer = self._solve(problem, point, replace(self._options(), **_REFINING))
            point = finer if finer.gap <= point.gap or finer.objective <= point.objective else point
        self._name_the_unbounded(problem, point)
        return self._fits(sample, posed, [point]).model(0)

    def _classes_to_share(self, sample: Sample) -> Array | None:
        """Each fold should get its share of each."""
        return sample.y if is_classifier(self) else None

    def _splits(self, sample: Sample, groups: Any) -> list[tuple[Indices, Indices]]:
        cv, classes = self.cv, self._classes_to_share(sample)
        if groups is not None and isinstance(cv, Integral | None):
            cv = (GroupKFold if classes is None else StratifiedGroupKFold)(cv or 5)
        elif isinstance(cv, Integral | None) and not self._follows_scikit_learn:
            kind = KFold if classes is None else StratifiedKFold
            cv = kind(5 if cv is None else cv, shuffle=True, random_state=self._options().seed)
        y = sample.y if classes is None else classes
        splits = check_cv(cv, y, classifier=classes is not None).split(sample.X, y, groups)
        every = np.arange(len(sample.y))
        with warnings.catch_warnings():
            if not is_classifier(self):  # A fold needs no censored row.
                warnings.filterwarnings("ignore", "The least populated class")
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
        with bar, limited_to(None):
            grids, null = self._grids(sample, ratios)

            def solved(train: Indices, test: Indices, ratio: float, grid: Vector) -> Any:
                fold = sample.without_all_but(train)
                if self._X_of_fold:
                    fold = fold._replace(X=(X := self._X_of_fold(train)), data=Matrix.of(X))
                try:
                    with limited_to(share):
                        fits, own = self._solved(fold, ratio, self._on_a_fold(grid, sample, fold))
                except ValueError as error:
                    self._posed(sample, ratio)  # A fault of all the rows is no fold's.
                    raise ValueError(f"on the training rows of a fold, {error}") from None
                return fits, fold, test, sorted(own, key=lambda result: result.gap)[-1:]

            # Only solving is done on threads. scikit-learn's code changes the filters of warnings.
            parallel = Parallel(
                self.n_jobs, verbose=self.verbose, require="sharedmem", return_as="generator"
            )
            shares = np.array([self._fold_weight(sample, test) for _, test in splits])
            deepest = _DEEPEST * grids[0, -1]
            while True:
                found, results = [], []
                for fits, fold, test, worst in parallel(
                    delayed(solved)(*split, *each)
                    for split in splits
                    for each in zip(ratios, grids, strict=True)
                ):
                    found.append(self._errors(fits, fold, test))
                    results += worst
                    if self._held_out is not None:
                        self._held_out.append(partial(fits.scores_at, fold.X[test]))
                        del self._held_out[: -len(splits)]
                    bar.update()
                errors = np.reshape(found, (len(splits), *grids.shape))
                mean, se, ratio, weight = _chosen(errors, shares, self.rule)
                falls = grids.shape[1] > 1 and grids[ratio, -1] and still_falls(grids[ratio], mean)
                if not (falls and self._is_automatic and grids[0, -1] > deepest):
                    break
                grids = lengthened(grids, 0.1)
            if not self._is_automatic and grids[ratio, weight] and 0 < weight == len(mean) - 1:
                warn_of_the_end(grids[ratio, -1], stacklevel=5)
            # From another start, the first model could be proven with a tiny coefficient left in it.
            self._path, own = self._solved(sample, ratios[ratio], grids[ratio], null)
            model = self._path.model(weight)
            if own:
                model = self._refined(sample, ratios[ratio], grids[ratio, weight], own[weight])
        self._report(results + own)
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


def _chosen(errors: Array, shares: Vector, rule: str) -> tuple[Vector, Vector, int, int]:
    """The best ratio's mean errors and standard errors, its place, and that of the chosen weight.

    A tie goes to the larger weight. A fold with no score, such as the AUC of one class, has no say.
    """
    counted = ~np.isnan(errors).all(axis=(1, 2)) & (shares > 0)
    if not counted.any():
        raise ValueError("the score is undefined on every fold")
    scored, shares = errors[counted], shares[counted] / shares[counted].sum()
    means = np.tensordot(shares, np.where(np.isnan(scored), np.inf, scored), 1)
    weight, ratio = divmod(int(means.T.argmin()), len(means))
    with np.errstate(invalid="ignore"):
        sizes = np.abs(scored[:, ratio]).max(axis=0).clip(min=1)  # The squares could overflow.
        variances = shares @ ((scored[:, ratio] - means[ratio]) / sizes) ** 2
        se = np.sqrt(variances / max(len(scored) - 1, 1)) * sizes
    if rule == "1se" and np.isfinite(se[weight]):
        weight = int(np.argmax(means[ratio] <= means[ratio, weight] + se[weight]))
    return means[ratio], se, ratio, weight
