"""A sparse inverse covariance, which is the graph of the columns' conditional dependence."""

import math
import warnings
from numbers import Integral
from typing import Any, Self

import numpy as np
from sklearn import covariance
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import GroupKFold, check_cv
from sklearn.utils.validation import check_is_fitted, validate_data

from isqa.estimators._grids import SLIGHT, lengthened, still_falls, warn_of_the_end
from isqa.problems.graphical import Graphical, graphical_lasso
from isqa.runtime import checks
from isqa.runtime.arrays import Array
from isqa.solving.solve import Options

_END = 1e-2  # A default grid falls to this share of the α at which the first edge appears.


class _Graph(covariance.EmpiricalCovariance):
    def plot(self) -> Any:
        """A matplotlib Figure of the graph. An edge is as thick as its partial correlation is strong."""
        from isqa.estimators._graph_plot import graph_figure

        check_is_fitted(self, "precision_")
        return graph_figure(self.precision_, self._names())

    def _names(self) -> list[str]:
        unnamed = [f"x{j}" for j in range(self.n_features_in_)]
        return list(getattr(self, "feature_names_in_", unnamed))

    def _covariance(self, X: Array, alpha: Any = None) -> Array:
        """The sample covariance.

        Given `alpha`, a constant column is refused unless its diagonal entry is penalised.
        """
        X = X if self.assume_centered else X - X[0]  # Else rounding gives a constant a variance.
        S = covariance.empirical_covariance(X, assume_centered=self.assume_centered)
        for j in np.flatnonzero(S.diagonal() == 0) if np.isscalar(alpha) else []:
            raise ValueError(f"the column {self._names()[j]!r} is constant, so its precision is ∞")
        return np.asarray(S)

    def _rows(self, X: Any) -> Array:
        X = validate_data(self, X, ensure_min_samples=2, dtype=np.float64)
        self.location_ = X.mean(axis=0) * (not self.assume_centered)
        return np.asarray(X)

    def _solved(self, S: Array, alpha: Any) -> tuple[Array, float, list[tuple[float, float]]]:
        """P, its duality gap for each column, and F and the gap of each iterate.

        A change of units adds a constant to F, which would change a relative error. So the problem
        is solved in units where each variance is 1/e². There, F* is at most minus the number of columns.
        """
        asked, size = graphical_lasso(S, alpha), len(S)
        assert isinstance(asked, Graphical)
        scales = np.outer(*[1 / (math.e * asked._variances**0.5)] * 2)
        scaled = graphical_lasso(asked._S * scales, asked._weights * scales)
        # As in scikit-learn, `tol` is absolute, and F is about as large as the number of columns.
        options = Options(self.tol / size, self.max_iter, quiet=True)
        result, _ = options.solve(scaled, None, None)
        if result.status == "interrupted":
            raise KeyboardInterrupt
        constant = -float(np.log(scales.diagonal()).sum())
        costs = [(r["objective"] + constant, abs(r["objective"] * r["gap"])) for r in result._rows]
        if not (gap := costs[-1][1] / size) <= self.tol:
            message = f"The fit ended as {result.status!r}, at a duality gap of {gap:.1e}."
            warnings.warn(message, ConvergenceWarning, stacklevel=4)
        return result.x * scales, gap, costs

    def _adopt(self, S: Array, alpha: Any) -> Self:
        self.precision_, self.gap_, self.costs_ = self._solved(S, alpha)
        self.covariance_, self.n_iter_ = np.linalg.inv(self.precision_), len(self.costs_)
        return self


class GraphicalLasso(_Graph, covariance.GraphicalLasso):
    """scikit-learn's `GraphicalLasso`: `precision_` solves `isqa.graphical_lasso` for X's covariance.

    - `alpha` is the strength of the penalty, or a matrix with one for each entry.
    - With `covariance`="precomputed", X is the covariance itself. `assume_centered` takes its mean as 0.
    - `tol` bounds `gap_`, which is the duality gap over the number of columns,
      and `max_iter` the outer iterations.
    - `mode`, `enet_tol`, `eps` and `verbose` have no effect.
    """

    def fit(self, X: Any, y: Any = None) -> Self:
        if self.covariance not in (None, "precomputed"):
            raise ValueError(f"covariance must be None or 'precomputed', not {self.covariance!r}")
        X = self._rows(X)
        self.location_ *= not self.covariance
        return self._adopt(X if self.covariance else self._covariance(X, self.alpha), self.alpha)


class GraphicalLassoCV(_Graph, covariance.GraphicalLassoCV):
    """scikit-learn's `GraphicalLassoCV`: its `alpha_` has the best held-out likelihood.

    - `alphas` lists the values of α to try. A number asks for so many, in each of `n_refinements` rounds
      that close in on the best. The first goes on until any edge could enter and the likelihood has
      stopped rising.
    - `cv` is a splitter, a list of splits, or a number of folds.
    - `assume_centered`, `tol` and `max_iter` are as in `GraphicalLasso`.
    - `mode`, `enet_tol`, `eps`, `n_jobs` and `verbose` have no effect.
    """

    def fit(self, X: Any, y: Any = None, groups: Any = None) -> Self:
        """`groups` goes to the splitter `cv`. With a number of folds, it keeps each group in one."""
        S, scores = self._covariance(X := self._rows(X), 0), dict[float, list[float]]()
        by_groups = groups is not None and isinstance(self.cv, Integral | None)
        splits = check_cv(GroupKFold(self.cv or 5) if by_groups else self.cv).split(X, y, groups)
        folds = [[self._covariance(X[rows]) for rows in split] for split in splits]
        for train, _ in folds:  # A column that is constant here adds the same to every score.
            np.fill_diagonal(train, np.where(train.diagonal(), train.diagonal(), S.diagonal()))

        def errors(alphas: Array) -> Array:
            for alpha in set(alphas.tolist()) - scores.keys():
                fits = ((test, self._solved(train, alpha)[0]) for train, test in folds)
                scores[alpha] = [covariance.log_likelihood(*each) for each in fits]
            return -np.array([np.mean(scores[alpha]) for alpha in alphas.tolist()])

        if isinstance(count := self.alphas, Integral):
            top = np.abs(np.triu(S, 1)).max() or 1.0
            grid = np.geomspace(top, _END * top, checks.count("alphas", count, least=2))[None]
            last = SLIGHT * np.sort(S.diagonal())[:2].prod() ** 0.5
            grid, null = lengthened(grid, last / grid[0, -1]), errors(grid[0, :1])
            while still_falls(grid[0], errors(grid[0]) - null - len(S)):
                grid = lengthened(grid, 0.5)
            for _ in range(checks.count("n_refinements", self.n_refinements) - 1):
                tried = np.sort(list(scores))[::-1]
                best, ends = errors(tried).argmin(), [tried[0], *tried, tried[-1] / 10]
                errors(np.geomspace(ends[best], ends[best + 2], int(count) + 2)[1:-1])
        else:
            errors(checks.nonnegative("alphas", self.alphas).ravel())
        tried = np.sort(list(scores))[::-1]
        table, best = np.array([scores[alpha] for alpha in tried]), errors(tried).argmin()
        if not isinstance(count, Integral) and tried[best] and 0 < best == tried.size - 1:
            warn_of_the_end(tried[best], stacklevel=3)
        self.alpha_ = float(tried[best])
        self.cv_results_ = {f"split{k}_test_score": each for k, each in enumerate(table.T)}
        self.cv_results_ |= {
            "mean_test_score": table.mean(axis=1),
            "std_test_score": table.std(axis=1),
        }
        self.cv_results_["alphas"] = np.array(tried)
        return self._adopt(S, self.alpha_)
