"""The built-in peers. The extra `peers` installs them.

A peer's input is converted to the form it likes best beforehand, off its clock.
"""

from collections.abc import Callable
from functools import partial
from importlib import import_module
from typing import Any

import numpy as np
import scipy.sparse as sp

from isqa.solving.path import path
from isqa.solving.solve import solve
from isqa.study.config.outside import OURS
from isqa.study.config.problems import CLASSIFIER, LASSO_PATH, Instance

Fit = Callable[..., Any]  # From `tol` to an array or a fitted estimator.
_MANY = 100_000  # Iterations, so that only the tolerance ends a fit.


def _by_columns(X: Any) -> Any:
    return (
        sp.csc_matrix(X, dtype=np.float64) if sp.issparse(X) else np.asfortranarray(X, np.float64)
    )


def _estimator(kind: Any, X: Any, y: Any, tol_name: str = "tol", /, **options: Any) -> Fit:
    return lambda tol: kind(**options, **{tol_name: tol}).fit(X, y)


def _ours(instance: Instance, threads: int) -> Fit:
    """From the user's arrays, so that checks and conversions are part of its time."""
    if instance.kind == CLASSIFIER:  # The estimators lie above the harness, as any peer does.
        classifier = import_module("isqa.estimators").SparseLogisticRegression
        return _estimator(classifier, instance.X, instance.y, C=instance.C, max_iter=1000)
    if (weights := instance.weights) is not None:
        return lambda tol: path(instance.build(), weights, tol=tol)
    return lambda tol: solve(instance.build(), tol=tol)


def _liblinear(solver: int, instance: Instance, threads: int) -> Fit:
    from liblinear.liblinearutil import problem, train

    data = problem(instance.y, sp.csr_matrix(instance.X, dtype=np.float64))
    bias = "-B 1 -R" if instance.kind == CLASSIFIER else ""

    def fit(tol: float) -> Any:
        model = train(data, f"-s {solver} -c {instance.C} -e {tol} -m {threads} {bias} -q")
        size = instance.X.shape[1] + bool(bias)
        return np.ctypeslib.as_array(model.w, (size,)) * model.get_labels()[0]

    return fit


def _scikit_learn(instance: Instance, threads: int) -> Fit:
    from sklearn.linear_model import LogisticRegression

    # Its LIBLINEAR penalises the intercept, so that problem goes to saga.
    intercept = instance.kind == CLASSIFIER
    options = {"C": instance.C, "l1_ratio": 1, "solver": "saga" if intercept else "liblinear"}
    options |= {"fit_intercept": intercept, "max_iter": _MANY, "random_state": 0}
    return _estimator(LogisticRegression, instance.X, instance.y, **options)


def _cyanure(instance: Instance, threads: int) -> Fit:
    from cyanure.estimators import Classifier

    options = {"loss": "logistic", "penalty": "l1", "lambda_1": 1 / (instance.C * len(instance.y))}
    options |= {"fit_intercept": instance.kind == CLASSIFIER, "max_iter": _MANY, "verbose": False}
    return _estimator(Classifier, instance.X, instance.y, n_threads=threads, **options)


def _glum(instance: Instance, threads: int) -> Fit:
    from glum import GeneralizedLinearRegressor

    options = {"family": "binomial", "alpha": 1 / (instance.C * len(instance.y)), "l1_ratio": 1}
    options |= {"fit_intercept": instance.kind == CLASSIFIER, "max_iter": 1000}
    X, y = _by_columns(instance.X), (instance.y + 1) / 2
    return _estimator(GeneralizedLinearRegressor, X, y, "gradient_tol", **options)


def _skglm(instance: Instance, threads: int) -> Fit:
    from skglm import Lasso, SparseLogisticRegression

    X, y, rows = _by_columns(instance.X), instance.y, len(instance.y)
    options: dict[str, Any] = {"fit_intercept": instance.kind == CLASSIFIER, "max_iter": 1000}
    if (weights := instance.weights) is not None:
        if instance.kind == LASSO_PATH:
            return lambda tol: Lasso(tol=tol, **options).path(X, y, weights / rows)[1].T
        return _estimator(Lasso, X, y, alpha=weights[0] / rows, **options)
    return _estimator(SparseLogisticRegression, X, y, alpha=1 / (instance.C * rows), **options)


def _celer(instance: Instance, threads: int) -> Fit:
    from celer import celer_path

    X, y = _by_columns(instance.X), instance.y
    options: dict[str, Any] = {"pb": "logreg", "alphas": [1 / instance.C], "use_PN": True}
    if instance.weights is not None:
        options = {"pb": "lasso", "alphas": instance.weights / len(y), "prune": 1}
    return lambda tol: celer_path(X, y, max_iter=1000, tol=tol, **options)[1].T


ADAPTERS: dict[str, Callable[[Instance, int], Fit]] = {
    OURS: _ours,
    "cyanure": _cyanure,
    "liblinear": partial(_liblinear, 6),
    "liblinear-primal": partial(_liblinear, 2),
    "liblinear-dual": partial(_liblinear, 1),
    "scikit-learn": _scikit_learn,
    "glum": _glum,
    "skglm": _skglm,
    "celer": _celer,
}
