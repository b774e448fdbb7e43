"""The answer does not depend on the start, on means or on units."""

import tracemalloc

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.special import kl_div
from support import classification

import isqa

X, SIGNS = classification(rows=120, columns=8)
RNG = np.random.default_rng(0)
TARGET, COUNTS = X[:, 0] + RNG.standard_normal(120), RNG.poisson(np.exp(X[:, 0] / 2))
LOSSES = {
    isqa.Logistic: SIGNS,
    isqa.SquaredHinge: SIGNS,
    isqa.MultinomialLogistic: COUNTS.clip(0, 2),
    isqa.LeastSquares: TARGET,
    isqa.Huber: TARGET,
    isqa.Poisson: COUNTS,
    isqa.StudentT: TARGET,
}
PAIRS = [[0, 1], [2, 3], [4, 5], [6, 7]]
each_loss = pytest.mark.parametrize("loss", LOSSES, ids=lambda loss: loss.__name__)


def regularizers(shape):
    image = shape if len(shape) == 2 else (2, 4)
    return [
        *(isqa.L1(2), isqa.GroupL2(PAIRS, 2), isqa.Nuclear(2, image), isqa.TotalVariation(2)),
        *(isqa.L2Ball(), isqa.Simplex(), isqa.L1() + isqa.GroupL2(PAIRS)),
    ]


def assert_reaches(result, optimum):
    assert (result.status, result.objective) == ("converged", pytest.approx(optimum, rel=2e-6))


@each_loss
@pytest.mark.parametrize("distance", [1e3, 1e12, 1e300])
def test_a_far_start_reaches_the_optimum(loss, distance):
    f = loss(X, LOSSES[loss], intercept=True)
    x0 = distance * np.random.default_rng(0).standard_normal(f.shape)
    for psi in regularizers(f.shape)[:4]:
        problem = isqa.Problem(f, psi)
        assert_reaches(isqa.solve(problem, x0=x0), isqa.solve(problem).objective)


@pytest.mark.parametrize("method", ["line-search", "variant-1", "variant-2"])
@pytest.mark.parametrize("loss", [isqa.LeastSquares, isqa.Poisson, isqa.Logistic])
@pytest.mark.parametrize("distance", [5, 1e9, 1e300])
def test_the_papers_methods_come_back_from_a_far_start(method, loss, distance):
    problem = isqa.Problem(loss(X, LOSSES[loss]), isqa.L1(5))
    result = isqa.solve(problem, method, x0=np.full(8, distance))
    assert_reaches(result, isqa.solve(problem).objective)
    assert result.objective == pytest.approx(problem.objective(result.x), rel=1e-12)


@pytest.mark.parametrize("method", [None, "block-diagonal"])
def test_the_dual_comes_back_from_a_far_start(method):
    dual = isqa.squared_hinge_dual(X[:30] / 3, SIGNS[:30])
    assert_reaches(isqa.solve(dual, method, x0=np.full(30, 1e9)), isqa.solve(dual).objective)


def test_the_trace_begins_at_the_start_that_was_given():
    problem, x0 = isqa.l1_logistic(X, SIGNS), np.full(8, 1e6)
    assert isqa.solve(problem, x0=x0).trace["objective"][0] == problem.objective(x0)


@each_loss
@pytest.mark.parametrize("form", [np.asarray, sp.csr_array])
def test_an_intercept_absorbs_the_means_of_columns_and_of_the_target(loss, form):
    def solved(data, y):
        problem = isqa.Problem(loss(data, y, weights=weights, intercept=True), isqa.L1())
        result = isqa.solve(problem)
        assert problem.objective(result.x, result.intercept) == pytest.approx(result.objective)
        return result

    shifts, weights = np.array([1.7e9, 0, -1e7, *[0] * 5]), np.arange(120) % 7
    level = 1e9 * (LOSSES[loss] is TARGET)
    data, y = np.where(weights[:, None] > 0, X + shifts, 0), LOSSES[loss] + level
    shifted, plain = (
        solved(form(data), y),
        solved(data - shifts * (weights[:, None] > 0), y - level),
    )
    assert_reaches(shifted, plain.objective)
    assert shifted.intercept + shifts @ shifted.x - level == pytest.approx(
        plain.intercept, abs=0.01
    )


def test_means_are_taken_out_without_a_copy_of_the_data():
    data = np.random.default_rng(0).standard_normal((40_000, 100)) + 1e9
    isqa.solve(
        isqa.Problem(isqa.LeastSquares(data[:200], data[:200, 0], intercept=True), isqa.L1())
    )
    tracemalloc.start()
    f = isqa.LeastSquares(data, data[:, 0] - data[:, 1] ** 2 / 1e9, intercept=True)
    result, peak = isqa.solve(isqa.Problem(f, isqa.L1(100))), tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (result.status, peak < data.nbytes / 2) == ("converged", True)


@each_loss
def test_columns_may_differ_by_1e8_under_every_regularizer(loss):
    f = loss(X * np.geomspace(1e-4, 1e4, 8), LOSSES[loss], intercept=True)
    for psi in regularizers(f.shape):
        problem = isqa.Problem(f, psi)
        result = isqa.solve(problem)
        assert_reaches(result, isqa.solve(problem, x0=result, tol=1e-8).objective)


@each_loss
@pytest.mark.parametrize("unit", [1e-8, 1e8])
def test_the_unit_of_the_columns_does_not_matter(loss, unit):
    plain, scaled = (loss(size * X, LOSSES[loss], intercept=True) for size in (1, unit))
    for psi in regularizers(plain.shape)[:4]:
        optimum = isqa.solve(isqa.Problem(plain, psi)).objective
        assert_reaches(isqa.solve(isqa.Problem(scaled, unit * psi)), optimum)


def test_zeros_stay_exact_where_the_barrier_method_is_used():
    f = isqa.LeastSquares(X * np.geomspace(1e-4, 1e4, 8), TARGET)
    x = isqa.solve(isqa.Problem(f, isqa.L1(5) + isqa.GroupL2(PAIRS, 5))).x
    assert (x[:2].tolist(), x[6:].all()) == ([0, 0], True)


@pytest.mark.parametrize("lam", [1e-6, 1e-12, 1e-30])
def test_a_tiny_lambda_on_groups_gives_the_unpenalised_fit(lam):
    optimum = np.linalg.lstsq(X, TARGET)[1][0] / 2
    problem = isqa.Problem(isqa.LeastSquares(X, TARGET), isqa.GroupL2(PAIRS, lam))
    assert_reaches(isqa.solve(problem), optimum)


def test_an_unpenalised_column_absorbs_an_outlier():
    def solved(outlier):
        f = isqa.LeastSquares(np.c_[X, first_row], TARGET + outlier * first_row)
        return isqa.solve(isqa.Problem(f, isqa.L1([5] * 8 + [0])))

    first_row = np.arange(120) == 0
    assert_reaches(solved(1e10), solved(0).objective)


def test_a_huge_c_on_separable_data_is_not_taken_for_an_exact_fit():
    result = isqa.solve(isqa.l1_logistic([[1.0], [-1.0]], [1, -1], C=1e20))
    assert_reaches(result, 1 + np.log(2e20))


def test_separable_data_in_large_units_has_a_proven_dual():
    result = isqa.solve(isqa.squared_hinge_dual(1e8 * np.eye(2), [1, -1]))
    assert_reaches(result, -1e-16)


def test_large_counts_do_not_hide_a_poor_poisson_fit():
    rng = np.random.default_rng(1)
    data = rng.standard_normal((100, 1500))
    counts = rng.poisson(np.exp(data[:, :3] @ [4, 4, -3]))
    result = isqa.solve(isqa.Problem(isqa.Poisson(data, counts, intercept=True), isqa.L1(100)))
    means = np.exp(data @ result.x + result.intercept)
    deviance = 2 * kl_div(counts, means).sum()
    # The optimality conditions hold to 1e-7 at this value, where x begins with 3.818, 3.536, −2.559.
    assert deviance / 2 + 100 * np.abs(result.x).sum() == pytest.approx(1099.9575, rel=2e-6)


def test_a_large_multinomial_fit_copes_with_unscaled_columns():
    rng = np.random.default_rng(0)
    y, data = np.arange(300) % 6, rng.standard_normal((300, 340))
    data[:, :30] += 0.5 * rng.standard_normal((6, 30))[y]
    scales = 10 ** rng.uniform(-4, 4, (340, 1))
    plain, scaled = (isqa.MultinomialLogistic(each, y, 0.2) for each in (data, data * scales.T))
    optimum = isqa.solve(isqa.Problem(plain, isqa.L1())).objective
    assert_reaches(isqa.solve(isqa.Problem(scaled, isqa.L1(np.tile(scales, 6)))), optimum)
