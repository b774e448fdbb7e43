import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from support import classification

import isqa
from isqa.problems.regularizers.assembled.smoothing import Smoothing

X, Y = classification(columns=6)
VECTORS = arrays(float, 6, elements=st.floats(-50, 50).map(lambda v: round(v, 6)))
WITH_PROX = {
    "none": None,
    "l1": isqa.L1([0, 1, 2, 3, 4, 5]),
    "squared l2": isqa.SquaredL2(3),
    "elastic net + box": isqa.ElasticNet(2) + isqa.Box(-1, [0, 1, 2, 3, 4, np.inf]),
    "box without zero": isqa.L1() + isqa.Box(2, 5),
    "groups": isqa.GroupL2([[0, 3], [1, 2, 5]], [2, 7]),
    "nuclear": 2 * isqa.Nuclear(3, (2, 3)),
    "ball": isqa.L2Ball(2),
    "simplex": isqa.Simplex(3),
}


@pytest.mark.parametrize("name", WITH_PROX)
@given(v=VECTORS, other=VECTORS, step=st.floats(1e-2, 10))
def test_a_prox_has_the_properties_that_define_it(name, v, other, step):
    psi = isqa.Problem(isqa.LeastSquares(X, Y), WITH_PROX[name]).penalty
    p, q = psi.prox(v, step), psi.prox(other, step)
    subgradient = (v - p) / step
    assert np.isfinite(psi.value(p))
    assert psi.value(q) >= psi.value(p) + subgradient @ (q - p) - 1e-7
    assert (p - q) @ (p - q) <= (p - q) @ (v - other) + 1e-8
    scale, conjugate = psi.scaled_conjugate(p, subgradient * psi.penalised_at(p, subgradient), None)
    assert scale == pytest.approx(1)
    assert psi.value(p) + conjugate == pytest.approx(subgradient @ p, abs=1e-6)


@pytest.mark.parametrize(
    "loss",
    [
        isqa.Huber(X, Y, 0.5, intercept=True),
        isqa.Poisson(X, Y + 1, weights=np.arange(60)),
        isqa.StudentT(X, Y, 2, intercept=True),
        isqa.SquaredHinge(X, Y, 3),
        isqa.MultinomialLogistic(X, np.arange(60) % 3, 2, weights=np.arange(60), intercept=True),
    ],
    ids=lambda loss: type(loss).__name__,
)
def test_a_losss_derivatives_agree_with_differences(loss):
    x, d = np.random.default_rng(0).standard_normal((2, isqa.Problem(loss).size)) / 2
    here, forward, backward = loss.at(x), loss.at(x + 1e-6 * d), loss.at(x - 1e-6 * d)
    H = here.hessian()
    assert here.gradient @ d == pytest.approx((forward.value - backward.value) / 2e-6)
    assert H @ d == pytest.approx((forward.gradient - backward.gradient) / 2e-6, rel=1e-5)
    assert H.matrix @ d == pytest.approx(H @ d)
    assert H.diagonal == pytest.approx(np.diag(H.matrix))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: isqa.L1([1, -1]), r"weight\[1\] is -1"),
        (lambda: isqa.L1([1, 1]), r"weight has shape \(2,\)"),
        (lambda: isqa.Box(0, 1) + isqa.Box(2, 3), r"lower\[0\] is 2"),
        (lambda: isqa.GroupL2([[0], [1, 6]]), r"groups\[1\]\[1\] is 6"),
        (lambda: isqa.Nuclear(), "needs a matrix"),
        (lambda: isqa.TotalVariation(shape=(2, 2)), "x has 6 entries"),
        (lambda: isqa.Box(1, 2) + isqa.L2Ball(1), "no point in common"),
    ],
)
def test_a_faulty_regularizer_is_refused(make, message):
    with pytest.raises(ValueError, match=message):
        isqa.solve(isqa.Problem(isqa.LeastSquares(X, Y), make()))


@pytest.mark.parametrize(
    ("psi", "value", "prox"),
    [
        (isqa.L1(), 7, [2, -3]),
        (isqa.SquaredL2(), 12.5, [1.5, -2]),
        (isqa.ElasticNet(2), 19.5, [1, -1.5]),
        (isqa.GroupL2([[0, 1]]), 5, [2.4, -3.2]),
        (isqa.GroupL2([[0], [0]]), 6, [1, -4]),
        (isqa.Nuclear(1, (2, 1)), 5, [2.4, -3.2]),
        (2 * isqa.TotalVariation(), 14, [1, -2]),
        (isqa.Box(0, 1), np.inf, [1, 0]),
        (isqa.L2Ball(), np.inf, [0.6, -0.8]),
        (isqa.Simplex(), np.inf, [1, 0]),
        (isqa.L1() + isqa.TotalVariation() + isqa.Box(-1.5, 3), np.inf, [1, -1.5]),
    ],
)
def test_a_built_in_regularizer_has_a_value_and_a_prox(psi, value, prox):
    assert psi.value([3, -4]) == pytest.approx(value)
    assert psi.prox([3, -4], 1) == pytest.approx(prox, abs=1e-10)


def test_a_regularizer_without_a_prox_says_what_it_lacks():
    with pytest.raises(TypeError, match="must define value"):
        isqa.Regularizer().prox([1.0], 1.0)


@pytest.mark.parametrize("name", WITH_PROX)
def test_a_barriers_derivatives_agree_with_differences(name):
    smoothing = Smoothing.of(isqa.Problem(isqa.LeastSquares(X, Y), WITH_PROX[name]).penalty, 6)
    x, d = np.random.default_rng(0).standard_normal((2, 6))
    x, h = smoothing.inside(x), 1e-6
    gradient, drift, hessian = smoothing.derivatives(x, 0.7)
    values = [smoothing.value(x + step * d, 0.7) for step in (h, -h)]
    along = [smoothing.derivatives(x + step * d, 0.7)[0] for step in (h, -h)]
    in_mu = [smoothing.derivatives(x, 0.7 * np.exp(step))[0] for step in (h, -h)]
    for ours, (forward, backward) in [(gradient @ d, values), (hessian @ d, along), (drift, in_mu)]:
        assert ours == pytest.approx((forward - backward) / (2 * h), rel=1e-6, abs=1e-7)
