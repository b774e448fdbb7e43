"""The default on data that is large enough for each form of its Hessian to be chosen."""

from functools import cache

import numpy as np
import pytest
import scipy.sparse as sp

import isqa
from isqa.datasets.sources.synthetic import click_like, dense_like, text_like

# Each with the rank of the factors that it should begin with.
DATA = {
    "few columns": (lambda: dense_like(2000, features=30), 0),
    "dense": (lambda: dense_like(12_000, features=1500), 160),
    "wide dense": (lambda: dense_like(300, features=2500), 0),
    "text": (lambda: text_like(20_000, vocabulary=10_000), 1),
    "wide text": (lambda: text_like(1000, vocabulary=20_000), 0),
    "one-hot fields": (lambda: click_like(100_000, features=2**16), 1),
}
LOSSES = {
    isqa.Logistic: lambda z, y: -y / (1 + np.exp(y * z)),
    isqa.SquaredHinge: lambda z, y: -2 * y * np.maximum(1 - y * z, 0),
    isqa.LeastSquares: lambda z, y: z - y,
}


@cache
def data(name):
    return DATA[name][0]()


@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize("name", DATA)
def test_it_meets_the_optimality_conditions_in_tens_of_iterations(name, loss):
    X, y = data(name)
    lam = abs(X.T @ (y - y.mean())).max() / 30
    result = isqa.solve(isqa.Problem(loss(X, y, intercept=True), isqa.L1(lam)), tol=1e-9)
    derivatives = LOSSES[loss](X @ result.x + result.intercept, y)
    subgradient, used = -(X.T @ derivatives) / lam, result.x != 0
    assert result.trace["hessian_factors"][1] == DATA[name][1]
    assert result.status == "converged"
    assert result.iterations < 80
    assert subgradient[used] == pytest.approx(np.sign(result.x[used]), abs=0.01)
    assert abs(subgradient).max() < 1.01
    assert abs(derivatives.sum()) < 0.01 * lam


@pytest.mark.parametrize("name", DATA)
def test_it_resumes_from_a_checkpoint_with_the_same_iterates(name, tmp_path):
    problem, options = isqa.l1_logistic(*data(name), 2, intercept=True), {"tol": 0, "max_iter": 6}
    isqa.solve(problem, max_iter=4, checkpoint=tmp_path / "state")
    resumed = isqa.solve(problem, checkpoint=tmp_path / "state", **options)
    straight = isqa.solve(problem, **options)
    assert resumed.objective == pytest.approx(straight.objective, rel=1e-7)
    assert resumed.trace["hessian_factors"].equals(straight.trace["hessian_factors"])


@pytest.mark.parametrize("name", ["dense", "one-hot fields"])
def test_empty_repeated_and_huge_columns_and_weightless_rows_do_not_upset_factors(name):
    X, y = data(name)
    extra = [X[:, :3] * 0, X[:, :20], 1e4 * X[:, 20:23]]
    X = sp.hstack([X, *extra], "csr") if sp.issparse(X) else np.hstack([X, *extra])
    weights = np.arange(y.size) % 3
    result = isqa.solve(isqa.l1_logistic(X, y, 0.2, weights=weights, intercept=True))
    assert result.trace["hessian_factors"][1] > 0
    assert result.status == "converged"
    assert result.iterations < 60


def test_a_path_goes_on_after_a_solve_that_could_make_no_step():
    problem = isqa.l1_logistic(*data("text"))
    with pytest.warns(isqa.ConvergenceWarning):
        found = isqa.path(problem, [1e6, 1], tol=0, max_iter=20)
    assert not found.results[0].x.any()
    assert found.results[1].objective == pytest.approx(isqa.solve(problem).objective)


@pytest.mark.parametrize(("rows", "size"), [(125, 10), (400, 10), (400, 50)])
def test_groups_of_nearly_equal_columns_in_wide_data_reach_their_optimality_conditions(rows, size):
    rng, groups = np.random.default_rng(0), np.arange(2500).reshape(-1, size)
    X = 5 * np.repeat(rng.normal(size=(rows, len(groups))), size, 1) + rng.normal(size=(rows, 2500))
    y = X[:, : 3 * size] @ rng.normal(size=3 * size) + 20 * rng.normal(size=rows)
    lam = 0.03 * np.linalg.norm((X.T @ y)[groups], axis=1).max()
    psi = lam * isqa.GroupL2(groups)
    result = isqa.solve(isqa.Problem(isqa.LeastSquares(X, y), psi), max_iter=30)
    norms = np.linalg.norm((X.T @ (X @ result.x - y))[groups], axis=1)
    assert result.status == "converged"
    assert norms.max() <= 1.001 * lam
    assert norms[result.x[groups].any(axis=1)] == pytest.approx(lam, 1e-3)
