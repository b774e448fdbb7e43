"""Each baseline against a reference that shares no code with it."""

from itertools import islice

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.linear_model import Lasso, LogisticRegression
from support import soft_threshold

import isqa
from isqa.datasets.sources.synthetic import genes_like, text_like
from isqa.study.running.baselines import BASELINES
from isqa.study.running.judge import RefusedError

X, Y = genes_like(80, 0, 60, "lasso")
LASSO, ZERO = isqa.Problem(isqa.LeastSquares(X, Y), isqa.L1(4)), np.zeros(60)
LOSSES = {
    isqa.Logistic: lambda z, y: cp.sum(cp.logistic(-cp.multiply(y, z))),
    isqa.SquaredHinge: lambda z, y: cp.sum_squares(cp.pos(1 - cp.multiply(y, z))),
    isqa.LeastSquares: lambda z, y: cp.sum_squares(z - y) / 2,
    isqa.Huber: lambda z, y: cp.sum(cp.huber(z - y, 1)) / 2,
}


def iterations_to(name, problem, value):
    iterates = islice(BASELINES[name](problem, np.zeros(problem.size)), 20_000)
    return next(k for k, x in enumerate(iterates, 1) if problem.objective(x) <= value)


@pytest.mark.parametrize("name", [*BASELINES, "ista", "newglmnet"])
@settings(max_examples=8, deadline=None, derandomize=True)
@given(st.integers(0, 99), st.sampled_from(list(LOSSES)), st.sampled_from([np.array, sp.csr_array]))
def test_it_reaches_the_optimum_of_cvxpy(name, seed, loss, layout):
    rng, w, b = np.random.default_rng(seed), cp.Variable(6), cp.Variable()
    data, y = rng.standard_normal((40, 6)) + 99 * np.eye(6)[0], rng.choice([-1.0, 1], 40)
    best = cp.Problem(cp.Minimize(LOSSES[loss](data @ w + b, y) + cp.norm1(w))).solve(cp.CLARABEL)
    # Only these centre the columns. For any other, the columns must not have large means.
    if name not in ("cd", "anderson-cd", "ista", "newglmnet"):
        data -= data.mean(axis=0)
    problem = isqa.Problem(loss(layout(data), y, intercept=True), isqa.L1())
    if name in BASELINES:
        *_, x = islice(BASELINES[name](problem, np.zeros(7)), 500)
        assert problem.objective(x[:6], x[6]) == pytest.approx(best, rel=1e-6)
    else:
        assert isqa.solve(problem, name, max_iter=5000).objective == pytest.approx(best, rel=2e-6)


def test_ista_takes_proximal_gradient_steps():
    seen, x = [], ZERO
    trace = isqa.solve(LASSO, "ista", max_iter=12, callback=seen.append).trace
    for step, progress in zip(trace[1:].itertuples(), seen, strict=True):
        zeta = step.zeta * 2**step.adjustments
        x = soft_threshold(x - X.T @ (X @ x - Y) / zeta, 4 / zeta)
        assert progress.x == pytest.approx(x)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_cd_has_the_iterates_of_scikit_learn():
    for sweeps, x in enumerate(islice(BASELINES["cd"](LASSO, ZERO), 4), 1):
        theirs = Lasso(4 / 80, fit_intercept=False, max_iter=sweeps, tol=0).fit(X, Y)
        assert x == pytest.approx(theirs.coef_)


def test_each_acceleration_needs_far_fewer_iterations_than_its_plain_method():
    problem = isqa.Problem(isqa.LeastSquares(X, Y), isqa.L1(0.1))
    value = isqa.solve(problem, tol=1e-12).objective * (1 + 1e-8)
    plain = isqa.solve(problem, "ista", tol=1e-8, max_iter=50_000).trace["objective"]
    for name in ("fista", "sparsa"):
        assert iterations_to(name, problem, value) < (plain > value).sum() / 2
    assert iterations_to("anderson-cd", problem, value) < iterations_to("cd", problem, value) / 2


@pytest.mark.parametrize("C", [1, 30])
def test_newglmnet_needs_about_the_iterations_of_liblinear(C):
    problem = isqa.l1_logistic(*(data := text_like(2000, vocabulary=3000)), C)
    theirs = LogisticRegression(C=C, l1_ratio=1, solver="liblinear", fit_intercept=False, tol=1e-5)
    value = problem.objective(theirs.set_params(random_state=0).fit(*data).coef_[0])
    ours = (isqa.solve(problem, "newglmnet", tol=1e-11).trace["objective"] > value).sum()
    assert 2 / 3 <= ours / theirs.n_iter_[0] <= 3 / 2


@pytest.mark.parametrize(
    ("name", "psi"),
    [("cd", isqa.GroupL2([[0, 1]])), ("fista", isqa.L1() + isqa.GroupL2([[0, 1], [1, 2]]))],
)
def test_one_that_cannot_take_a_problem_says_why(name, psi):
    with pytest.raises(RefusedError, match="it needs a"):
        next(BASELINES[name](isqa.Problem(LASSO.f, psi), ZERO))
