"""Adapters for the built-in peers, which are third-party solvers.

An adapter takes an `Instance` and a thread count, converts the data to the peer's preferred form
(untimed), and returns a function from `tol` to the fit. The extra `peers` installs all peers but adelie
and glassoFast.

To add a peer, add its adapter to `ADAPTERS` here, its package and problems to `PEERS` in
`config/outside.py`, and its name to `peers` in `workflows/study.schema.yaml`.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple, cast

import numpy as np
import scipy.sparse as sp

from isqa.problems.regularizers.assembled.folded_concave import FoldedConcavePenalty
from isqa.problems.smooth.data_term import DataTerm
from isqa.problems.smooth.losses import LeastSquares
from isqa.runtime.arrays import Array, Vector
from isqa.study.config.problems import CLASSIFIER, FOLDED_CONCAVE, GAMMA, GRAPH, Instance
from isqa.study.running.glassofast import glassofast
from isqa.study.running.judge import RefusedError
from isqa.study.running.path_peers import ADELIE, by_columns, glmnet

Fit = Callable[..., Any]  # A fit takes `tol`, and returns an array or a fitted estimator.
_MOST_DENSE = 250_000_000  # A dense copy of sparse data may have this many entries, or 2 GB.
MANY = 100_000  # This iteration limit is so high that only the tolerance ends a fit.


def _estimator(kind: Any, X: Any, y: Any, tol_name: str = "tol", /, **options: Any) -> Fit:
    return lambda tol: kind(**options, **{tol_name: tol}).fit(X, y)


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
    from sklearn.covariance import graphical_lasso
    from sklearn.linear_model import LogisticRegression

    if instance.kind == GRAPH:
        S, alpha = instance.correlations, 1 / instance.C
        return lambda tol: graphical_lasso(S, alpha, tol=tol, enet_tol=tol, max_iter=1000)[1]
    if instance.problem.f.quadratic:
        return lasso_path(instance, gram=False)
    # The solver liblinear penalises the intercept, so a problem with one uses saga.
    intercept = instance.kind == CLASSIFIER
    options = {"C": instance.C, "l1_ratio": 1, "solver": "saga" if intercept else "liblinear"}
    options |= {"fit_intercept": intercept, "max_iter": MANY, "random_state": 0}
    return _estimator(LogisticRegression, instance.X, instance.y, **options)


class _Lasso(NamedTuple):
    """A least-squares problem as the peers pose it: with the mean loss, and no intercept.

    If the problem has an intercept, the data is made dense and centred, and `means` holds the means of X
    and y.
    """

    X: Any
    y: Vector
    alphas: Vector
    means: tuple[Vector, Any] | None

    @classmethod
    def of(cls, instance: Instance, dense: bool = False) -> "_Lasso":
        X, y, f = instance.X, instance.y, cast(DataTerm, instance.problem.f)
        alphas = (np.ones(1) if instance.lams is None else instance.lams) / f.weights.sum()
        if sp.issparse(X) and (dense or f.intercepts):
            if math.prod(X.shape) > _MOST_DENSE:
                raise RefusedError("the data is too large for the dense copy that it needs")
            X = X.toarray()
        if not f.intercepts:
            return cls(by_columns(X), y, alphas, None)
        means = X.mean(axis=0), y.mean(axis=0)
        return cls(by_columns(X - means[0]), y - means[1], alphas, means)

    def answer(self, columns: Array) -> Array:
        """Return the coefficients and any intercepts for each λ. `columns` is ([response,] column, λ)."""
        if self.means is None:
            return columns.T
        return np.concatenate(
            [columns.T, (self.means[1] - (self.means[0] @ columns).T)[:, None]], 1
        )


def lasso_path(instance: Instance, threads: int = 1, gram: bool = True) -> Fit:
    """Adapt scikit-learn's `lasso_path`, with a precomputed Gram matrix if `gram` is set."""
    from sklearn import linear_model

    if gram and instance.X.shape[1] ** 2 > _MOST_DENSE / 10:
        raise RefusedError("the data has too many columns for a Gram matrix")
    X, y, alphas, _ = lasso = _Lasso.of(instance, dense=gram)
    options = {"alphas": alphas, "precompute": gram, "max_iter": MANY, "copy_X": False}
    return lambda tol: lasso.answer(linear_model.lasso_path(X, y, tol=tol, **options)[1])


def _cyanure(instance: Instance, threads: int) -> Fit:
    from cyanure.estimators import Classifier

    options = {"loss": "logistic", "penalty": "l1", "lambda_1": 1 / (instance.C * len(instance.y))}
    options |= {"fit_intercept": instance.kind == CLASSIFIER, "max_iter": MANY, "verbose": False}
    return _estimator(Classifier, instance.X, instance.y, n_threads=threads, **options)


def _glum(instance: Instance, threads: int) -> Fit:
    from glum import GeneralizedLinearRegressor

    if instance.kind == GAMMA:
        lams = np.ones(1) if instance.lams is None else instance.lams
        given = {
            "family": "gamma",
            "link": "log",
            "l1_ratio": 1,
            "max_iter": 1000,
            "alpha_search": True,
        }
        given |= {"alpha": list(lams / instance.C / len(instance.y))}
        given |= {"fit_intercept": (intercept := bool(instance.problem.f.intercepts))}
        fit = _estimator(
            GeneralizedLinearRegressor, by_columns(instance.X), instance.y, "gradient_tol", **given
        )
        return lambda tol: np.column_stack(
            [(m := fit(tol)).coef_path_, *[m.intercept_path_] * intercept]
        )
    options = {"family": "binomial", "alpha": 1 / (instance.C * len(instance.y)), "l1_ratio": 1}
    options |= {"fit_intercept": instance.kind == CLASSIFIER, "max_iter": 1000}
    X, y = by_columns(instance.X), (instance.y + 1) / 2
    return _estimator(GeneralizedLinearRegressor, X, y, "gradient_tol", **options)


def _skglm(instance: Instance, threads: int) -> Fit:
    from skglm import Lasso, MCPRegression, SparseLogisticRegression

    if isinstance(instance.problem.f, LeastSquares):
        X, y, alphas, _ = lasso = _Lasso.of(instance)
        model = partial(Lasso, fit_intercept=False, max_iter=1000)
        if instance.kind == FOLDED_CONCAVE:
            # With the mean loss, both λ and MCP's concavity 1/γ are scaled down.
            (level, *_), _, (rate, *_) = cast(FoldedConcavePenalty, instance.problem.penalty).fold
            alphas, gamma = level * alphas, instance.C * len(y) / rate
            model = partial(MCPRegression, gamma=gamma, fit_intercept=False, max_iter=1000)
        return lambda tol: lasso.answer(model(tol=tol).path(X, y, alphas)[1])
    options: dict[str, Any] = {"fit_intercept": instance.kind == CLASSIFIER, "max_iter": 1000}
    options["alpha"] = 1 / (instance.C * len(instance.y))
    return _estimator(SparseLogisticRegression, by_columns(instance.X), instance.y, **options)


def _celer(instance: Instance, threads: int) -> Fit:
    from celer import celer_path

    solve_path = partial(celer_path, max_iter=1000)
    if isinstance(instance.problem.f, LeastSquares):
        X, y, alphas, _ = lasso = _Lasso.of(instance)
        return lambda tol: lasso.answer(
            solve_path(X, y, "lasso", alphas=alphas, tol=tol, prune=1)[1]
        )
    X, options = by_columns(instance.X), {"alphas": [1 / instance.C], "use_PN": True}
    return lambda tol: solve_path(X, instance.y, "logreg", tol=tol, **options)[1].T


ADAPTERS: dict[str, Callable[[Instance, int], Fit]] = {
    "cyanure": _cyanure,
    "liblinear": partial(_liblinear, 6),
    "liblinear-primal": partial(_liblinear, 2),
    "liblinear-dual": partial(_liblinear, 1),
    "scikit-learn": _scikit_learn,
    "scikit-learn-gram": lasso_path,
    "glmnet": partial(glmnet, 1),
    "glmnet-10": partial(glmnet, 10),
    **ADELIE,
    "glum": _glum,
    "skglm": _skglm,
    "celer": _celer,
    "glassofast": glassofast,
}
