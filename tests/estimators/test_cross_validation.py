import io
import pickle
import sys
import tracemalloc

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st
from sklearn import linear_model
from sklearn.base import clone
from sklearn.datasets import make_blobs
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import GridSearchCV, GroupKFold, KFold, ShuffleSplit, TimeSeriesSplit
from threadpoolctl import threadpool_info, threadpool_limits

from isqa import estimators
from isqa.estimators import (
    ElasticNet,
    GroupLasso,
    GroupLassoCV,
    Lasso,
    LassoCV,
    SparseLogisticRegression,
    SparseLogisticRegressionCV,
    SparsePoissonRegression,
    SparsePoissonRegressionCV,
)
from isqa.linalg.data.matrix import Matrix

RNG = np.random.default_rng(0)
Z = RNG.standard_normal((90, 6)) * (RNG.random((90, 6)) < 0.7)
X = Z * np.geomspace(0.01, 100, 6)
FRAME = pd.DataFrame(X, columns=["age", "$x^$", "_dose", "d", "e", "f"])
VALUES = Z[:, 0] - Z[:, 1] + Z[:, 2] + 0.5 * RNG.standard_normal(90)
COUNTS, THREE = (
    RNG.poisson(np.exp(VALUES / 2)),
    np.array(list("abc"))[np.digitize(VALUES, [-0.6, 0.6])],
)
WEIGHTS = RNG.uniform(0.5, 2, 90)
SINGLE = [
    (ElasticNet(0.05), VALUES),
    (GroupLasso(2, 0.05), VALUES),
    (SparsePoissonRegression(0.05, l1_ratio=0.7), COUNTS),
    (SparseLogisticRegression(alpha=0.02, l1_ratio=0.7), VALUES > 0),
    (SparseLogisticRegression(alpha=0.02), THREE),
]
TWINS = [
    (LassoCV(), Lasso(), VALUES, "neg_mean_squared_error"),
    (GroupLassoCV(2), GroupLasso(2), VALUES, "neg_mean_squared_error"),
    (SparsePoissonRegressionCV(), SparsePoissonRegression(), COUNTS, "neg_mean_poisson_deviance"),
    (
        SparseLogisticRegressionCV(scoring="neg_log_loss"),
        SparseLogisticRegression(),
        THREE,
        "neg_log_loss",
    ),
    (
        SparseLogisticRegressionCV(scoring="roc_auc"),
        SparseLogisticRegression(),
        VALUES > 0,
        "roc_auc",
    ),
]


def tight(model, **options):
    return clone(model).set_params(tol=1e-12, **options)


@pytest.mark.parametrize("form", [np.asarray, sp.csr_array, lambda X: X + 1e5 * X.std(axis=0)])
@pytest.mark.parametrize(("model", "y"), SINGLE)
def test_standardizing_equals_a_fit_to_scaled_columns(model, y, form):
    spreads = np.sqrt(np.cov(X.T, aweights=WEIGHTS, ddof=0).diagonal())
    ours, plain = tight(model, standardize=True).set_params(tol=1e-10), tight(model)
    ours.fit(form(X), y, WEIGHTS), plain.fit(X / spreads, y, WEIGHTS)
    assert ours.coef_ * spreads == pytest.approx(plain.coef_, abs=1e-4)
    answer = "predict_proba" if hasattr(model, "predict_proba") else "predict"
    expected = getattr(plain, answer)(X / spreads)
    assert getattr(ours, answer)(form(X)) == pytest.approx(expected, rel=1e-3, abs=1e-3)


@given(st.integers(0, 1000), st.sampled_from([0, 1, 1e9]), st.booleans())
def test_deviations_are_numpys_and_exactly_zero_for_a_constant(seed, mean, sparse):
    rng = np.random.default_rng(seed)
    data, weights = mean + rng.random((30, 3)) * (rng.random((30, 3)) < 0.5), rng.random(30)
    weights[:3], data[3:, 2] = 0, mean + 0.1
    found = Matrix.of(sp.csr_array(data) if sparse else data).deviations(weights / weights.sum())
    assert found[:2] == pytest.approx(
        np.sqrt(np.cov(data[:, :2].T - mean, aweights=weights, ddof=0).diagonal()), 1e-5
    )
    assert found[2] == 0


@pytest.mark.parametrize("groups", [None, [[0, 1, 2], [3, 4, 5]], [[0, 1, 2], [2, 3, 4, 5]]])
def test_penalty_factors_multiply_each_columns_penalty(groups):
    factors, w, b = np.array([0, 3, 1, 0.5, 2, 1]), cp.Variable(6), cp.Variable()
    if groups:
        model, psi = (
            GroupLasso(groups, 0.1),
            sum(cp.norm(cp.multiply(factors[g], w[g])) for g in groups),
        )
    else:
        model, psi = ElasticNet(0.1), factors @ (cp.abs(w) / 2 + cp.square(w) / 4)
    cp.Problem(cp.Minimize(cp.sum_squares(Z @ w + b - VALUES) / 180 + 0.1 * psi)).solve()
    assert model.set_params(penalty_factor=factors, tol=1e-9).fit(Z, VALUES).coef_ == pytest.approx(
        w.value, abs=1e-4
    )


def test_an_offset_gives_cvxpys_poisson_fit():
    offset, w, b = np.log(WEIGHTS) + 3, cp.Variable(6), cp.Variable()
    z = Z @ w + b + offset
    cp.Problem(
        cp.Minimize(cp.sum(cp.exp(z) - cp.multiply(COUNTS, z)) / 90 + 0.05 * cp.norm1(w))
    ).solve()
    model = SparsePoissonRegression(0.05, tol=1e-10).fit(Z, COUNTS, offset=offset)
    assert model.predict(Z, offset) == pytest.approx(np.exp(z.value), 1e-3)


@pytest.mark.parametrize(
    "cv", [3, ShuffleSplit(3, test_size=0.3, random_state=0), TimeSeriesSplit(2)]
)
@pytest.mark.parametrize(("twin", "single", "y", "scoring"), TWINS)
def test_a_twin_scores_as_a_grid_search_that_standardizes_each_fold(twin, single, y, scoring, cv):
    options = {"standardize": True, "tol": 1e-10}
    ours = clone(twin).set_params(alphas=4, eps=0.05, cv=cv, **options).fit(X, y)
    if cv == 3 and isinstance(twin, GroupLassoCV | SparsePoissonRegressionCV):
        cv = KFold(3, shuffle=True, random_state=0)
    grid = {"alpha": ours.path_["alpha"].tolist()}
    search = GridSearchCV(clone(single).set_params(**options), grid, cv=cv, scoring=scoring).fit(
        X, y
    )
    assert ours.path_["mean"].abs().tolist() == pytest.approx(
        abs(search.cv_results_["mean_test_score"]), 1e-3
    )
    assert ours.path_["se"].tolist() == pytest.approx(
        search.cv_results_["std_test_score"] / np.sqrt(search.n_splits_ - 1), abs=1e-3
    )
    assert ours.path_["nonzeros"][0] == 0 < ours.path_["nonzeros"][1]
    assert ours.coef_ == pytest.approx(search.best_estimator_.coef_, rel=1e-3, abs=1e-5)
    assert 0 < ours.gap_ <= 1e-10


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("LassoCV", {}),
        ("LassoCV", {"alphas": [0.01, 1, 0.1], "positive": True, "cv": 3, "n_jobs": 2}),
        ("LassoCV", {"fit_intercept": False, "eps": 0.1}),
        ("ElasticNetCV", {"alphas": 20}),
        ("ElasticNetCV", {"l1_ratio": [0.1, 0.9, 1], "alphas": 20}),
        ("ElasticNetCV", {"l1_ratio": [0.1, 0.9], "alphas": [0.3, 0.03]}),
    ],
)
@pytest.mark.parametrize("weights", [None, WEIGHTS])
def test_changing_the_import_keeps_scikit_learns_model_and_attributes(name, options, weights):
    theirs = getattr(linear_model, name)(tol=1e-11, **options).fit(Z, VALUES, sample_weight=weights)
    ours = getattr(estimators, name)(**theirs.get_params()).fit(Z, VALUES, sample_weight=weights)
    for key in (
        key for key in vars(theirs) if key.endswith("_") and key not in ("n_iter_", "dual_gap_")
    ):
        assert np.shape(getattr(ours, key)) == np.shape(getattr(theirs, key))
        assert getattr(ours, key) == pytest.approx(getattr(theirs, key), rel=1e-4, abs=1e-6), key


def test_the_one_standard_error_rule_takes_the_largest_alpha_within_one():
    model = LassoCV(rule="1se").fit(Z, VALUES)
    table, best = model.path_, model.path_["mean"].idxmin()
    assert (
        model.alpha_
        == table["alpha"][table["mean"] <= table["mean"][best] + table["se"][best]].max()
    )
    assert model.alpha_ > table["alpha"][best]


def test_groups_stay_in_one_fold():
    groups = np.arange(90) % 7
    listed = LassoCV(alphas=5, cv=list(GroupKFold(3).split(Z, VALUES, groups))).fit(Z, VALUES)
    for cv in (3, GroupKFold(3)):
        assert (
            LassoCV(alphas=5, cv=cv).fit(Z, VALUES, groups=groups).mse_path_ == listed.mse_path_
        ).all()


@pytest.mark.parametrize(("twin", "y"), [(twin, y) for twin, _, y, _ in TWINS[:4]])
def test_names_reach_the_summary_and_the_plot(twin, y):
    model = clone(twin).set_params(alphas=8, eps=0.05, standardize=True).fit(FRAME, y)
    model = pickle.loads(pickle.dumps(model))
    table, figure = model.summary(), model.plot()
    assert set(table.index[:3]) == {"age", "$x^$", "_dose"}
    assert table.loc["age"].tolist() == np.atleast_2d(model.coef_)[:, 0].tolist()
    figure.savefig(io.BytesIO())
    assert {"age", "_dose"} <= {
        text.get_text().split()[0] for text in figure.legends[0].get_texts()
    }


@pytest.mark.filterwarnings("ignore:A class is separated")
def test_names_reach_warnings_errors_and_penalty_factors():
    with pytest.warns(UserWarning, match="Constant columns .* 'site'"):
        assert Lasso(0.1, standardize=True).fit(FRAME.assign(site=0.1), VALUES).coef_[-1] == 0
    with pytest.warns(ConvergenceWarning, match="'age'"):
        SparseLogisticRegression(penalty_factor={"age": 0}, max_iter=1).fit(FRAME, VALUES > 0)
    with pytest.raises(ValueError, match="'_dose'"):
        LassoCV().fit(FRAME.assign(_dose=np.nan), VALUES)
    with pytest.raises(ValueError, match="'Age', which is no column"):
        Lasso(penalty_factor={"Age": 0}).fit(FRAME, VALUES)
    assert Lasso(100, penalty_factor={"age": 0}).fit(FRAME, VALUES).summary().index.tolist() == [
        "age"
    ]


@pytest.mark.parametrize("model", [LassoCV(), GroupLassoCV(5)])
def test_neither_folds_nor_standardizing_copy_the_data(model):
    wide = np.random.default_rng(0).standard_normal((400, 10_000))
    model = clone(model).set_params(alphas=5, eps=0.5, cv=3, standardize=True)
    model.fit(wide, y := wide[:, 0] + wide[:, 7])  # It loads the kernels.
    tracemalloc.start()
    model.fit(wide, y)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < wide.nbytes / 2


@pytest.mark.parametrize("terminal", [True, False])
def test_progress_is_shown_on_a_terminal_only(terminal, monkeypatch):
    monkeypatch.setattr("isqa.estimators._cv._QUIET_SECONDS", 0)
    monkeypatch.setattr(sys, "stderr", stream := io.StringIO())
    stream.isatty = lambda: terminal
    LassoCV(alphas=3, cv=3).fit(Z, VALUES)
    assert ("/12" in stream.getvalue()) == terminal


def test_a_group_step_that_is_lost_in_rounding_ends_the_subproblem():
    """At these folds' largest values of λ, each solution is zero up to the intercept's last digit."""
    X, y = make_blobs(random_state=0, n_samples=21)
    assert GroupLassoCV(alphas=5, max_iter=10).fit(X, y).gap_ <= 1e-4


def test_parallel_folds_keep_blas_on_one_thread_under_the_callers_own_limit():
    X, seen = np.random.default_rng(0).normal(size=(60, 4)), set()

    def scoring(model, X, y):
        seen.update(pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas")
        return np.mean(model.predict(X) == y)

    with threadpool_limits(2):
        estimators.SparseLogisticRegressionCV(Cs=2, cv=2, scoring=scoring, n_jobs=2).fit(
            X, X[:, 0] > 0
        )
    assert seen == {1}


@given(st.integers(0, 999), st.sampled_from([2, 3, 0]), st.sampled_from([1, 0]))
def test_the_largest_alpha_leaves_no_penalised_coefficient(seed, classes, factor):
    rng = np.random.default_rng(seed)
    noise = rng.standard_normal((40, 4))
    y = rng.permutation(np.arange(40) % 5 % classes) if classes else rng.poisson(2, 40)
    twin = SparseLogisticRegressionCV if classes else SparsePoissonRegressionCV
    model = twin(alphas=1, cv=2, penalty_factor=[1, 1, 1, factor]).fit(noise, y)
    assert set(model.summary().index) == (set() if factor else {"x3"})
    assert model.path_["nonzeros"][0] == 1 - factor


@pytest.mark.parametrize("storage", [np.asarray, sp.csr_array, sp.csr_matrix])
@pytest.mark.parametrize("y", [VALUES > 0, THREE], ids=["two", "three"])
def test_an_unpenalised_column_that_separates_a_class_is_named(storage, y):
    booleans = np.column_stack([Z[:, 0], VALUES > 1.5, Z[:, 4] > 0, np.zeros(90)])
    with pytest.warns(UserWarning, match="by the unpenalised 'x1'. Such"):
        SparseLogisticRegression(penalty_factor=[1, 0, 0, 0]).fit(storage(booleans), y)


def test_groups_may_name_their_columns():
    named = GroupLasso([["age", "d"], ["$x^$", "_dose", "f"]], 0.1).fit(FRAME, VALUES)
    assert (named.coef_ == GroupLasso([[0, 3], [1, 2, 5]], 0.1).fit(FRAME, VALUES).coef_).all()
    with pytest.raises(ValueError, match="groups names 'g', which is no column"):
        GroupLasso([["age", "g"]]).fit(FRAME, VALUES)
