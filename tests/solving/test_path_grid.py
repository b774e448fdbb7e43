"""What a path returns is what was proven, and its default grid begins at the empty model."""

import numpy as np
import pytest
import scipy.sparse as sp

import isqa

RNG = np.random.default_rng(0)
X = RNG.normal(size=(120, 6))
Y = X[:, 0] + X[:, 1] + 0.3 * RNG.normal(size=120)
YEAR = X + 2000 * np.eye(6)[0]
GROUPS = isqa.GroupL2([[0, 1, 2], [3, 4, 5]])


def assert_optimal(f, path):
    for lam, result in zip(path.weights, path.results, strict=True):
        problem = isqa.Problem(f, lam * GROUPS)
        assert result.status == "converged"
        assert problem.objective(result.x, result.intercept) == pytest.approx(result.objective)
        assert result.objective == pytest.approx(isqa.solve(problem, tol=1e-9).objective, rel=1e-6)


@pytest.mark.parametrize("form", [np.asarray, sp.csr_array])
@pytest.mark.parametrize("loss", [isqa.LeastSquares, isqa.Huber])
def test_a_group_path_beside_a_year_proves_the_points_that_it_returns(loss, form):
    f = loss(form(YEAR), Y, intercept=True)
    assert_optimal(f, isqa.path(isqa.Problem(f, GROUPS), count=10, ratio=0.05))


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("mean", [-5, 0, 5])
def test_the_top_of_a_one_sided_lasso_does_not_depend_on_the_mean(mean, sign):
    data, y = sign * (X + 3), Y + mean
    psi = isqa.L1() + (isqa.Box(lower=0) if sign > 0 else isqa.Box(upper=0))
    path = isqa.path(isqa.Problem(isqa.LeastSquares(data, y, intercept=True), psi), count=2)
    assert path.weights[0] == pytest.approx(((X - X.mean(axis=0)).T @ y).max())
    assert not path.x[0].any()


@pytest.mark.parametrize("seed", range(12))
def test_the_top_is_found_where_the_free_columns_hide_the_gradient_at_zero(seed):
    free = np.random.default_rng([seed, 1]).normal(size=120)
    y = X[:, 0] + free
    hidden = X[:, 0] - y * (X[:, 0] @ y) / (y @ y)
    problem = isqa.Problem(isqa.LeastSquares(np.c_[free, hidden], y), isqa.L1([0, 1]))
    residual = y - free * (free @ y) / (free @ free)
    assert isqa.path(problem, count=1).weights[0] == pytest.approx(abs(hidden @ residual))


def test_budgets_bound_the_search_for_the_top():
    calls = []

    def value(x):
        calls.append(x)
        return float(np.sum((np.geomspace(1, 1e4, 40) * (x - 1)) ** 2))

    f = isqa.Smooth(value, lambda x: 2 * np.geomspace(1, 1e8, 40) * (x - 1))
    problem = isqa.Problem(f, isqa.L1(np.arange(40) == 0))
    isqa.path(problem, count=1, x0=np.zeros(40), max_iter=3)
    assert len(calls) < 100


def test_a_users_f_need_not_be_finite_at_zero():
    S = np.corrcoef(np.c_[X[:, :3], Y].T)

    def value(P):
        definite = np.linalg.eigvalsh(P + P.T)[0] > 0
        return (S * P).sum() - np.linalg.slogdet((P + P.T) / 2)[1] if definite else np.inf

    f = isqa.Smooth(value, lambda P: S - np.linalg.inv((P + P.T) / 2))
    path = isqa.path(isqa.Problem(f, isqa.L1(1 - np.eye(4))), count=2, ratio=0.5, x0=2 * np.eye(4))
    assert path.weights[0] == pytest.approx(abs(S - np.eye(4)).max(), rel=1e-4)


def test_a_path_whose_solution_is_never_zero_asks_for_weights():
    f = isqa.Smooth(lambda x: np.sum(x - np.log(x)), lambda x: 1 - 1 / x)
    with pytest.raises(ValueError, match="pass `weights`"):
        isqa.path(isqa.Problem(f, isqa.L1()), x0=np.ones(2))
