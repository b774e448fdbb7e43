"""Choosing the strength α of the penalty by cross-validation along a path."""

import warnings
from dataclasses import KW_ONLY
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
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

from isqa.estimators._base import with_arguments
from isqa.estimators._fits import Fits, Sample
from isqa.estimators._folds import Fold
from isqa.estimators._grids import (
    default_grids,
    last_entry,
    lengthened,
    still_falls,
    warn_of_the_end,
)
from isqa.estimators._inference import WithInference
from isqa.runtime import checks
from isqa.runtime.arrays import Array, Indices, Vector
from isqa.runtime.threads import limited_to
from isqa.solving.null_model import null_model
from isqa.solving.result import Result

_DEEPEST = 1e-16  # An automatic grid goes on by at most this factor.
_QUIET_SECONDS = 0.5  # A shorter fit shows no bar.


class Search(NamedTuple):
    """What a cross-validation found. `errors` are by fold, ℓ1 ratio and α, and less is better.

    `grids` has the values of α for each ratio. `ratio` and `chosen` are the places of those that won.
    """

    grids: Array
    errors: Array
    ratio: int
    chosen: int
    training: list[Indices]  # The rows of each fold.


class Searching(WithInference):
    """The search over α. `CrossValidated` adds its arguments."""

    _usual_eps = 1e-3
    # scikit-learn's folds are consecutive and count equally. glmnet's are shuffled and weighted.
    _follows_scikit_learn = False
    _error_name = "mean squared error"
    _sign = 1  # `path_` shows the error times this, so −1 makes it a score.
    _fold_models: list[Fits] | None = None  # If this is a list, each fold's models are added to it.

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

        The values are those given, or else so many, from the least α that gives a model of zeros.
        """
        if not isinstance(given := self._alphas, Integral | None):
            alphas = checks.nonnegative("alphas", given)
            if alphas.ndim != 1 or not alphas.size:
                raise ValueError(f"alphas must be a count or a list of numbers, not {given!r}")
            return np.tile(np.sort(alphas)[::-1], (ratios.size, 1)), None
        count = 100 if given is None else checks.count("alphas", given)
        eps = self._usual_eps if self.eps is None else checks.fraction("eps", self.eps)
        lasso = self._unit_problem(sample, 1.0).at(1.0)
        with (options := self._options()).limits(lasso), np.errstate(all="ignore"):
            top, null = null_model(lasso, None, options)
            ridge = None if (ratios == 1).all() else self._unit_problem(sample, 0.0).at(1.0)
            grids = default_grids(top, null, ridge, ratios, count, eps)
            if self._is_automatic and top:
                x = lasso._flatten("x", null.x, null.intercept)
                end = last_entry(sample, lasso, x, self._penalty_factors * self._spreads)
                grids = lengthened(grids, max(end / (grids[:, -1] * ratios).max(), _DEEPEST))
            return grids, null

    def _falls_for_ever(self, sample: Sample, fits: Fits) -> bool:
        """Whether these models show that the held-out error has no least value."""
        return False

    def _strata_of_folds(self, sample: Sample) -> Array | None:
        """The classes by which the folds are stratified, if any."""
        return sample.y if is_classifier(self) else None

    def _splits(self, sample: Sample, groups: Any) -> list[tuple[Indices, Indices]]:
        cv, classes = self.cv, self._strata_of_folds(sample)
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

    @np.errstate(all="ignore")
    def _search(self, sample: Sample, groups: Any, ratios: Vector) -> Search:
        """Fit the chosen model, and set the attributes that all share."""
        if self.rule not in ("min", "1se"):
            raise ValueError(f"rule must be 'min' or '1se', not {self.rule!r}")
        splits = self._splits(sample, groups)
        shares = np.array([self._fold_weight(sample, test) for _, test in splits])
        every, keep = np.arange(len(sample.y)), self._fold_models is not None
        shown: Any = (
            {"disable": False} if self.verbose else {"disable": None, "delay": _QUIET_SECONDS}
        )
        with (
            limited_to(None),
            tqdm(
                None, "isqa", 0, leave=False, unit="model", mininterval=_QUIET_SECONDS / 5, **shown
            ) as bar,
        ):
            (grids, null), done = self._grids(sample, ratios), 0
            # The last path is on all rows. From another start, its first model could keep a tiny coefficient.
            paths = [
                [*(Fold(*split, keep) for split in splits), Fold(every, every[:0], True, null)]
                for _ in ratios
            ]
            deepest = _DEEPEST * grids[0, -1]
            while True:
                bar.total = grids.size * (len(splits) + 1)
                bar.update(0)
                for folds, share, grid in zip(paths, ratios, grids, strict=True):
                    self._extend(sample, folds, share, grid[done:], bar.update)
                errors = np.array(
                    [[fold.errors for fold in folds[:-1]] for folds in paths]
                ).swapaxes(0, 1)
                mean, se, ratio, chosen = _choice(errors, shares, self.rule)
                falls = grids.shape[1] > 1 and grids[ratio, -1] and still_falls(grids[ratio], mean)
                if not (falls and self._is_automatic and grids[0, -1] > deepest):
                    break
                if self._falls_for_ever(sample, paths[ratio][-1].models):
                    break
                grids, done = lengthened(grids, 0.1), grids.shape[1]
            if not self._is_automatic and grids[ratio, chosen] and 0 < chosen == len(mean) - 1:
                warn_of_the_end(grids[ratio, -1], stacklevel=6)
            self._path, own = paths[ratio][-1].models, paths[ratio][-1].results
            model = self._path.model(chosen)
            if own:
                model = self._refined(sample, ratios[ratio], grids[ratio, chosen], own[chosen])
        if self._fold_models is not None:
            self._fold_models += [fold.models for fold in paths[ratio][:-1]]
        results = [result for folds in paths for fold in folds[:-1] for result in fold.results]
        self._report(results + own)
        self._adopt(*model)
        self.alpha_, self._chosen = float(grids[ratio, chosen]), chosen
        # Each point's start is the solution of a subproblem too.
        self.n_iter_: Any = sum(result.iterations + 1 for result in own[: chosen + 1])
        self.dual_gap_ = abs(own[chosen].gap * own[chosen].objective) if own else 0.0
        with np.errstate(divide="ignore"):
            columns = {"alpha": grids[ratio], "C": 1 / (grids[ratio] * sample.weights.sum())}
        columns |= {"nonzeros": self._path.nonzeros(), "mean": self._sign * mean, "se": se}
        self.path_ = pd.DataFrame(columns)
        return Search(grids, errors, ratio, chosen, [train for train, _ in splits])


@with_arguments
class CrossValidated(Searching):
    """The arguments that every cross-validated linear estimator has."""

    _: KW_ONLY
    alphas: Any = 100
    eps: float | None = None
    cv: Any = None
    rule: str = "min"
    verbose: int = False
    n_jobs: int | None = None


def _choice(errors: Array, shares: Vector, rule: str) -> tuple[Vector, Vector, int, int]:
    """The best ratio's mean errors and standard errors, its place, and the place of the chosen α.

    A tie goes to the larger α. A fold with no score, such as the AUC of one class, is left out.
    """
    counted = ~np.isnan(errors).all(axis=(1, 2)) & (shares > 0)
    if not counted.any():
        raise ValueError("the score is undefined on every fold")
    scored, shares = errors[counted], shares[counted] / shares[counted].sum()
    means = np.tensordot(shares, np.where(np.isnan(scored), np.inf, scored), 1)
    chosen, ratio = divmod(int(means.T.argmin()), len(means))
    with np.errstate(invalid="ignore"):
        sizes = np.abs(scored[:, ratio]).max(axis=0).clip(min=1)  # The squares could overflow.
        variances = shares @ ((scored[:, ratio] - means[ratio]) / sizes) ** 2
        se = np.sqrt(variances / max(len(scored) - 1, 1)) * sizes
    if rule == "1se" and np.isfinite(se[chosen]):
        chosen = int(np.argmax(means[ratio] <= means[ratio, chosen] + se[chosen]))
    return means[ratio], se, ratio, chosen
