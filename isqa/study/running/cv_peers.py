"""The entrants of a contest with `folds`: a path on each fold, its held-out error, and one on all rows.

That last path is the one that is judged, and all have its tolerance.
"""

from collections.abc import Callable
from importlib import import_module
from time import perf_counter
from typing import Any

import numpy as np
import scipy.sparse as sp

from isqa._types import Indices
from isqa.study.config.outside import OURS
from isqa.study.config.problems import CLASSIFIER, Instance
from isqa.study.running.path_peers import (
    ADELIE,
    Model,
    Timed,
    blas_threads,
    by_columns,
    glmnet_path,
)
from isqa.study.running.peers import MANY, Fit, lasso_path


def _splits(instance: Instance) -> list[tuple[Indices, Indices]]:
    folds = np.arange(len(instance.y)) % instance.entry["folds"]
    return [(np.flatnonzero(folds != k), np.flatnonzero(folds == k)) for k in np.unique(folds)]


def _ours(instance: Instance, threads: int) -> Fit:
    estimators, model = import_module("isqa.estimators"), Model.of(instance, 1)
    kind = (
        estimators.SparseLogisticRegressionCV if instance.kind == CLASSIFIER else estimators.LassoCV
    )

    def fit(tol: float) -> Timed:
        began = perf_counter()
        search = kind(alphas=model.lambdas, cv=_splits(instance), tol=tol, n_jobs=threads)
        coefs, intercepts = search.fit(instance.X, instance.y)._path
        return Timed(perf_counter() - began, model.flat(coefs.toarray(), intercepts))

    return fit


def _glmnet(instance: Instance, threads: int) -> Fit:
    """As R's `cv.glmnet`, which can also give its folds to several processes."""
    from sklearn.utils.parallel import Parallel, delayed

    model, X = Model.of(instance, 1), by_columns(instance.X)

    def fit(tol: float) -> Timed:
        began, every = perf_counter(), np.arange(len(model.y))
        (coefs, intercepts), *_ = Parallel(blas_threads())(
            delayed(_glmnet_fold)(X, model, tol, *split)
            for split in [(every, None), *_splits(instance)]
        )
        return Timed(perf_counter() - began, model.flat(coefs, intercepts))

    return fit


def _glmnet_fold(X: Any, model: Model, tol: float, train: Indices, test: Indices | None) -> Any:
    """The path if nothing is held out, and else its errors."""
    if test is None:
        return glmnet_path(X, model, tol)
    coefs, intercepts = glmnet_path(by_columns(X[train]), model._replace(y=model.y[train]), tol)
    z, y = X[test] @ coefs.T + intercepts, model.y[test, None]
    return (np.logaddexp(0, z) - y * z if model.family == "binomial" else (z - y) ** 2).mean(axis=0)


def _scikit_learn(instance: Instance, threads: int) -> Fit:
    """It keeps no path on all rows, so that is found off its clock."""
    from sklearn.linear_model import LassoCV

    height, width = instance.X.shape
    X = instance.X.toarray() if sp.issparse(instance.X) else instance.X
    X, whole = by_columns(X), lasso_path(instance, gram=height > width)
    options = {"alphas": Model.of(instance, 1).lambdas, "cv": _splits(instance), "max_iter": MANY}

    def fit(tol: float) -> Timed:
        began = perf_counter()
        LassoCV(tol=tol, n_jobs=blas_threads(), **options).fit(X, instance.y)
        return Timed(perf_counter() - began, whole(tol).ravel())

    return fit


CROSS_VALIDATED: dict[str, Callable[[Instance, int], Fit]] = {
    OURS: _ours,
    "glmnet": _glmnet,
    "scikit-learn": _scikit_learn,
    **ADELIE,
}
