import numpy as np
import pytest
from sklearn.linear_model import lasso_path
from support import classification

import isqa

X, Y = classification()


def test_a_lasso_path_is_scikit_learns():
    ours = isqa.path(isqa.Problem(isqa.LeastSquares(X, Y), isqa.L1()), count=20, tol=1e-12)
    alphas, theirs, _ = lasso_path(X, Y, alphas=20, tol=1e-12)
    assert ours.weights / 60 == pytest.approx(alphas)
    assert ours.x == pytest.approx(theirs.T, abs=1e-6)


@pytest.mark.parametrize(
    "psi",
    [
        isqa.L1([1, 2, 3, 4, 1, 2, 3, 0]),
        isqa.ElasticNet(),
        isqa.L1() + isqa.Box(lower=0),
        isqa.GroupL2([[0, 1, 2], [3, 4, 5, 6]]),
    ],
)
def test_a_path_starts_at_the_last_lambda_with_a_zero_solution(psi):
    problem = isqa.Problem(isqa.Logistic(X + 1, Y, intercept=True), psi)
    first, second = isqa.path(problem, count=2, ratio=0.99, tol=1e-9).x
    assert np.abs(first[:7]).max() < 1e-7
    assert (np.abs(second) > 1e-4).sum() > (np.abs(first) > 1e-4).sum()


def test_warm_starts_save_iterations():
    path = isqa.path(isqa.l1_logistic(X, Y, intercept=True), count=30)
    cold = [isqa.solve(isqa.l1_logistic(X, Y, 1 / w, intercept=True)) for w in path.weights]
    assert sum(r.iterations for r in path.results) < 0.7 * sum(r.iterations for r in cold)
    assert [r.objective for r in path.results] == pytest.approx(
        path.weights * [r.objective for r in cold]
    )


def test_a_psi_with_no_zero_solution_needs_weights():
    with pytest.raises(ValueError, match="pass `weights`"):
        isqa.path(isqa.Problem(isqa.LeastSquares(X, Y), isqa.SquaredL2()))
