"""The rows that an estimator is fitted to, its problem on them, and the models that come out."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from isqa.linalg.data.matrix import Matrix
from isqa.problems.problem import Problem
from isqa.problems.regularizers.regularizer import Regularizer
from isqa.problems.smooth.data_term import DataTerm
from isqa.problems.smooth.targets import row_weights
from isqa.runtime.arrays import Array, Indices, Vector
from isqa.solving.path import Path
from isqa.solving.result import Result
from isqa.solving.start import Start


class Sample(NamedTuple):
    """The checked training data. `data` wraps X for the solver.

    A fold has the same rows, with the weight 0 on those that it holds out.
    """

    X: Any
    data: Matrix
    y: Array
    weights: Vector
    scoring_weights: Vector | None  # The weights of held-out rows. None stands for equal ones.
    offset: Vector | None = None

    def without_all_but(self, rows: Indices) -> Sample:
        return self._replace(weights=self.weights * np.bincount(rows, minlength=len(self.y)))

    def of_rows(self, rows: Indices) -> Sample:
        """A copy of these rows, whose weights have the mean 1."""
        X, weights = self.X[rows], self.weights[rows] / self.weights[rows].mean()
        offset = None if self.offset is None else self.offset[rows]
        return Sample(X, Matrix.of(X), self.y[rows], weights, None, offset)

    def shares(self) -> Vector:
        """The weights divided by their sum."""
        return np.asarray(self.weights / row_weights(self.weights, len(self.y)).sum())

    def spreads(self) -> Vector:
        """Each column's standard deviation, or 1 if it is constant."""
        deviations = self.data.deviations(self.shares())
        return np.where(deviations > 0, deviations, 1)


class UnitProblem(NamedTuple):
    """An estimator's problem: the mean `loss`, and the penalty `psi` at α = 1."""

    loss: DataTerm
    psi: Regularizer

    def at(self, alpha: float) -> Problem:
        return Problem(self.loss, self.psi._at(alpha))

    def start(self, coef: Array, intercept: Any) -> Start | None:
        """Turn an earlier model into a feasible start, or None if the data has another shape."""
        if coef.T.shape != self.loss.shape:
            return None
        problem, own = self.at(1.0), intercept if self.loss.intercepts else None
        inside = problem.penalty.nearest(problem._flatten("coef_", coef.T, own))
        return Start(*problem._split(inside))

    def fits(self, results: list[Result]) -> Fits:
        """The solver's results as sparse coefficients, in scikit-learn's layout."""
        flat, width = Path(np.empty(0), results).sparse_x.tocoo(), self.loss.shape[0]
        outputs = flat.shape[1] // width
        columns, output = np.divmod(flat.col, outputs)
        entries = flat.data, (flat.row * outputs + output, columns)
        intercepts = np.zeros((len(results), outputs))
        intercepts.T[:] = np.transpose([result.intercept for result in results])
        return Fits(sp.csr_array(entries, (intercepts.size, width)), intercepts)


class Fits(NamedTuple):
    """Several models. Each has a row of `intercepts`, and a row of the sparse `coefs` for each output."""

    coefs: Any
    intercepts: Array

    def model(self, k: int) -> tuple[Array, Vector]:
        outputs = self.intercepts.shape[1]
        return self.coefs[k * outputs : (k + 1) * outputs].toarray(), self.intercepts[k]

    def scores(self, X: Any, rows: Indices) -> Array:
        """The linear predictors of some `rows`, by row, model and output. Unused columns are not read."""
        used = np.flatnonzero(np.bincount(self.coefs.indices))
        part = X[rows][:, used] if sp.issparse(X) else X[np.ix_(rows, used)]
        products = part @ self.coefs[:, used].toarray().T
        return np.asarray(products.reshape(rows.size, *self.intercepts.shape) + self.intercepts)

    def scores_at(self, X: Any, k: int) -> Array:
        """The linear predictors of model k, by row and output."""
        coef, intercept = self.model(k)
        return np.asarray(X @ coef.T + intercept)

    def nonzeros(self) -> Indices:
        """How many columns each model uses."""
        count, outputs = self.intercepts.shape
        summed = sp.kron(sp.eye_array(count), np.ones((1, outputs)), "csr") @ abs(self.coefs)
        return np.asarray(np.diff(summed.indptr), np.intp)
