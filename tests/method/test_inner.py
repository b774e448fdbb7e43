import cvxpy as cp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import classification, soft_threshold, subproblem_at

import isqa

X, Y = classification()
START = np.linspace(-1, 1, 8)
PROBLEM = isqa.l1_logistic(X, Y)
FACTORS = np.random.default_rng(0).standard_normal((8, 2))


def curvature(kind):
    hessian = PROBLEM.f.at(START).hessian()
    return {
        "data": hessian,
        "explicit": isqa.Operator.of(hessian.matrix, 8).scaled(2).shifted(1),
        "low rank": isqa.Operator(np.full(8, 9.0), None, 1.0, FACTORS, np.array([1.0, -0.5])),
    }[kind]


@pytest.mark.parametrize("solver", [isqa.SpaRSA(), isqa.RPCD(), isqa.ActiveSet(), isqa.Polished()])
@pytest.mark.parametrize("kind", ["data", "explicit", "low rank"])
def test_an_inner_solver_descends_to_the_minimum_of_q(solver, kind):
    Q, d = subproblem_at(PROBLEM, START, curvature(kind)), cp.Variable(8)
    model = (
        Q.gradient @ d + cp.quad_form(d, Q.H.matrix) / 2 + cp.norm1(START + d) - abs(START).sum()
    )
    best = cp.Problem(cp.Minimize(model)).solve(cp.CLARABEL)
    advance, values = solver.start(Q, isqa.Context(0, 0)), [0.0]
    for count in (1, 2, 5, 500):
        candidate = advance(count)
        d.value = candidate.d
        assert candidate.value == pytest.approx(model.value)
        values.append(candidate.value)
    assert values == sorted(values, reverse=True)
    assert values[-1] == pytest.approx(best, rel=1e-7)


def test_sparsa_takes_monotone_spectral_steps():
    Q = subproblem_at(PROBLEM, START, curvature("low rank"))
    H, p, zeta = Q.H.matrix, START, 9.0

    def model(p):
        return Q.gradient @ (p - START) + (p - START) @ H @ (p - START) / 2 + abs(p).sum()

    for _ in range(6):
        while True:
            s = soft_threshold(p - (Q.gradient + H @ (p - START)) / zeta, 1 / zeta) - p
            if model(p + s) <= model(p) - 0.01 * zeta * s @ s / 2:
                break
            zeta *= 2
        p, zeta = p + s, s @ H @ s / (s @ s)
    assert_allclose(isqa.SpaRSA().start(Q, isqa.Context(0, 0))(6).point, p)


@pytest.mark.parametrize(
    ("rule", "counts"), [(isqa.Fixed(7), [7] * 12), (isqa.Increasing(), [1] * 10 + [2] * 2)]
)
def test_an_accuracy_rule_sets_the_inner_iterations(rule, counts):
    result = isqa.solve(
        isqa.squared_hinge_dual(X, Y), isqa.preset("block-diagonal", rule), max_iter=12
    )
    assert result.trace["inner_iterations"][1:].tolist() == counts


def test_exact_newton_solves_a_lasso_in_one_iteration():
    method = isqa.Method(isqa.Newton(damping=0), isqa.RPCD(), isqa.Exact(1e-9), isqa.Backtracking())
    assert isqa.solve(isqa.Problem(isqa.LeastSquares(X, Y), isqa.L1()), method).iterations == 1
