import cvxpy as cp
import numpy as np
import pytest
from support import classification, subproblem_at

import isqa
from isqa.linalg.operators import systems
from isqa.solving.proof.newton_step import measured_eta

X, Y = classification()
START = np.linspace(-1, 1, 8)
PSIS = {
    "elastic net": (
        isqa.ElasticNet(6),
        isqa.SpaRSA(),
        lambda x: 3 * cp.norm1(x) + 1.5 * cp.sum_squares(x),
    ),
    "groups": (
        isqa.GroupL2([range(4), range(4, 8)], 9),
        isqa.BCD(),
        lambda x: 9 * (cp.norm(x[:4]) + cp.norm(x[4:])),
    ),
    "tv": (
        isqa.TotalVariation(3) + isqa.SquaredL2(2),
        isqa.PrimalDual(),
        lambda x: 3 * cp.tv(x) + cp.sum_squares(x),
    ),
}


@pytest.mark.parametrize("direct_up_to", [0, 1000], ids=["iterative", "direct"])
@pytest.mark.parametrize("name", PSIS)
def test_the_lower_bound_and_the_measured_eta_agree_with_cvxpy(name, direct_up_to, monkeypatch):
    monkeypatch.setattr(systems, "_DIRECT_UP_TO", direct_up_to)
    psi, inner, model = PSIS[name]
    Q, d = subproblem_at(isqa.Problem(isqa.Logistic(X, Y), psi), START), cp.Variable(8)
    total = Q.gradient @ d + cp.quad_form(d, Q.H.matrix) / 2 + model(START + d) - model(START)
    best = cp.Problem(cp.Minimize(total)).solve(cp.CLARABEL)
    advance = inner.start(Q, isqa.Context(0, 0))
    for count in (1, 1, 3, 300):
        candidate = advance(count)
        assert candidate.lower_bound <= best + 1e-6
        eta = measured_eta(candidate)
        assert eta == pytest.approx(1 - candidate.value / best, abs=1e-6)
    assert candidate.lower_bound == pytest.approx(best, rel=1e-6)


def test_measuring_eta_does_not_change_the_iterates():
    runs = (isqa.solve(isqa.l1_logistic(X, Y), "line-search", measure_eta=on) for on in (0, 1))
    assert np.array_equal(*(run.x for run in runs))
