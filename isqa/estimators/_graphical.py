"""A sparse inverse covariance, which is the graph of the columns' conditional dependence."""

import warnings
from numbers import Integral
from typing import Any, Self

import numpy as np
from sklearn import covariance
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import check_cv
from sklearn.utils.validation import check_is_fitted, validate_data

from isqa import _checks
from isqa._types import Array
from isqa.problems.graphical import graphical_lasso
from isqa.solving.solve import Options

_END = 1e-2  # A default grid falls to this share of the weight at which the first edge appears.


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
        """Given `alpha`, a column without variance is refused unless its diagonal has a weight."""
        X = X if self.assume_centered else X - X[0]  # Else rounding gives a constant a variance.
        S = covariance.empirical_covariance(X, assume_centered=self.assume_centered)
        for j in np.flatnonzero(S.diagonal() == 0) if np.isscalar(alpha) else []:
            raise ValueError(f"the column {self._names()[j]!r} is constant, so its precision is ∞")
        return np.asarray(S)

    def _rows(self, X: Any) -> Array:
        X = validate_data(self, X, ensure_min_samples=2, dtype=np.float64)
        self.location_ = X.mean(axis=0) * (not self.assume_centered)
        return np.asarray(X)

    def _solved(self, S: Array, alpha: Any) -> Any:
        """scikit-learn's `tol` is absolute, and F is about as large as the number of columns."""
        options = Options(self.tol / len(S), self.max_iter, quiet=True)
        result, _ = options.solve(graphical_lasso(S, alpha), None, None)
        if result.status == "interrupted":
            raise KeyboardInterrupt
        if not result.gap <= self.tol:
            message = f"The fit ended as {result.status!r}, at a duality gap of {result.gap:.1e}."
            warnings.warn(message, ConvergenceWarning, stacklevel=4)
        return result

    def _adopt(self, S: Array, alpha: Any) -> Self:
        result = self._solved(S, alpha)
        self.precision_, self.covariance_ = result.x, np.linalg.inv(result.x)
        self.gap_, self.n_iter_ = result.gap, result.iterations + 1  # The start counts too.
        self.costs_ = [
            (row["objective"], abs(row["objective"] * row["gap"])) for row in result._rows
        ]
        return self


class GraphicalLasso(_Graph, covariance.GraphicalLasso):
    """scikit-learn's `GraphicalLasso`: `precision_` solves `isqa.graphical_lasso` for X's covariance.

    - `alpha` is the weight of the penalty, or a matrix with one for each entry.
    - With `covariance`="precomputed", X is the covariance itself. `assume_centered` takes its mean as 0.
    - `tol` bounds the relative error `gap_`, and `max_iter` the outer iterations.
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

    - `alphas` lists the weights to try. A number asks for so many, in each of `n_refinements` rounds
      that close in on the best. `cv` is a splitter, a list of splits, or a number of folds.
    - `assume_centered`, `tol` and `max_iter` are as in `GraphicalLasso`.
    - `mode`, `enet_tol`, `eps`, `n_jobs` and `verbose` have no effect.
    """

    def fit(self, X: Any, y: Any = None, groups: Any = None) -> Self:
        S, scores = self._covariance(X := self._rows(X), 0), dict[float, list[float]]()
        splits = check_cv(self.cv).split(X, y, groups)
        folds = [[self._covariance(X[rows]) for rows in split] for split in splits]
        for train, _ in folds:  # A column that is constant here adds the same to every score.
            np.fill_diagonal(train, np.where(train.diagonal(), train.diagonal(), S.diagonal()))
        if counted := isinstance(self.alphas, Integral):
            top = np.abs(np.triu(S, 1)).max() or 1.0
            alphas = np.geomspace(top, _END * top, _checks.count("alphas", self.alphas, least=2))
        else:
            alphas = _checks.nonnegative("alphas", self.alphas).ravel()
        for _ in range(_checks.count("n_refinements", self.n_refinements) if counted else 1):
            for alpha in alphas.tolist():
                fits = ((test, self._solved(train, alpha).x) for train, test in folds)
                scores[alpha] = [covariance.log_likelihood(*each) for each in fits]
            tried = sorted(scores, reverse=True)
            table = np.array([scores[alpha] for alpha in tried])
            best, ends = int(table.mean(axis=1).argmax()), [tried[0], *tried, tried[-1] / 10]
            alphas = np.geomspace(ends[best] or 1, ends[best + 2] or 1, len(alphas) + 2)[1:-1]
        self.alpha_ = tried[best]
        self.cv_results_ = {f"split{k}_test_score": each for k, each in enumerate(table.T)}
        self.cv_results_ |= {
            "mean_test_score": table.mean(axis=1),
            "std_test_score": table.std(axis=1),
        }
        self.cv_results_["alphas"] = np.array(tried)
        return self._adopt(S, self.alpha_)
