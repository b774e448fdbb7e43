"""The paths of the folds of a cross-validation, and their errors on the held-out rows."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from isqa.estimators._base import CommonArguments
from isqa.estimators._fits import Fits, Sample
from isqa.linalg.data.matrix import Matrix
from isqa.runtime.arrays import Array, Indices, Vector
from isqa.runtime.threads import each_in_parallel, thread_count
from isqa.solving.paths import Paths
from isqa.solving.result import Result

_STORED = 2**19  # Coefficients that may wait to be scored, or an eighth of X's entries if more.
_REFINING: dict[str, Any] = {"tol": 1e-12, "max_iter": 10}


@dataclass(eq=False)
class Fold:
    """One fold's path so far. Unless it is to `keep` its models, only its worst result is kept."""

    train: Indices
    test: Indices
    keep: bool = False
    start: Result | None = None
    errors: list[float] = field(default_factory=list)
    results: list[Result] = field(default_factory=list)
    fits: list[Fits] = field(default_factory=list)

    def add(self, fits: Fits, results: list[Result]) -> None:
        self.results += results
        self.start = results[-1] if results else None
        if self.keep:
            self.fits.append(fits)
        else:
            self.results = sorted(self.results, key=lambda r: (r.status != "converged", r.gap))[-1:]

    @property
    def models(self) -> Fits:
        coefs, intercepts = zip(*self.fits, strict=True)
        return Fits(sp.vstack(coefs, "csr"), np.vstack(intercepts))


class WithFolds(CommonArguments):
    """Solves the paths of several folds together. A subclass gives the held-out error of each row."""

    # Gives a fold's own X from its training rows, as when they are used to fill missing values.
    _X_of_fold: Callable[[Indices], Any] | None = None
    _keeps_alpha = (
        True  # Each fold has the same α. Otherwise it has the same C, as in scikit-learn.
    )
    _scores_on_threads = True

    def _row_errors(self, scores: Array, sample: Sample, rows: Indices) -> Array:
        """The errors by row and model, from the linear predictors `scores` by row, model and output."""
        raise NotImplementedError

    def _errors(self, fits: Fits, sample: Sample, rows: Indices) -> Vector:
        """Each model's mean error on the held-out `rows`."""
        given = sample.scoring_weights
        weights = np.ones(rows.size) if given is None else given[rows]
        if not weights.any():
            return np.full(len(fits.intercepts), np.nan)
        errors = self._row_errors(fits.scores(sample.X, rows), sample, rows)
        # As in glmnet, a row has no say on a model for which its loss overflows.
        counted, shares = np.isfinite(errors), weights / weights.sum()
        return np.asarray(shares @ np.where(counted, errors, 0) / (shares @ counted))

    def _has_the_same_loss(self, sample: Sample, other: Sample) -> bool:
        """Whether the losses of two samples differ only in their rows' weights."""
        return True

    def _extend(
        self,
        sample: Sample,
        folds: list[Fold],
        ratio: float,
        grid: Vector,
        tick: Callable[[int], Any],
    ) -> None:
        """Add the values of α in `grid` to each path. Folds that share X and the loss are solved together."""
        samples = {fold: sample.without_all_but(fold.train) for fold in folds}
        own_X = [fold for fold in folds if self._X_of_fold and fold.test.size]
        apart = own_X or [f for f in folds if not self._has_the_same_loss(sample, samples[f])]
        together = {fold: samples[fold] for fold in folds if fold not in apart}
        for batch in self._batches(sample, sample, together, ratio, grid, tick) if together else ():
            self._score(batch)

        def alone(fold: Fold) -> list[Any]:
            own = samples[fold]
            if self._X_of_fold:
                own = own._replace(X=(X := self._X_of_fold(fold.train)), data=Matrix.of(X))
            return list(self._batches(sample, own, {fold: own}, ratio, grid, tick))

        # A few at a time, so that Ctrl-C need not wait for all.
        for first in range(0, len(apart), step := thread_count()):
            some, size = apart[first : first + step], sample.data.entries // 50
            for batches in each_in_parallel(lambda k: alone(some[k]), len(some), size):  # noqa: B023
                for batch in batches:
                    self._score(batch)

    def _score(self, batch: list[tuple[Fold, Sample, Fits]]) -> None:
        def score(k: int) -> None:
            fold, sample, fits = batch[k]
            fold.errors += self._errors(fits, sample, fold.test).tolist() if fold.test.size else []

        each_in_parallel(score, len(batch), batch[0][1].data.entries * self._scores_on_threads)

    def _batches(
        self,
        whole: Sample,
        lead: Sample,
        samples: dict[Fold, Sample],
        ratio: float,
        grid: Vector,
        tick: Callable[[int], Any],
    ) -> Iterator[list[tuple[Fold, Sample, Fits]]]:
        """The folds' models, a range of α at a time. Their `samples` have the loss of the `lead`."""
        if fits := self._without_solving(lead, grid.size):
            for fold in samples:
                fold.add(fits, [])
            yield [(fold, sample, fits) for fold, sample in samples.items()]
            return
        try:
            unit = self._unit_problem(lead, ratio)
            factors, units = self._differences(whole, lead, list(samples.values()))
            starts = [fold.start for fold in samples]
            paths = Paths(unit.at(1.0), self._method, starts, self._options(), factors, units)
        except ValueError as error:
            self._unit_problem(whole, ratio)  # A fault of all the rows is no fold's.
            raise ValueError(f"on the training rows of a fold, {error}") from None
        waiting, stored = list[list[Result]](), 0
        for place, found in enumerate(paths.along(grid), 1):
            waiting.append(found)
            stored += sum(result._entries[0].size for result in waiting[-1])
            tick(len(samples))
            if place == grid.size or stored > max(_STORED, lead.data.entries / 8):
                batch = []
                for (fold, sample), *results in zip(samples.items(), *waiting, strict=True):
                    fold.add(fits := self._fits(sample, unit, results), results)
                    batch.append((fold, sample, fits))
                waiting, stored = [], 0
                yield batch

    def _differences(
        self, whole: Sample, lead: Sample, samples: list[Sample]
    ) -> tuple[Array, Array | None]:
        """The factors on the `lead`'s row weights and columns that give each sample's problem."""
        shares = np.array([sample.shares() for sample in samples])
        if not self._keeps_alpha:
            shares *= [[sample.weights.sum() / whole.weights.sum()] for sample in samples]
        factors = np.divide(shares, lead.shares(), shares, where=lead.weights > 0)
        if not self.standardize:
            return factors, None
        return factors, lead.spreads() / np.array([sample.spreads() for sample in samples])

    def _refined(
        self, sample: Sample, ratio: float, alpha: float, point: Result
    ) -> tuple[Array, Vector]:
        """Solve the chosen model more exactly, since people read it. A lower F keeps its proof."""
        unit, options = self._unit_problem(sample, ratio), replace(self._options(), **_REFINING)
        if point.status == "converged":
            (finer,) = Paths(unit.at(1.0), self._method, [point], options).at(alpha)
            point = finer if finer.gap <= point.gap or finer.objective <= point.objective else point
        self._warn_of_separation(unit.at(alpha), point)
        return self._fits(sample, unit, [point]).model(0)
