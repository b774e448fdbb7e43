"""isqa as a solver of benchopt's benchmark_lasso, benchmark_logreg_l1 and benchmark_logreg_l2.

Put this file into the benchmark's folder `solvers`.
"""

import warnings

import numpy as np
from benchopt import BaseSolver
from benchopt.stopping_criterion import SufficientProgressCriterion

import isqa


class Solver(BaseSolver):
    name = "isqa"
    requirements = ["pip::isqa-opt"]
    stopping_criterion = SufficientProgressCriterion(patience=10, strategy="tolerance")

    def skip(self, X, y, lmbd, fit_intercept=False):
        """The benchmarks give the same arguments, so they are told apart by their value at a point."""
        self.X, self.y, self.lmbd, self.intercept = X, y, lmbd, fit_intercept
        probe = np.random.default_rng(0).standard_normal(X.shape[1]) / (
            abs(X).sum(axis=1).max() or 1
        )
        found = self._objective.evaluate_result(beta=np.append(probe, [0.0] * fit_intercept))
        value = found["value"] if isinstance(found, dict) else found
        kinds = [(isqa.LeastSquares, isqa.L1)]
        if set(np.unique(y)) == {-1, 1}:
            kinds += [(isqa.Logistic, isqa.L1), (isqa.Logistic, isqa.SquaredL2)]
        errors = [abs(self.problem(*kind).objective(probe) - value) for kind in kinds]
        self.kind = kinds[np.argmin(errors)]
        return (False, None) if min(errors) <= 1e-5 * abs(value) else (True, "unknown objective")

    def problem(self, loss, regularizer):
        return isqa.Problem(loss(self.X, self.y, intercept=self.intercept), regularizer(self.lmbd))

    def set_objective(self, X, y, lmbd, fit_intercept=False):
        """`skip` has kept them."""

    def warm_up(self):
        self.run(1e-8)

    def run(self, tol):
        # benchopt asks for the start by a huge tolerance.
        with warnings.catch_warnings(action="ignore", category=isqa.ConvergenceWarning):
            options = {"max_iter": 0} if tol > 1 else {"tol": tol}
            self.result = isqa.solve(self.problem(*self.kind), **options)

    def get_result(self):
        return {"beta": np.append(self.result.x, [self.result.intercept] * self.intercept)}
