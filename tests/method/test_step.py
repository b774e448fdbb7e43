"""Each step rule against a plain transcription of the paper's box, with H = hI far too small."""

from dataclasses import dataclass

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import classification, soft_threshold

import isqa

X, Y = classification()
BETA, GAMMA, SMALL, ITERATIONS = 0.5, 1e-4, 0.3, 8


@dataclass(frozen=True)
class Constant:
    h: float

    def matrix(self, point, context):
        return self.h


def F(x):
    return np.logaddexp(0, -Y * (X @ x)).sum() + np.abs(x).sum()


def minimum(x, h):
    """d, Δ and Q(d)."""
    g = X.T @ (-Y / (1 + np.exp(Y * (X @ x))))
    d = soft_threshold(x - g / h, 1 / h) - x
    delta = g @ d + np.abs(x + d).sum() - np.abs(x).sum()
    return d, delta, delta + h * d @ d / 2


def algorithm_1(x, gamma):
    (d, delta, _), alpha, tries = minimum(x, SMALL), 1.0, 0
    while not F(x + alpha * d) <= F(x) + alpha * gamma * delta:
        alpha, tries = BETA * alpha, tries + 1
    return x + alpha * d, alpha, tries


def algorithm_2(x, gamma, variant):
    (d, _, Q), alpha, tries = minimum(x, SMALL), 1.0, 0
    while not F(x) - F(x + d) >= -gamma * Q >= 0:
        if variant == 1:
            alpha = BETA * alpha
            h = SMALL / alpha
        else:
            h = SMALL + 1 / alpha
            alpha = BETA * alpha
        (d, _, Q), tries = minimum(x, h), tries + 1
    return x + d, 1.0, tries


@pytest.mark.parametrize("gamma", [GAMMA, 0.6])
@pytest.mark.parametrize(
    ("rule", "box"),
    [
        (isqa.Backtracking, algorithm_1),
        (isqa.ScaleH, lambda x, gamma: algorithm_2(x, gamma, 1)),
        (isqa.DampH, lambda x, gamma: algorithm_2(x, gamma, 2)),
    ],
)
def test_a_step_rule_is_the_papers_box(rule, box, gamma):
    x, expected = np.zeros(8), []
    for _ in range(ITERATIONS):
        x, alpha, tries = box(x, gamma)
        expected.append((F(x), alpha, tries))
    method = isqa.Method(Constant(SMALL), isqa.SpaRSA(), isqa.Fixed(1), rule(gamma=gamma))
    result = isqa.solve(isqa.l1_logistic(X, Y), method, tol=0, max_iter=ITERATIONS)
    assert result.trace["adjustments"].sum() >= ITERATIONS
    assert_allclose(result.trace[["objective", "step_size", "adjustments"]][1:], expected)
    assert_allclose(result.x, x)


@pytest.mark.parametrize("h", [0.5, 40.0, 4000.0])
def test_the_exact_line_search_is_the_capped_minimum_of_a_parabola(h):
    A = (X * Y[:, None]).T
    hessian, x = A.T @ A + np.eye(60) / 2, np.full(60, 0.1)
    start, alphas = x, []
    for _ in range(ITERATIONS):
        g = hessian @ x - 1
        d = np.maximum(x - g / h, 0) - x
        alphas.append(min(-(g @ d) / (d @ hessian @ d), *(-x[d < 0] / d[d < 0])))
        x = np.maximum(x + alphas[-1] * d, 0)
    method = isqa.Method(Constant(h), isqa.RPCD(), isqa.Fixed(1), isqa.ExactLineSearch())
    result = isqa.solve(isqa.squared_hinge_dual(X, Y), method, max_iter=ITERATIONS, x0=start)
    assert_allclose(result.trace["step_size"][1:], alphas, rtol=1e-7)


@pytest.mark.parametrize("h", [1.0, 1000.0])
def test_the_exact_line_search_beats_a_fine_grid_when_psi_has_kinks(h):
    problem, x = isqa.Problem(isqa.LeastSquares(X, Y), isqa.L1(5.0)), np.linspace(-1, 1, 8)
    d = soft_threshold(x - X.T @ (X @ x - Y) / h, 5 / h) - x
    method = isqa.Method(Constant(h), isqa.RPCD(), isqa.Fixed(1), isqa.ExactLineSearch())
    best = min(problem.objective(x + alpha * d) for alpha in np.geomspace(1e-3, 1e3, 2000))
    assert isqa.solve(problem, method, max_iter=1, x0=x).objective <= best + 1e-9


@pytest.mark.parametrize("H", [100.0, np.full(8, 100.0), 100 * np.eye(8)], ids=np.ndim)
def test_a_subproblem_takes_every_form_of_curvature(H):
    class ShortSteps:
        def take(self, point, Q, minimize, context):
            return isqa.Backtracking().take(point, Q.with_curvature(H), minimize, context)

    problem, rest = isqa.l1_logistic(*classification()), (isqa.SpaRSA(), isqa.Fixed(5))
    ours = isqa.solve(problem, isqa.Method(isqa.LBFGS(), *rest, ShortSteps()), max_iter=3)
    plain = isqa.Method(isqa.ScaledIdentity(100.0), *rest, isqa.Backtracking())
    assert ours.x == pytest.approx(isqa.solve(problem, plain, max_iter=3).x)
