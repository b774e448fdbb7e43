"""Every convex loss and every ψ, against the same problem written for cvxpy."""

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp
from support import classification

import isqa

X, SIGNS = classification(rows=50, columns=12)
RNG = np.random.default_rng(1)
VALUES = X @ np.repeat([1.0, -0.5, 0], 4) + 0.7 + RNG.standard_t(3, 50)
COUNTS, CLASSES = RNG.poisson(np.exp(VALUES.clip(-2, 2))), RNG.integers(3, size=50)
WEIGHTS = RNG.uniform(0.5, 2, 50) * (np.arange(50) % 10 > 0)
SOME_FREE = np.array([0, 0, *RNG.uniform(1, 3, 10)])
DISJOINT, OVERLAPPING = [[0, 5, 2], [3, 4], [6, 7, 8, 9]], [[0, 1, 2, 3], [3, 4, 5], [5, 6, 7, 0]]

LOSSES = {
    "logistic": (isqa.Logistic, (SIGNS, 2.0), lambda z: 2 * cp.logistic(-cp.multiply(SIGNS, z))),
    "least squares": (isqa.LeastSquares, (VALUES,), lambda z: cp.square(z - VALUES) / 2),
    "squared hinge": (
        isqa.SquaredHinge,
        (SIGNS, 0.5),
        lambda z: cp.square(cp.pos(1 - cp.multiply(SIGNS, z))) / 2,
    ),
    "huber": (isqa.Huber, (VALUES, 0.8), lambda z: cp.huber(z - VALUES, 0.8) / 2),
    "poisson": (isqa.Poisson, (COUNTS,), lambda z: cp.exp(z) - cp.multiply(COUNTS, z)),
    "multinomial": (
        isqa.MultinomialLogistic,
        (CLASSES,),
        lambda z: cp.log_sum_exp(z, axis=1) - z[np.arange(50), CLASSES],
    ),
}


def image(x):
    return cp.reshape(x, (3, 4), order="C")


def groups(x, members):
    return sum(cp.norm(cp.vec(x[group], order="C")) for group in members)


def steps(x, axis=0):
    return cp.sum(cp.abs(cp.diff(x, axis=axis)))


def isotropic(x):
    edges = steps(image(x)[-1]) + steps(image(x)[:, -1])
    return cp.tv(image(x)) + edges


def l1(x):
    return cp.sum(cp.abs(x))


# Each has the regularizer, and its value followed by its constraints.
PSIS = {
    "none": (None, lambda x: [0]),
    "l1": (isqa.L1(2), lambda x: [2 * l1(x)]),
    "squared l2": (isqa.SquaredL2(3), lambda x: [1.5 * cp.sum_squares(x)]),
    "elastic net": (isqa.ElasticNet(4, 0.25), lambda x: [l1(x) + 1.5 * cp.sum_squares(x)]),
    "box": (isqa.Box(-0.2, 0.4), lambda x: [0, x >= -0.2, x <= 0.4]),
    "nonnegative": (isqa.Box(lower=0), lambda x: [0, x >= 0]),
    "groups": (isqa.GroupL2(DISJOINT, 5), lambda x: [5 * groups(x, DISJOINT)]),
    "ball": (isqa.L2Ball(0.5), lambda x: [0, cp.norm(cp.vec(x, order="C")) <= 0.5]),
    "simplex": (isqa.Simplex(2), lambda x: [0, x >= 0, cp.sum(x) == 2]),
    "overlapping": (isqa.GroupL2(OVERLAPPING, 4), lambda x: [4 * groups(x, OVERLAPPING)]),
    "l1 + box": (isqa.L1(0.5) + isqa.Box(-0.3, 0.3), lambda x: [l1(x) / 2, cp.abs(x) <= 0.3]),
    "l1 + groups": (
        isqa.L1() + 2 * isqa.GroupL2(DISJOINT),
        lambda x: [l1(x) + 2 * groups(x, DISJOINT)],
    ),
}
VECTOR_PSIS = {
    "weighted l1": (isqa.L1(SOME_FREE), lambda x: [SOME_FREE @ cp.abs(x)]),
    "nuclear": (isqa.Nuclear(4, (3, 4)), lambda x: [4 * cp.normNuc(image(x))]),
    "l1 + nuclear": (
        isqa.L1() + isqa.Nuclear(3, (3, 4)),
        lambda x: [l1(x) + 3 * cp.normNuc(image(x))],
    ),
    "tv": (isqa.TotalVariation(3), lambda x: [3 * steps(x)]),
    "tv 2d": (isqa.TotalVariation(1, (3, 4)), lambda x: [steps(image(x)) + steps(image(x), 1)]),
    "tv isotropic": (isqa.TotalVariation(2, (3, 4), isotropic=True), lambda x: [2 * isotropic(x)]),
    "tv + nonnegative": (isqa.TotalVariation(2) + isqa.Box(0), lambda x: [2 * steps(x), x >= 0]),
    "tv + simplex": (
        isqa.TotalVariation() + isqa.Simplex(),
        lambda x: [steps(x), x >= 0, cp.sum(x) == 1],
    ),
    "box + ball": (
        isqa.Box(-0.1, 1) + isqa.L2Ball(0.6),
        lambda x: [0, x >= -0.1, cp.norm(x) <= 0.6],
    ),
}
MATRIX_PSIS = {
    "nuclear": (isqa.Nuclear(3), lambda x: [3 * cp.normNuc(x)]),
    "l1 + nuclear": (isqa.L1(0.5) + isqa.Nuclear(2), lambda x: [l1(x) / 2 + 2 * cp.normNuc(x)]),
    "tv": (isqa.TotalVariation(0.5), lambda x: [(steps(x) + steps(x, 1)) / 2]),
}
CASES = [
    pytest.param(loss, *psi, id=f"{loss}, {name}")
    for loss in LOSSES
    for name, psi in (PSIS | (MATRIX_PSIS if loss == "multinomial" else VECTOR_PSIS)).items()
]


@pytest.mark.filterwarnings("ignore::UserWarning:cvxpy")
@pytest.mark.parametrize(("intercept", "weighted"), [(0, 0), (1, 0), (0, 1), (1, 1)])
@pytest.mark.parametrize(("loss", "psi", "model"), CASES)
def test_the_optimum_is_cvxpys_and_is_proven(loss, psi, model, intercept, weighted):
    kind, arguments, row_losses = LOSSES[loss]
    weights, classes = WEIGHTS if weighted else None, (3,) * (loss == "multinomial")
    x, offset = cp.Variable((12, *classes)), cp.Variable((1, *classes))
    penalty, *constraints = model(x)
    rows = row_losses(X @ x + np.full((50, 1), intercept) @ offset)
    total = (WEIGHTS @ rows if weighted else cp.sum(rows)) + penalty
    best = cp.Problem(cp.Minimize(total), constraints).solve(cp.CLARABEL)
    for data in (X, sp.csr_matrix(X)):
        problem = isqa.Problem(kind(data, *arguments, weights=weights, intercept=intercept), psi)
        result = isqa.solve(problem, tol=1e-7)
        assert result.gap <= 1e-7
        assert result.objective == pytest.approx(best, rel=1e-6)
        assert problem.objective(result.x, result.intercept) == pytest.approx(result.objective)
        errors = (result.trace["objective"] - best) / abs(best)
        assert (result.trace["gap"] >= errors - 1e-6).all()
