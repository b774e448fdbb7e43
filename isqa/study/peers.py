"""Other solvers, which the extra `peers` installs. Each gives a function from a tolerance to an answer.

A peer's input is converted to the form it likes best beforehand, off its clock.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import partial
from importlib.metadata import PackageNotFoundError, version
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from isqa.study.contests import CLASSIFIER, DUAL, LASSO, LASSO_PATH, LOGISTIC, Answer, Contest

Fit = Callable[[float], Answer]
_MANY = 100_000  # Iterations, so that only the tolerance ends a fit.


class Peer(NamedTuple):
    distribution: str
    kinds: tuple[str, ...]
    prepare: Callable[[Contest, int], Fit]


def _by_columns(X: Any) -> Any:
    return (
        sp.csc_matrix(X, dtype=np.float64) if sp.issparse(X) else np.asfortranarray(X, np.float64)
    )


def _estimator(kind: Any, X: Any, y: Any, tol_name: str = "tol", /, **options: Any) -> Fit:
    def fit(tol: float) -> Answer:
        model = kind(**options, **{tol_name: tol}).fit(X, y)
        return Answer(np.ravel(model.coef_), float(np.sum(getattr(model, "intercept_", None) or 0)))

    return fit


def _liblinear(solver: int, contest: Contest, threads: int) -> Fit:
    from liblinear.liblinearutil import problem, train

    data, columns = (
        problem(contest.y, sp.csr_matrix(contest.X, dtype=np.float64)),
        contest.X.shape[1],
    )
    bias = "-B 1 -R" if contest.kind == CLASSIFIER else ""

    def fit(tol: float) -> Answer:
        model = train(data, f"-s {solver} -c {contest.C} -e {tol} -m {threads} {bias} -q")
        w = np.ctypeslib.as_array(model.w, (columns + bool(bias),)) * model.get_labels()[0]
        return Answer(w[:columns], w[columns:].sum())

    return fit


def _scikit_learn(contest: Contest, threads: int) -> Fit:
    from sklearn.linear_model import LogisticRegression

    # Its LIBLINEAR penalises the intercept, so that problem goes to saga.
    intercept = contest.kind == CLASSIFIER
    options = {"C": contest.C, "l1_ratio": 1, "solver": "saga" if intercept else "liblinear"}
    options |= {"fit_intercept": intercept, "max_iter": _MANY, "random_state": 0}
    return _estimator(LogisticRegression, contest.X, contest.y, **options)


def _cyanure(contest: Contest, threads: int) -> Fit:
    from cyanure.estimators import Classifier

    options = {"loss": "logistic", "penalty": "l1", "lambda_1": 1 / (contest.C * len(contest.y))}
    options |= {"fit_intercept": contest.kind == CLASSIFIER, "max_iter": _MANY, "verbose": False}
    return _estimator(Classifier, contest.X, contest.y, n_threads=threads, **options)


def _glum(contest: Contest, threads: int) -> Fit:
    from glum import GeneralizedLinearRegressor

    options = {"family": "binomial", "alpha": 1 / (contest.C * len(contest.y)), "l1_ratio": 1}
    options |= {"fit_intercept": contest.kind == CLASSIFIER, "max_iter": 1000}
    X, y = _by_columns(contest.X), (contest.y + 1) / 2
    return _estimator(GeneralizedLinearRegressor, X, y, "gradient_tol", **options)


def _skglm(contest: Contest, threads: int) -> Fit:
    from skglm import Lasso, SparseLogisticRegression

    X, y, rows = _by_columns(contest.X), contest.y, len(contest.y)
    options: dict[str, Any] = {"fit_intercept": contest.kind == CLASSIFIER, "max_iter": 1000}
    if contest.kind == LASSO_PATH:
        alphas = contest.weights / rows
        return lambda tol: Answer(Lasso(tol=tol, **options).path(X, y, alphas)[1].T)
    if contest.kind == LASSO:
        return _estimator(Lasso, X, y, alpha=contest.weights[0] / rows, **options)
    return _estimator(SparseLogisticRegression, X, y, alpha=1 / (contest.C * rows), **options)


def _celer(contest: Contest, threads: int) -> Fit:
    from celer import celer_path

    X, y = _by_columns(contest.X), contest.y
    if contest.kind == LOGISTIC:
        run = partial(
            celer_path, X, y, "logreg", alphas=[1 / contest.C], use_PN=True, max_iter=1000
        )
        return lambda tol: Answer(run(tol=tol)[1][:, 0])
    run = partial(
        celer_path, X, y, "lasso", alphas=contest.weights / len(y), prune=1, max_iter=1000
    )
    return lambda tol: Answer(run(tol=tol)[1].T)


PEERS = {
    "cyanure": Peer("cyanure", (LOGISTIC, CLASSIFIER), _cyanure),
    "liblinear": Peer("liblinear-multicore", (LOGISTIC, CLASSIFIER), partial(_liblinear, 6)),
    "liblinear-primal": Peer("liblinear-multicore", (DUAL,), partial(_liblinear, 2)),
    "liblinear-dual": Peer("liblinear-multicore", (DUAL,), partial(_liblinear, 1)),
    "scikit-learn": Peer("scikit-learn", (LOGISTIC, CLASSIFIER), _scikit_learn),
    "glum": Peer("glum", (LOGISTIC, CLASSIFIER), _glum),
    "skglm": Peer("skglm", (LOGISTIC, CLASSIFIER, LASSO, LASSO_PATH), _skglm),
    "celer": Peer("celer", (LOGISTIC, LASSO, LASSO_PATH), _celer),
}


def installed_versions(names: Iterable[str]) -> dict[str, str]:
    versions = {}
    for peer in (PEERS[name] for name in names):
        with suppress(PackageNotFoundError):
            versions[peer.distribution] = version(peer.distribution)
    return versions
