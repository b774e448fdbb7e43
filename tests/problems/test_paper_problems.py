import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from support import classification

import isqa

X, Y = classification()
MAKERS = [isqa.l1_logistic, isqa.squared_hinge_dual]


@pytest.fixture(scope="module")
def optima():
    x, alpha, A = cp.Variable(8), cp.Variable(60), (X * Y[:, None]).T
    primal = 2 * cp.sum(cp.logistic(-A.T @ x)) + cp.norm1(x)
    dual = cp.sum_squares(A @ alpha) / 2 - cp.sum(alpha) + cp.sum_squares(alpha) / 8
    return {
        isqa.l1_logistic: cp.Problem(cp.Minimize(primal)).solve(cp.CLARABEL),
        isqa.squared_hinge_dual: cp.Problem(cp.Minimize(dual), [alpha >= 0]).solve(cp.CLARABEL),
    }


@pytest.mark.parametrize("make", MAKERS)
def test_derivatives_agree_with_differences(make):
    f = make(X, Y, C=2).f
    x, d = np.random.default_rng(0).random((2, *f.shape))
    here, forward, backward = f.at(x), f.at(x + 1e-6 * d), f.at(x - 1e-6 * d)
    assert_allclose(here.gradient @ d, (forward.value - backward.value) / 2e-6, rtol=1e-7)
    assert_allclose(here.hessian() @ d, (forward.gradient - backward.gradient) / 2e-6, atol=1e-6)


@pytest.mark.parametrize("make", MAKERS)
@pytest.mark.parametrize("form", [np.asarray, sp.csr_matrix])
def test_optima_agree_with_cvxpy(make, form, optima):
    problem = make(form(X), Y, C=2)
    result = isqa.solve(problem, tol=1e-10)
    assert result.gap <= 1e-10
    assert result.objective == pytest.approx(optima[make], rel=1e-7)
    assert problem.objective(result.x) == pytest.approx(result.objective, rel=1e-12)


@pytest.mark.parametrize("make", MAKERS)
@given(seed=st.integers(0, 999), scale=st.floats(0, 5))
def test_a_dual_bound_never_exceeds_the_optimum(make, optima, seed, scale):
    problem = make(X, Y, C=2)
    x, direction = scale * np.random.default_rng(seed).random((2, problem.size))
    for step in (None, direction - x):
        assert problem._lower_bound(problem.f.at(x), step) <= optima[make] + 1e-6


@pytest.mark.parametrize("labels", [(0, 1), (1, 2), ("no", "yes"), (False, True)])
def test_the_larger_label_is_positive(labels):
    renamed = np.where(Y > 0, labels[1], labels[0])
    assert_allclose(*(isqa.solve(isqa.l1_logistic(X, y)).x for y in (Y, renamed)))


@pytest.mark.parametrize(
    ("make", "optimum"), list(zip(MAKERS, [10558.723370626634, -13742.397304375], strict=True))
)
def test_a9a_has_its_certified_optima(a9a, make, optimum):
    assert isqa.solve(make(*a9a), tol=1e-10).objective == pytest.approx(optimum, rel=1e-9)
