"""Adapters for glmnet and adelie, which solve a whole path of a generalised linear model in one call."""

import os
import pickle
import subprocess
import weakref
from collections.abc import Callable
from functools import partial
from pathlib import Path
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from isqa.problems.regularizers.assembled.groups import GroupPenalty
from isqa.problems.smooth import losses
from isqa.problems.smooth.cox import Cox
from isqa.problems.smooth.data_term import DataTerm
from isqa.problems.smooth.multinomial import MultinomialLogistic
from isqa.problems.smooth.tweedie import Poisson
from isqa.runtime.arrays import Array, Vector
from isqa.study.config.outside import ADELIE_PYTHON
from isqa.study.config.problems import Instance

_FAMILIES: dict[type, str] = {
    losses.Logistic: "binomial",
    losses.LeastSquares: "gaussian",
    Poisson: "poisson",
    Cox: "cox",
    MultinomialLogistic: "multinomial",
}
_MANY = 10**7  # This limit on passes is so high that only the tolerance ends a fit.


class Timed(NamedTuple):
    """An answer x, with a time that the adapter or the solver has measured itself."""

    seconds: float
    x: Vector


class Model(NamedTuple):
    """A problem as these peers pose it: the mean loss plus λψ. Only the last `wanted` λ are evaluated."""

    family: str
    y: Array
    lambdas: Vector
    wanted: int
    intercept: bool

    @classmethod
    def of(cls, instance: Instance, steps: int) -> "Model":
        """Convert an instance. With `steps` > 1, a single λ ends a path of that many values from λ_max."""
        problem, y = instance.problem, instance.y
        f, family = problem.f, _FAMILIES[type(problem.f)]
        assert isinstance(f, DataTerm)
        lams = np.ones(1) if instance.lams is None else instance.lams
        wanted = lams.size
        if steps > 1 and wanted == 1:
            start = problem._flatten("x", np.zeros(f.shape), None)
            start[start.size - f.intercepts :] = f.intercept_alone()
            lam_max = problem.penalty.dual_norm(-f.at(start).gradient)
            lams = np.geomspace(max(lam_max, 2 * lams[0]), lams[0], steps)
        if isinstance(f, MultinomialLogistic):
            y = np.asarray(f.truth.T, np.float64)
        y = (y > 0).astype(np.float64) if family == "binomial" else y
        total = instance.C * len(y) if family == "cox" else f.weights.sum()
        return cls(family, y, lams / total, wanted, bool(f.intercepts))

    def flat(self, coefficients: Array, intercepts: Array) -> Vector:
        """Flatten the wanted solutions. If the peer ended the path early, its last solution is repeated."""
        count = len(coefficients)
        parts = [coefficients.reshape(count, -1), *[intercepts.reshape(count, -1)] * self.intercept]
        rows = np.minimum(np.arange(self.lambdas.size), count - 1)[-self.wanted :]
        return np.hstack(parts)[rows].ravel()


def by_columns(X: Any) -> Any:
    """Return X as float64 in column-major form: CSC or Fortran order."""
    if sp.issparse(X):
        return sp.csc_matrix(X, dtype=np.float64)
    return np.asfortranarray(X, np.float64)


def glmnet(steps: int, instance: Instance, threads: int) -> Callable[[float], Any]:
    """Return a function that fits glmnet to a tolerance. `steps` is as in `Model.of`."""
    model, X = Model.of(instance, steps), by_columns(instance.X)

    def fit(tol: float) -> Timed:
        import glmnet
        from glmnet.base import Design
        from glmnet.paths.fastnet import FastNetControl

        kinds = {"binomial": glmnet.LogNet, "gaussian": glmnet.GaussNet, "poisson": glmnet.FishNet}
        # With the default `fdev` and `devmax`, glmnet would end a path early.
        control = FastNetControl(thresh=tol, fdev=0, devmax=1, maxit=_MANY)
        options = {"lambda_values": model.lambdas, "fit_intercept": model.intercept}
        peer = kinds.get(model.family, glmnet.MultiClassNet)(
            standardize=False, control=control, **options
        )
        # Copy X before the clock starts. `fit` would otherwise do it, though it is not part of solving.
        peer.design_ = Design(X, np.ones(X.shape[0]), standardize=False, intercept=False)
        began = perf_counter()
        peer.fit(X, model.y.argmax(axis=1) if model.y.ndim > 1 else model.y)
        return Timed(perf_counter() - began, model.flat(peer.coefs_, peer.intercepts_))

    return fit


def adelie(
    instance: Instance, threads: int, steps: int = 1, rule: str = "pivot", slack: float = 1.0
) -> Callable[[float], Any]:
    """Return a function that fits adelie to a tolerance. `steps` is as in `Model.of`.

    `rule` is adelie's `screen_rule`, and its `irls_tol` is `slack` times the tolerance. adelie needs
    NumPy 1, so it runs in a separate Python, and arrays are sent as lists or bytes.
    """
    model, X, psi = Model.of(instance, steps), by_columns(instance.X), instance.problem.penalty
    starts = np.arange(X.shape[1])
    if isinstance(psi, GroupPenalty):
        starts = np.flatnonzero(np.diff(psi.h.labels[:: model.y[0].size], prepend=-1))
    sparse = sp.issparse(X) and (X.data.tobytes(), X.indices.tolist(), X.indptr.tolist())
    argv = [os.environ[ADELIE_PYTHON], "-I", str(Path(__file__).with_name("adelie_server.py"))]
    server = subprocess.Popen(argv, stdin=subprocess.PIPE, stdout=subprocess.PIPE)

    def ask(message: Any) -> Any:
        assert server.stdin
        assert server.stdout
        pickle.dump(message, server.stdin)
        server.stdin.flush()
        try:
            return pickle.load(server.stdout)
        except EOFError:
            raise RuntimeError(f"adelie ended with status {server.wait()}") from None

    def fit(tol: float) -> Timed:
        seconds, count, *arrays = ask((tol, slack * tol, rule, threads))
        return Timed(seconds, model.flat(*(np.frombuffer(a).reshape(count, -1) for a in arrays)))

    weakref.finalize(fit, server.communicate)
    data = sparse or X.tobytes("F")
    lists = (array.tolist() for array in (model.y, model.lambdas, starts))
    family = instance.entry.get("ties", "efron") if model.family == "cox" else model.family
    ask((data, X.shape, family, model.intercept, *lists))
    return fit


ADELIE: dict[str, Callable[[Instance, int], Callable[[float], Any]]] = {
    "adelie": adelie,
    "adelie-strong": partial(adelie, rule="strong"),
    "adelie-loose": partial(adelie, slack=100),
    "adelie-strong-loose": partial(adelie, rule="strong", slack=100),
    "adelie-10": partial(adelie, steps=10),
}
