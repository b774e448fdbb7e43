"""Compiling kernels ahead of their first use, by fitting small problems of each kind."""

import tempfile
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp

from isqa.datasets.readers.load import load
from isqa.datasets.sources.synthetic import dense_like, genes_like, text_like
from isqa.method.presets import PRESETS
from isqa.problems.graphical import graphical_lasso
from isqa.problems.named import PROBLEMS
from isqa.problems.problem import Problem, l1_logistic
from isqa.problems.regularizers.folded_concave import MCP
from isqa.problems.regularizers.norms import GroupL2
from isqa.problems.regularizers.separable import L1
from isqa.problems.smooth.cox import Cox
from isqa.problems.smooth.losses import LeastSquares, Logistic
from isqa.problems.smooth.multinomial import MultinomialLogistic
from isqa.solving.path import path
from isqa.solving.solve import solve

Job = Callable[[], object]


def run(jobs: list[Job], shown: Callable[[list[Job]], Any] = iter) -> None:
    """Run the jobs with warnings ignored. `shown` may wrap the list in a progress bar."""
    with warnings.catch_warnings(action="ignore"):
        for job in shown(jobs):
            job()


def common() -> list[Job]:
    """Return the fits that compile what `isqa fit` and `isqa solve` need on most files.

    An install runs them.
    """
    (dense, classes), (text, y) = genes_like(300, 0, 60, "multinomial"), text_like(1500, 0, 3000)
    narrow, binary = sp.csr_array(np.maximum(dense, 0)), classes > 1
    shifted = dense + 2000 * (np.arange(60) == 0)  # A column with a large mean is centred.
    return [
        _read,
        partial(_path, MultinomialLogistic, dense, classes),
        partial(_path, LeastSquares, shifted, classes),
        partial(_path, MultinomialLogistic, shifted, classes),
        *(partial(_path, Logistic, X, binary) for X in (dense, shifted, narrow)),
        *(partial(_solve, X, binary) for X in (narrow.sign(), narrow)),
        partial(_solve, text, y),
    ]


def everything() -> list[Job]:
    """Return the fits that compile every method and model, for every storage format of X."""
    return [*common(), _other_models, *(job for X, y in _layouts() for job in _jobs_on(X, y))]


def _layouts() -> Iterator[tuple[Any, Any]]:
    """Yield data in each storage format: dense or sparse, float64, float32 or binary."""
    dense, y = dense_like(3000, features=500)
    yield from ((dense.astype(kind), y) for kind in (np.float64, np.float32))
    for vocabulary in (3000, 70_000):  # Wide data uses a wider integer type for its indices.
        text, y = text_like(4000, vocabulary=vocabulary)
        yield from ((X, y) for X in (text, text.astype(np.float32), text.sign()))


def _jobs_on(X: Any, y: Any) -> Iterator[Job]:
    classes, narrow = (y > 0) + np.arange(y.size) % 2, X[:, :40]
    yield from (partial(_solve, each, y) for each in (X, narrow))
    for problem in (make(X, y) for make in PROBLEMS.values()):
        for method in (preset for preset in PRESETS.values() if not preset.refusal(problem)):
            yield partial(solve, problem, method, max_iter=3)
    yield from (partial(_path, Logistic, each, y) for each in (X, narrow))
    yield partial(_path, MultinomialLogistic, narrow, classes)
    yield partial(_path, LeastSquares, narrow, y)
    yield partial(_path, Logistic, narrow, y, GroupL2(np.arange(40).reshape(-1, 10).tolist()))


def _other_models() -> None:
    X, y = genes_like(300, 0, 60, "survival")
    for f, psi in [
        (Cox(X, *y.T), L1()),
        (LeastSquares(X, y), L1()),
        (LeastSquares(X, y[:, 0]), MCP()),
    ]:
        path(Problem(f, psi), count=20, ratio=0.1)
    solve(graphical_lasso(np.corrcoef(X.T), 0.05), tol=0, max_iter=5)


def _read() -> None:
    with tempfile.TemporaryDirectory() as folder:
        (file := Path(folder, "sample.svm")).write_text("1 1:0.5\n-1 2:1\n", "ascii")
        load(file)


def _solve(X: Any, y: Any) -> None:
    problem = l1_logistic(X, y, C=4)
    solve(problem)
    # Compile the Hessian-vector product too, which is needed when the gap is slow to close.
    problem.f.at(x := np.ones(problem.size)).hessian() @ x


def _path(loss: Any, X: Any, y: Any, psi: Any = None) -> None:
    """Fit a path, and call the other kernels that a cross-validated estimator uses.

    The estimators themselves need packages that are not available during an install.
    """
    f = loss(X, y, intercept=True)
    f.data.deviations(f.weights / f.weights.sum())
    found = path(Problem(f, psi := psi or L1()), count=20, ratio=0.1)
    solve(Problem(f, found.weights[-1] * psi), x0=found.results[-1], tol=0, max_iter=100)
