"""A gap counts the rounding of F. The truth here is in exact fractions."""

from fractions import Fraction

import numpy as np
import pytest

import isqa

exact = np.vectorize(Fraction)


def nearly_equal_columns(seed):
    """The solution is about 1e5 times as large as the predictions, which so lose five digits."""
    a, b, noise = np.random.default_rng(seed).standard_normal((3, 12))
    return np.c_[a, a + 1e-5 * b], b + 1e-4 * noise


def objective(X, y, x, ridge):
    residuals, x = exact(X) @ exact(x) - exact(y), exact(x)
    return (residuals @ residuals + Fraction(ridge) * (x @ x)) / 2


def by_solve(f, ridge):
    return isqa.solve(isqa.Problem(f, isqa.SquaredL2(ridge)), tol=1e-9, max_iter=30)


def by_path(f, ridge):
    return isqa.path(isqa.Problem(f, isqa.SquaredL2()), [ridge], tol=1e-9, max_iter=30).results[0]


@pytest.mark.filterwarnings("ignore::isqa.ConvergenceWarning")
@pytest.mark.parametrize("fit", [by_solve, by_path])
def test_the_gap_covers_the_rounding_of_large_coefficients(fit):
    for seed in range(10):
        X, y = nearly_equal_columns(seed)
        result = fit(isqa.LeastSquares(X, y), ridge := 2.0**-54)
        error = abs(Fraction(result.objective) / objective(X, y, result.x, ridge) - 1)
        assert error <= result.gap


@pytest.mark.parametrize("fit", [by_solve, by_path])
def test_the_gap_covers_the_rounding_of_a_close_fit(fit):
    """The problem is well conditioned, so the gap as computed would be all but 0."""
    for seed in range(10):
        X = np.linalg.qr(np.random.default_rng(seed).standard_normal((12, 3)))[0]
        y = X @ [3.0, -2.0, 1.0] + 1e-5 * np.cos(np.arange(12))
        result = fit(isqa.LeastSquares(X, y), ridge := 2.0**-36)
        error = abs(Fraction(result.objective) / objective(X, y, result.x, ridge) - 1)
        reach = np.linalg.norm(X @ result.x - y) * np.abs(result.x).sum()
        assert result.status == "converged"
        assert max(error, np.finfo(float).eps * reach / result.objective) <= result.gap


def test_a_gram_matrix_in_float32_is_not_trusted_for_the_proof():
    rng = np.random.default_rng(0)
    X = rng.standard_normal((3000, 1)) + 0.01 * rng.standard_normal((3000, 400))
    y = X @ rng.standard_normal(400) + 1e-3 * rng.standard_normal(3000)
    found = isqa.path(
        isqa.Problem(isqa.LeastSquares(X, y), isqa.SquaredL2()), [0.02, 0.01], tol=1e-10
    )
    for ridge, result in zip(found.weights, found.results, strict=True):
        best = np.linalg.lstsq(np.r_[X, ridge**0.5 * np.eye(400)], np.r_[y, np.zeros(400)])[0]
        ours, least = (np.sum((X @ x - y) ** 2) / 2 + ridge * x @ x / 2 for x in (result.x, best))
        assert result.objective == pytest.approx(ours, rel=1e-11)
        assert ours / least - 1 <= result.gap <= 1e-10


def test_a_tiny_multinomial_loss_keeps_its_digits():
    problem = isqa.Problem(isqa.MultinomialLogistic(np.eye(3).repeat(9, 0), np.arange(3).repeat(9)))
    expected = 27 * np.log1p(2 * np.exp(-30.0))
    assert problem.objective(30 * np.eye(3) + 5) == pytest.approx(expected, rel=1e-12, abs=0)


@pytest.mark.filterwarnings("ignore::isqa.ConvergenceWarning")
@pytest.mark.parametrize("rows", [10_000, 200_000])
def test_the_gap_covers_the_rounding_of_a_long_sum_of_equal_losses(rows):
    X = np.where(np.arange(rows) % 2, 1.0, -1.0)[:, None]
    y, lam = 0.01 * X[:, 0] + 0.3, rows / 200
    problem = isqa.Problem(isqa.LeastSquares(X, y), isqa.L1(lam))
    for result in isqa.solve(problem, tol=1e-14), isqa.path(problem, [1.0], tol=1e-14).results[0]:
        x = Fraction(result.x[0])
        true = rows * sum((Fraction(X[i, 0]) * x - Fraction(y[i])) ** 2 for i in (0, 1)) / 4
        assert abs(Fraction(result.objective) / (true + Fraction(lam) * abs(x)) - 1) <= result.gap
