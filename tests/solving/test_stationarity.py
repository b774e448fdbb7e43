"""The stopping test for problems that have no dual bound."""

import numpy as np
import pytest
from scipy.optimize import rosen, rosen_der
from support import classification, soft_threshold

import isqa

pytestmark = pytest.mark.filterwarnings("ignore::isqa.ConvergenceWarning")
X = classification(rows=200)[0]


def solved(value, gradient, x0, psi=None, method=None, **options):
    f = isqa.Smooth(value, gradient, convex=False)
    return isqa.solve(isqa.Problem(f, psi), method, x0=x0, **options)


@pytest.mark.parametrize("start", [1, 1 + 1e-9, 30, 1000])
@pytest.mark.parametrize(
    ("size", "constant", "units"),
    [(1, 0, 1), (1e-12, 0, 1), (1e12, 0, 1), (1, 1e6, 1), (1, 0, 1e8), (1, 0, [1e-4, 1e4])],
)
def test_the_start_and_the_units_of_f_and_x_do_not_matter(start, size, constant, units):
    result = solved(
        lambda x: size * rosen(x * units) + constant,
        lambda x: size * rosen_der(x * units) * units,
        np.full(2, start) / units,
    )
    assert (result.status, result.x * units) == ("converged", pytest.approx([1, 1], abs=1e-4))


@pytest.mark.parametrize("size", [3, 600])
def test_a_minimum_at_zero_is_recognised(size):
    weights = np.linspace(1, 4, size)
    result = solved(lambda x: weights @ x**2, lambda x: 2 * weights * x, np.ones(size))
    assert (result.status, result.x) == ("converged", pytest.approx(0, abs=1e-12))


UNBOUNDED = {
    "linear": (lambda x: 2 * x.sum(), lambda x: np.full(2, 2.0), isqa.L1()),
    "logarithm": (lambda x: -np.log(x).sum(), lambda x: -1 / x, None),
    "valley": (lambda x: np.ptp(x) ** 2 - x.sum(), lambda x: 2 * (x - x[::-1]) - 1, None),
    "faint slope": (lambda x: x[0] ** 2 + 1e-9 * x[1], lambda x: [2 * x[0], 1e-9], None),
    "under an SVD": (lambda x: 3 * x.sum(), lambda x: np.full(2, 3.0), isqa.Nuclear(1, (1, 2))),
}


@pytest.mark.parametrize("method", [None, "line-search"])
@pytest.mark.parametrize("name", UNBOUNDED)
def test_an_unbounded_problem_never_converges(name, method):
    value, gradient, psi = UNBOUNDED[name]
    result = solved(value, gradient, np.ones(2), psi, method, max_iter=1200)
    assert result.status in ("stalled", "max_iter")


class OwnL1(isqa.Regularizer):
    def value(self, x):
        assert np.isfinite(x).all()
        return 0.01 * np.abs(x).sum()

    def prox(self, v, step):
        assert np.isfinite(v).all()
        return soft_threshold(v, 0.01 * step)


@pytest.mark.parametrize("psi", [isqa.L1(0.01), OwnL1()], ids=["built in", "own"])
@pytest.mark.parametrize("loss", [isqa.StudentT, isqa.LeastSquares])
def test_a_small_column_is_not_ignored(loss, psi):
    data = X[:, :3] * [15, 3e4, 0.01] + [50, 5e4, 0.02]
    y = data @ [0.05, 1e-5, 30] + 0.1 * X[:, 3]
    result = isqa.solve(isqa.Problem(loss(data, y, intercept=True), psi), max_iter=50)
    found = result.x[2] == pytest.approx(30, rel=0.2)
    assert found or (isinstance(psi, OwnL1) and result.status != "converged")


def test_a_users_prox_never_sees_an_overflow():
    result = solved(lambda x: x.sum(), np.ones_like, np.zeros(2), OwnL1())
    assert result.status == "stalled"


@pytest.mark.parametrize("products", [False, True])
@pytest.mark.parametrize("size", [800, 3000])
def test_a_few_flat_directions_among_many_are_not_overlooked(size, products):
    scales, b = np.r_[[1e-8] * 3, np.ones(size - 3)], np.random.default_rng(0).normal(size=size)
    f = isqa.Smooth(
        lambda x: ((scales * x - b) ** 2).sum() / 2 + 1,
        lambda x: scales * (scales * x - b),
        (lambda x, v: scales**2 * v) if products else None,
    )
    result = isqa.solve(isqa.Problem(f), x0=np.zeros(size), max_iter=8)
    assert result.status != "converged" or result.objective == pytest.approx(1)
