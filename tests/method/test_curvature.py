from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import rosen, rosen_der, rosen_hess_prod
from support import classification, soft_threshold

import isqa

X, Y = classification()
LASSO = isqa.Problem(isqa.LeastSquares(X, Y), isqa.L1(2))
L = np.linalg.norm(X, 2) ** 2


def method(curvature, step, inner=None):
    return isqa.Method(curvature, inner or isqa.SpaRSA(), isqa.Exact(), step)


def test_a_fixed_identity_is_proximal_gradient():
    x = np.zeros(8)
    for _ in range(5):
        x = soft_threshold(x - X.T @ (X @ x - Y) / L, 2 / L)
    result = isqa.solve(LASSO, method(isqa.ScaledIdentity(L), isqa.Backtracking()), max_iter=5)
    assert result.x == pytest.approx(x)


@pytest.mark.parametrize("step", [isqa.Backtracking(), isqa.ScaleH()])
@pytest.mark.parametrize("first", [L / 1000, 1000 * L])
def test_an_adaptive_identity_finds_the_scale_of_l(step, first):
    trace = isqa.solve(LASSO, method(isqa.ScaledIdentity(first, adaptive=True), step)).trace
    assert L / 16 < trace["zeta"].iloc[-1] < 16 * L


@pytest.mark.parametrize("inner", [isqa.SpaRSA(), isqa.FISTA(), isqa.RPCD()])
def test_variant_2_damps_an_indefinite_hessian_until_q_is_convex(inner):
    """At the start the Hessian is −2.97·I, so H⁰, H⁰ + I and H⁰ + 2I must all be rejected."""
    well = isqa.Smooth(
        lambda x: (x**4 / 4 - 1.5 * x**2).sum(),
        lambda x: x**3 - 3 * x,
        lambda x, v: (3 * x**2 - 3) * v,
        convex=False,
    )
    problem = isqa.Problem(well, isqa.Box(-2, 2))
    result = isqa.solve(problem, method(isqa.Newton(), isqa.DampH(), inner), x0=[0.1, -0.1])
    assert result.trace["adjustments"][1] == 3
    assert result.x == pytest.approx([3**0.5, -(3**0.5)])
    assert np.isnan(result.gap)


@pytest.mark.parametrize("newton", [False, True])
def test_rosenbrock_is_solved(newton):
    problem = isqa.Problem(isqa.Smooth(rosen, rosen_der, rosen_hess_prod, convex=False))
    chosen = method(isqa.Newton(), isqa.DampH()) if newton else None
    assert isqa.solve(problem, chosen, x0=[-1.2, 1], tol=1e-9).x == pytest.approx(1, abs=1e-5)


def test_newtons_damping_goes_to_zero_so_convergence_is_superlinear():
    damped = replace(method(isqa.Newton(damping=1), isqa.Backtracking()), inner=isqa.RPCD())
    gaps = isqa.solve(isqa.l1_logistic(X, Y), damped, tol=1e-13).trace["gap"].to_numpy()
    assert (gaps[1:][-3:] / gaps[:-1][-3:]).min() < 1e-3
