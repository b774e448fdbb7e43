import numpy as np
import pytest
from models import graph_by_cvxpy
from sklearn import covariance
from sklearn.datasets import load_wine
from sklearn.preprocessing import scale

import isqa
from isqa.estimators import GraphicalLasso, GraphicalLassoCV

WINE = load_wine(as_frame=True).data.apply(scale)
S = np.corrcoef(WINE.T)
SINGULAR = np.corrcoef(WINE[::40].T)
NEWTON = isqa.Method(isqa.Newton(), isqa.RPCD(), isqa.Fixed(20), isqa.Backtracking())


@pytest.mark.parametrize(
    "method", [None, NEWTON, "line-search"], ids=["default", "Newton", "L-BFGS"]
)
@pytest.mark.parametrize("S", [S, SINGULAR], ids=["definite", "singular"])
def test_every_iterate_is_symmetric_and_definite_and_the_last_is_cvxpys(S, method):
    factors = np.triu(np.random.default_rng(0).choice([0.1, 0.3, np.inf], S.shape), 1)
    lams, seen = factors + factors.T + 0.05 * np.eye(13), []
    problem = isqa.graphical_lasso(S, lams)
    result = isqa.solve(problem, method, tol=1e-10, callback=lambda at: seen.append(at.x))
    assert seen
    assert all((P == P.T).all() and np.linalg.eigvalsh(P)[0] > 0 for P in seen)
    assert result.x == pytest.approx(graph_by_cvxpy(S, lams), abs=2e-3)
    assert result.objective == pytest.approx(problem.objective(result.x), rel=1e-12)
    assert result.status == "converged"


@pytest.mark.parametrize(
    ("name", "alpha", "best"),
    [("estrogen", 0.5, 593.7476258), ("stocks", 0.3, 410.922272), ("stocks", 0.1, 319.721775)],
)
def test_it_reaches_the_values_of_glassofast_on_real_data(name, alpha, best, shared):
    arrays = np.load(shared / f"data/{name}.npz")
    S = arrays["S"] if "S" in arrays else np.corrcoef(arrays["X"].T)
    result = isqa.solve(isqa.graphical_lasso(S, alpha), tol=1e-8)
    assert (result.status, result.objective) == ("converged", pytest.approx(best, rel=2e-8))


def test_independent_blocks_are_solved_apart():
    order = np.random.default_rng(0).permutation(13 * 40)
    problem = isqa.graphical_lasso((np.kron(np.eye(40), S) + 0.01)[np.ix_(order, order)], 0.2)
    one = isqa.solve(isqa.graphical_lasso(S + 0.01, 0.2), tol=1e-12).x
    expected = np.kron(np.eye(40), one)[np.ix_(order, order)]
    np.testing.assert_allclose(isqa.solve(problem, tol=1e-12).x, expected, atol=1e-4)
    assert problem.size < 20 * len(order)


def test_a_path_begins_at_the_first_edge_and_resumes_from_its_checkpoint(tmp_path):
    problem, saved = isqa.graphical_lasso(S, 0.95), {"checkpoint": tmp_path / "saved"}
    found = isqa.path(problem, count=5, ratio=0.1, tol=1e-10, **saved)
    assert 0.95 * found.weights[0] == pytest.approx(np.abs(np.triu(S, 1)).max())
    for lam, P in zip(found.weights, found.x, strict=True):
        theirs = covariance.graphical_lasso(S, 0.95 * lam, tol=1e-9, enet_tol=1e-12)[1]
        assert pytest.approx(theirs, abs=1e-3) == P
    again = isqa.path(problem, count=5, ratio=0.1, tol=1e-10, **saved)
    assert again.x == pytest.approx(found.x)


def test_a_fit_resumes_from_its_checkpoint(tmp_path):
    problem, saved = isqa.graphical_lasso(S, 0.1), {"checkpoint": tmp_path / "saved"}
    isqa.solve(problem, NEWTON, max_iter=2, **saved)
    assert isqa.solve(problem, NEWTON, **saved).x == pytest.approx(isqa.solve(problem, NEWTON).x)


@pytest.mark.parametrize(
    ("S", "alpha", "message"),
    [
        (np.triu(S), 0.1, r"S\[0, 1\] is .* must be symmetric"),
        (S[1:], 0.1, "square"),
        (S, -1, "negative"),
        (S, np.triu(np.ones(S.shape)), "alpha must be symmetric"),
        (S * (np.arange(13) > 0) * (np.arange(13) > 0)[:, None], 0.1, r"S\[0, 0\] is 0.0"),
        (SINGULAR, 0, "singular"),
        ([[1, 3], [3, 1]], 0.1, "falls without end"),
    ],
)
def test_bad_input_is_named(S, alpha, message):
    with pytest.raises(ValueError, match=message):
        isqa.solve(isqa.graphical_lasso(S, alpha))


def test_the_estimators_fit_scikit_learns_models():
    tight, theirs = {"tol": 1e-9, "enet_tol": 1e-12}, covariance.GraphicalLassoCV
    ours, theirs = (
        kind(alphas=[0.4, 0.2, 0.1], **tight).fit(WINE) for kind in (GraphicalLassoCV, theirs)
    )
    assert ours.alpha_ == theirs.alpha_
    assert ours.precision_ == pytest.approx(theirs.precision_, abs=1e-3)
    assert ours.score(WINE) == pytest.approx(theirs.score(WINE), rel=1e-5)
    given = GraphicalLasso(ours.alpha_, covariance="precomputed", **tight).fit(S)
    assert given.covariance_ == pytest.approx(theirs.covariance_, abs=1e-3)


@pytest.mark.parametrize("alpha", [0.4, 0.85, 2])
def test_the_picture_has_each_edge_and_names_the_columns_that_have_one(alpha):
    model = GraphicalLasso(alpha).fit(WINE)
    (axes,), linked = model.plot().axes, (model.precision_ != 0) & ~np.eye(13, dtype=bool)
    assert len(axes.collections[0].get_segments()) == linked.sum() / 2
    assert {text.get_text() for text in axes.texts} == set(WINE.columns[linked.any(axis=0)])


def test_a_constant_column_is_named_and_one_that_is_constant_on_a_fold_has_no_say():
    X = np.random.default_rng(0).standard_normal((100, 5)).cumsum(axis=1)
    for kind in (GraphicalLasso, GraphicalLassoCV):
        with pytest.raises(ValueError, match="'x5' is constant"):
            kind().fit(np.c_[X, np.full(100, 0.1)])
    rare, alphas = 0.1 + 0.003 * (np.arange(100) < 5), [1, 0.1, 0.01]
    with_it, without = (GraphicalLassoCV(alphas=alphas).fit(each) for each in (np.c_[X, rare], X))
    assert with_it.alpha_ == without.alpha_ < 1
