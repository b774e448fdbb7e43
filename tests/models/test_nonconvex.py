"""MCP and SCAD, and what a user's own parts can say of themselves."""

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from support import classification, soft_threshold

import isqa
from isqa.datasets.sources.synthetic import genes_like
from isqa.estimators import MCPRegression, MCPRegressionCV

X, SIGNS = classification(rows=200)
Y = X @ [2, -1, 0.3, 0, 0, 0, 0, 0] + SIGNS / 2
V = np.linspace(-5, 5, 21)


def mcp(x, w, gamma):
    return np.where(abs(x) < gamma * w, w * abs(x) - x**2 / (2 * gamma), gamma * w**2 / 2)


def scad(x, w, gamma):
    middle = (2 * gamma * w * abs(x) - x**2 - w**2) / (2 * (gamma - 1))
    return np.select([abs(x) < w, abs(x) < gamma * w], [w * abs(x), middle], w**2 * (gamma + 1) / 2)


@given(st.sampled_from([(isqa.MCP, mcp), (isqa.SCAD, scad)]), st.floats(0.1, 9), st.floats(2.1, 5))
def test_the_value_is_the_published_one_and_no_point_beats_the_prox(kinds, step, gamma):
    (kind, formula), grid = kinds, np.linspace(-1, 6, 7001)[:, None]
    psi = 2 * kind(0.7, gamma) + isqa.SquaredL2(0.1) + isqa.Box(-1)

    def objective(p):
        return 2 * formula(p, 0.7, gamma) + 0.05 * p**2 + (p - V) ** 2 / (2 * step)

    assert kind(0.7, gamma).value(V) == pytest.approx(formula(V, 0.7, gamma).sum())
    assert (objective(psi.prox(V, step)) <= objective(grid).min(axis=0) + 1e-12).all()


@pytest.mark.parametrize(
    "method",
    [None, "variant-1", isqa.Method(isqa.Newton(), isqa.RPCD(), isqa.Fixed(5), isqa.ScaleH())],
)
def test_on_orthonormal_columns_mcp_is_firm_thresholding_and_claims_no_gap(method):
    result = isqa.solve(isqa.Problem(isqa.LeastSquares(np.eye(21), V), isqa.MCP(1, 3)), method)
    assert result.x == pytest.approx(np.where(abs(V) < 3, 1.5 * soft_threshold(V, 1), V), abs=1e-5)
    assert result.status == "converged"
    assert np.isnan(result.gap)


@pytest.mark.parametrize("loss", [isqa.LeastSquares, isqa.Logistic])
def test_a_path_keeps_gamma_and_is_never_above_the_lassos_points(loss):
    X, y = genes_like(80, 0, 600)
    f = loss(X, y, weights=np.full(80, 1 / 80), intercept=True)
    found, lasso = (
        isqa.path(isqa.Problem(f, psi), count=12, ratio=0.3) for psi in (isqa.SCAD(1, 9), isqa.L1())
    )
    assert found.weights == pytest.approx(lasso.weights)
    for w, ours, theirs in zip(found.weights, found.results, lasso.results, strict=True):
        problem = isqa.Problem(f, isqa.SCAD(w, 9))
        assert ours.objective == pytest.approx(problem.objective(ours.x, ours.intercept))
        assert ours.objective <= problem.objective(theirs.x, theirs.intercept) * (1 + 1e-12)


@pytest.mark.filterwarnings("ignore")
def test_the_fits_are_skglms():
    skglm = pytest.importorskip("skglm", reason="`make test-peers` installs it")
    theirs = skglm.MCPRegression(0.1, 3, tol=1e-12).fit(X, Y)
    assert MCPRegression(0.1, 3, tol=1e-8).fit(X, Y).coef_ == pytest.approx(theirs.coef_, abs=1e-6)
    parts = skglm.datafits.Logistic(), skglm.penalties.SCAD(0.02, 40)
    solver = skglm.solvers.AndersonCD(tol=1e-12, fit_intercept=False, ws_strategy="subdiff")
    theirs = skglm.GeneralizedLinearEstimator(*parts, solver).fit(X, SIGNS).coef_.ravel()
    ours = isqa.solve(isqa.Problem(isqa.Logistic(X, SIGNS, 1 / 200), isqa.SCAD(0.02, 40)))
    assert ours.x == pytest.approx(theirs, abs=1e-4)


def test_the_estimator_leaves_large_effects_unshrunk_in_any_units():
    units = 10.0 ** np.arange(-4, 4)
    model = MCPRegressionCV(alphas=[9, 0.3], standardize=True, penalty_factor={2: np.inf}).fit(
        X * units, Y
    )
    kept = np.c_[X[:, :2], np.ones(200)]
    assert np.flatnonzero(model.coef_).tolist() == [0, 1]
    assert (model.coef_ * units)[0] == pytest.approx(np.linalg.lstsq(kept, Y)[0][0], rel=0.02)
    assert np.isnan(model.gap_)


@pytest.mark.parametrize("psi", [isqa.MCP() + isqa.SCAD(), isqa.MCP() + isqa.TotalVariation()])
def test_a_sum_that_no_solver_takes_is_refused(psi):
    with pytest.raises(ValueError, match="can be added only to"):
        isqa.Problem(isqa.LeastSquares(X, Y), psi)


class Count(isqa.Regularizer):
    """The number of nonzeros, whose author believes that it is a norm."""

    def value(self, x):
        return 5.0 * np.count_nonzero(x)

    def prox(self, v, step):
        return v * (v**2 > 10 * step)

    def dual_norm(self, v):
        return np.abs(v).max() / 5


def test_a_users_nonconvex_penalty_gets_no_proof_though_it_does_not_say_so():
    result = isqa.solve(isqa.Problem(isqa.LeastSquares(X, Y), Count()))
    used = result.x != 0
    assert np.isnan(result.gap)
    assert result.x[used] == pytest.approx(np.linalg.lstsq(X[:, used], Y)[0], abs=1e-5)
    with pytest.raises(ValueError, match="not convex"):
        isqa.Problem(isqa.LeastSquares(X, Y), Count() + isqa.L1())


class Weighted(isqa.Regularizer):
    separable, weights = True, np.arange(1.0, 9)

    def value(self, x):
        return self.weights @ np.abs(x)

    def prox(self, v, step):
        return soft_threshold(v, step * self.weights)

    def dual_norm(self, v):
        return np.abs(v / self.weights).max()


def test_a_users_separable_penalty_gets_coordinate_descent_and_so_copes_with_any_scale():
    f = isqa.Logistic(X * 10.0 ** np.arange(-3, 5), SIGNS, intercept=True)
    ours, built_in = (
        isqa.solve(isqa.Problem(f, psi)) for psi in (Weighted(), isqa.L1(Weighted.weights))
    )
    assert "RPCD" in repr(ours.method.inner)
    assert (ours.status, ours.objective) == (
        "converged",
        pytest.approx(built_in.objective, rel=1e-6),
    )


def squares(A=X, y=Y, **options):
    return isqa.Smooth(lambda x: np.sum((A @ x - y) ** 2) / 2, lambda x: (A @ x - y) @ A, **options)


def _dual(x, scale):
    u = (X @ x - Y) / scale
    return -u @ (Y + u / 2)


@pytest.mark.parametrize("bound", [0, -50.0, _dual])
@pytest.mark.parametrize("psi", [isqa.L1(9), isqa.L1(np.arange(8)), isqa.SquaredL2(9), None])
def test_a_users_f_with_a_lower_bound_gets_a_true_gap(bound, psi):
    best = isqa.solve(isqa.Problem(isqa.LeastSquares(X, Y), psi), tol=1e-13).objective
    result = isqa.solve(isqa.Problem(squares(lower_bound=bound), psi), x0=np.zeros(8))
    assert result.gap <= 1e-6
    assert (result.trace["objective"] / best - 1 <= result.trace["gap"] + 1e-12).all()


@given(st.integers(-12, 12), st.integers(-8, 8), st.sampled_from([1e-3, 1, 1e3]))
@example(-12, 8, 1)
def test_a_users_f_is_proven_truly_in_any_unit_of_a_free_coordinate(unit, size, lam):
    units, y, lams = np.r_[10.0**unit, np.full(7, 1e-4)], Y * 10.0**size, np.arange(8) * lam
    A = X * units
    f = squares(A, y, lower_bound=0)
    psi = isqa.SquaredL2(lams)
    best = np.linalg.solve(X.T @ X + np.diag(lams / units**2), y @ X) / units
    least = np.sum((A @ best - y) ** 2) / 2 + lams @ best**2 / 2
    result = isqa.solve(isqa.Problem(f, psi), x0=np.zeros(8))
    assert result.status == "converged"
    assert result.objective == pytest.approx(least, rel=1e-6)


def test_a_users_f_is_proven_where_the_answer_is_zero_but_for_rounding():
    A, y = np.c_[np.ones(len(X)), X - X.mean(axis=0)], Y - Y.mean()
    f = squares(A, y, lower_bound=0)
    result = isqa.solve(isqa.Problem(f, isqa.L1(1e6 * np.arange(9))), x0=np.zeros(9))
    assert (result.status, result.objective) == ("converged", pytest.approx(y @ y / 2))


def test_a_lower_bound_that_is_seen_to_be_false_is_refused():
    with pytest.raises(ValueError, match="below the lower_bound"):
        isqa.solve(isqa.Problem(squares(lower_bound=99), isqa.L1()), x0=np.zeros(8))


def test_false_promises_of_a_users_parts_are_refused():
    class Length(isqa.Regularizer):
        separable = True

        def value(self, x):
            return np.linalg.norm(x)

        def prox(self, v, step):
            return v * max(1 - step / (np.linalg.norm(v) or step), 0)

    with pytest.raises(ValueError, match="Length says it is separable"):
        isqa.solve(isqa.Problem(squares(), Length()), x0=np.zeros(8))
    for bound, message in {1e9: "above f at x", None: "must hold real numbers"}.items():
        f = squares(lower_bound=lambda x, s, bound=bound: bound)
        with pytest.raises(ValueError, match=message):
            isqa.solve(isqa.Problem(f, isqa.L1()), x0=np.zeros(8))
