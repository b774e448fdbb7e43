"""Paths of the default: each point is checked by a duality gap in plain NumPy, on all columns."""

import pickle

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import expit, logsumexp, softmax

import isqa
from isqa.datasets.sources.synthetic import genes_like, text_like

LOSSES = {
    "logistic": (isqa.Logistic, lambda z, y: (np.logaddexp(0, z) - y * z, expit(z) - y)),
    "lasso": (isqa.LeastSquares, lambda z, y: ((z - y) ** 2 / 2, z - y)),
    "poisson": (isqa.Poisson, lambda z, y: (np.exp(z) - y * z, np.exp(z) - y)),
    "multinomial": (
        isqa.MultinomialLogistic,
        lambda z, y: (logsumexp(z, 1) - (z * one_hot(y)).sum(1), softmax(z, 1) - one_hot(y)),
    ),
}


def one_hot(y):
    return y[:, None] == np.unique(y)


def check_optimality(found, X, y, response, size=None, rows=1.0, slack=2e-3):
    """The objective is F at x, no group's gradient exceeds λ, and the used ones balance it."""
    for lam, result in zip(found.weights, found.results, strict=True):
        losses, derivatives = LOSSES[response][1](X @ result.x + result.intercept, y)
        derivatives = (derivatives.T * rows).T
        length = 1 if size is None else size * result.x[0].size
        x, gradients = (
            result.x.reshape(-1, length),
            -(X.T @ derivatives).reshape(-1, length) / lam,
        )
        norms = np.linalg.norm(x, axis=1)
        assert result.status == "converged"
        assert result.objective == pytest.approx(np.sum(losses * rows) + lam * norms.sum())
        assert np.linalg.norm(gradients, axis=1).max() < 1 + slack
        assert np.sum(gradients * x) == pytest.approx(norms.sum(), rel=slack, abs=1e-6)
        assert np.abs(derivatives.sum(axis=0)).max() < 10 * slack * lam


def fell_back(found):
    """Only `solve` records the value of the model."""
    return any(result.trace["model_value"].notna().any() for result in found.results)


@pytest.mark.parametrize("size", [None, 5])
@pytest.mark.parametrize("shape", [(60, 1500), (1500, 60)])
@pytest.mark.parametrize("response", LOSSES)
def test_every_point_is_optimal_after_a_few_iterations(response, shape, size):
    X, y = genes_like(shape[0], 3, shape[1], response)
    psi = isqa.L1() if size is None else isqa.GroupL2(np.arange(shape[1]).reshape(-1, size))
    problem = isqa.Problem(LOSSES[response][0](X + 0.5, y, intercept=True), psi)
    found = isqa.path(problem, count=40, ratio=0.05, tol=1e-8)
    check_optimality(found, X + 0.5, y, response, size)
    assert not found.results[0].x.any()
    assert not fell_back(found)
    assert np.mean([result.iterations for result in found.results]) < 10


@pytest.mark.parametrize("response", ["logistic", "lasso", "multinomial"])
@pytest.mark.parametrize("memory", [1, 2**25])
def test_so_it_is_on_weighted_text_with_either_form_of_h(response, memory):
    tuning = isqa.Tuning(memory_floor=memory, memory_share=0)
    X, y = text_like(1500, vocabulary=4000)
    y = (y > 0) + (response == "multinomial") * (X[:, :2000].sum(axis=1).A1 > 3.0) * 1.0
    rows = np.arange(1500) % 4
    f = LOSSES[response][0](X, y, weights=rows, intercept=True)
    found = isqa.path(isqa.Problem(f, isqa.L1()), count=25, ratio=0.1, tol=1e-8, tuning=tuning)
    check_optimality(found, X, y, response, rows=rows)
    assert not fell_back(found)


@pytest.mark.parametrize("size", [None, 10])
def test_columns_that_screening_misses_are_caught_by_the_proof(size):
    tuning = isqa.Tuning(screening_margin=0, growth=0)
    X, y = genes_like(50, 1, 1000)
    psi = isqa.L1() if size is None else isqa.GroupL2(np.arange(1000).reshape(-1, size))
    problem = isqa.Problem(isqa.Logistic(X, y, intercept=True), psi)
    found = isqa.path(problem, count=30, ratio=0.1, tol=1e-8, tuning=tuning)
    check_optimality(found, X, y, "logistic", size)


PENALTIES = [
    lambda rng, p: isqa.L1(rng.random(p) * (np.arange(p) > 1)),
    lambda rng, p: isqa.ElasticNet(1, 0.3),
    lambda rng, p: isqa.L1() + isqa.Box(lower=0),
    lambda rng, p: isqa.L1() + isqa.Box(np.where(np.arange(p) == 3, 0.01, -0.1), 0.2),
    lambda rng, p: isqa.GroupL2(np.split(rng.permutation(p)[2:], [1, 4, 11]), [1, 2, 0.5, 9]),
]


@settings(max_examples=40, deadline=None, derandomize=True)
@given(
    seed=st.integers(0, 999),
    shape=st.sampled_from([(25, 400), (400, 25), (40, 40)]),
    loss=st.sampled_from([isqa.Logistic, isqa.LeastSquares, isqa.Huber, isqa.SquaredHinge]),
    penalty=st.sampled_from(PENALTIES),
    layout=st.sampled_from([np.asarray, sp.csr_array]),
    intercept=st.booleans(),
    order=st.sampled_from(["falling", "rising", "shuffled"]),
)
def test_a_path_has_the_objectives_of_single_fits(
    seed, shape, loss, penalty, layout, intercept, order
):
    rng = np.random.default_rng(seed)
    X = rng.standard_normal(shape) * (rng.random(shape) < 0.6) * 10 ** rng.uniform(-1, 1, shape[1])
    X[:, 5], X[:, 6] = X[:, 7], 0
    y = np.sign(X[:, :9].sum(axis=1) + rng.standard_normal(shape[0]))
    f, psi = loss(layout(X), y, intercept=intercept), penalty(rng, shape[1])
    lams = np.abs(X.T @ y).max() * np.geomspace(1, 0.03, 14)
    lams = {"falling": lams, "rising": lams[::-1], "shuffled": rng.permutation(lams)}
    found = isqa.path(isqa.Problem(f, psi), lams[order])
    for lam, result in list(zip(found.weights, found.results, strict=True))[::3]:
        problem = isqa.Problem(f, lam * psi)
        best = isqa.solve(problem, tol=1e-9).objective
        reached = problem.objective(result.x, result.intercept if intercept else None)
        assert reached == pytest.approx(result.objective, rel=1e-9)
        assert reached / best - 1 <= result.gap + 1e-12 <= 1.1e-6


@pytest.mark.parametrize("noise", [1, 1e-7])
def test_least_squares_on_a_gram_matrix_counts_its_rounding(noise):
    rng = np.random.default_rng(0)
    X = rng.standard_normal((4000, 12)) + np.where(np.arange(12) == 2, 1e6, 3)
    y = (X - X.mean(axis=0)) @ np.arange(12) + noise * rng.standard_normal(4000) + 50
    f = isqa.LeastSquares(X, y, intercept=True)
    found = isqa.path(isqa.Problem(f, isqa.L1()), count=60, ratio=1e-11)
    for lam, result in list(zip(found.weights, found.results, strict=True))[9::10]:
        problem = isqa.Problem(f, lam * isqa.L1())
        reached = problem.objective(result.x, result.intercept)
        assert reached == pytest.approx(isqa.solve(problem, tol=1e-7).objective, rel=1.2e-6)


def test_solutions_are_stored_sparse():
    X, y = genes_like(30, features=20_000)
    found = isqa.path(isqa.l1_logistic(X.astype(np.float32), y), count=50, ratio=0.1)
    copy = pickle.loads(stored := pickle.dumps(found))
    assert len(stored) < 8 * 20_000
    assert np.array_equal(copy.sparse_x.toarray(), [result.x for result in found.results])
    assert np.array_equal(copy.x, found.sparse_x.toarray())


def test_max_iter_counts_for_each_point_and_an_unproven_one_has_a_true_gap():
    X, y = genes_like(80, features=600)
    problem = isqa.l1_logistic(X, y, intercept=True)
    short = isqa.path(problem, count=12, ratio=0.02, max_iter=1, tol=1e-12)
    best = isqa.path(problem, short.weights, tol=1e-10)
    assert "max_iter" in {result.status for result in short.results}
    for result, optimum in zip(short.results, best.results, strict=True):
        assert len(result.trace) - 1 == result.iterations <= 1
        assert result.objective / optimum.objective - 1 <= result.gap + 1e-10


def problem_of(shape, response="logistic", psi=None, layout=np.asarray):
    X, y = genes_like(shape[0], 5, shape[1], response)
    return isqa.Problem(LOSSES[response][0](layout(X), y, intercept=True), psi or isqa.L1())


KINDS = {
    "wide": ((40, 500),),
    "sparse": ((200, 80), "poisson", None, sp.csr_array),
    "classes": ((60, 200), "multinomial"),
    "groups": ((60, 200), "lasso", isqa.GroupL2(np.arange(200).reshape(-1, 5))),
}


@pytest.mark.parametrize("kind", KINDS)
def test_a_callback_sees_every_iterate_with_a_true_gap_and_changes_none(kind):
    problem, seen = problem_of(*KINDS[kind]), []
    watched = isqa.path(problem, count=25, ratio=0.1, callback=seen.append)
    plain, best = (isqa.path(problem, count=25, ratio=0.1, tol=tol) for tol in (1e-6, 1e-11))
    assert np.array_equal(watched.x, plain.x)
    assert [p.iteration for p in seen] == [
        k + 1 for r in plain.results for k in range(r.iterations)
    ]
    places = np.repeat(np.arange(25), [r.iterations for r in plain.results])
    for k, progress in zip(places, seen, strict=True):
        single = isqa.Problem(problem.f, plain.weights[k] * problem.psi)
        assert progress.objective == pytest.approx(single.objective(progress.x, progress.intercept))
        assert progress.objective / best.results[k].objective - 1 <= progress.gap < 1


@pytest.mark.parametrize("method", [None, "line-search"])
@pytest.mark.parametrize("calls", [3, 4, 9])
def test_a_callback_ends_the_path_at_the_iterate_that_it_saw(method, calls):
    seen = []
    found = isqa.path(
        problem_of((40, 100)),
        count=20,
        ratio=0.1,
        method=method,
        callback=lambda progress: seen.append(progress) or len(seen) == calls,
    )
    assert len(seen) == calls == sum(result.iterations for result in found.results)
    assert np.array_equal(found.results[-1].x, seen[-1].x)


def test_most_points_take_one_subproblem():
    found = isqa.path(problem_of((500, 100)), ratio=0.01, tol=1e-4)
    assert np.median([result.iterations for result in found.results]) == 1


@pytest.mark.parametrize(
    ("kind", "method"), [*((kind, None) for kind in KINDS), ("wide", "line-search")]
)
def test_a_checkpoint_resumes_a_path(kind, method, tmp_path):
    problem, seen, again = problem_of(*KINDS[kind]), [], []
    options = {"count": 30, "ratio": 0.2, "method": method}
    whole, options["checkpoint"] = isqa.path(problem, **options), tmp_path / "path.npz"
    total = sum(result.iterations for result in whole.results)
    part = isqa.path(problem, callback=lambda p: seen.append(p) or len(seen) > total / 2, **options)
    resumed = isqa.path(problem, callback=again.append, **options)
    assert 5 < len(part.results) < len(resumed.results) == 30
    assert len(seen) + len(again) == sum(result.iterations for result in resumed.results)
    for result, expected in zip(resumed.results, whole.results, strict=True):
        assert result.status == "converged"
        assert result.objective == pytest.approx(expected.objective, rel=1e-6)
    with pytest.raises(ValueError, match="another problem"):
        isqa.path(problem, **options | {"ratio": 0.3})


@pytest.mark.parametrize("method", [None, "line-search"])
def test_no_proof_in_a_checkpoint_is_believed(method, tmp_path):
    problem, file = problem_of((40, 100)), tmp_path / "path.npz"
    whole = isqa.path(problem, count=10, ratio=0.2, method=method, checkpoint=file)
    with np.load(file) as stored:
        arrays = {key: stored[key] * 2 if "values" in key else stored[key] for key in stored}
    np.savez(file, **arrays)
    resumed = isqa.path(problem, count=10, ratio=0.2, method=method, checkpoint=file)
    np.testing.assert_allclose(resumed.x, whole.x, atol=5e-3)
