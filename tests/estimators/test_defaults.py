"""Default settings give the model and the scores that scikit-learn's and glmnet's users expect."""

import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
import sklearn
from sklearn import linear_model
from sklearn.metrics import f1_score, make_scorer, mean_poisson_deviance
from sklearn.model_selection import GridSearchCV, GroupKFold, cross_validate

import isqa
from isqa.estimators import (
    ElasticNetCV,
    GroupLasso,
    GroupLassoCV,
    Lasso,
    LassoCV,
    SparseLogisticRegression,
    SparseLogisticRegressionCV,
    SparsePoissonRegression,
    SparsePoissonRegressionCV,
)

N = 150
RNG = np.random.default_rng(0)
X, OFFSET, OTHER = RNG.normal(size=(N, 4)), RNG.normal(size=N), RNG.normal(size=N)
Y = 2 * X[:, 0] - X[:, 1] + 0.05 * RNG.normal(size=N)
LABELS = (Y + 2 * RNG.logistic(size=N) > 2).astype(int)
COUNTS = RNG.poisson(np.exp(1 + 0.5 * X[:, 0]))
EXPOSED = RNG.poisson(np.exp(1 + 0.5 * X[:, 0] + OFFSET))


@pytest.mark.parametrize("standardize", [False, True])
def test_shifting_a_column_changes_no_held_out_error_of_a_group_lasso(standardize):
    plain, moved = (
        GroupLassoCV(2, alphas=10, eps=0.05, standardize=standardize, tol=1e-9).fit(A, Y)
        for A in (X, X + 2000 * np.eye(4)[0])
    )
    assert moved.mse_path_ == pytest.approx(plain.mse_path_, rel=1e-2)


def test_a_positive_lasso_has_scikit_learns_grid_beside_a_negative_mean():
    ours, theirs = (
        k(positive=True, alphas=5).fit(X + 3, Y - 9) for k in (LassoCV, linear_model.LassoCV)
    )
    assert ours.alphas_ == pytest.approx(theirs.alphas_, rel=1e-6)


@pytest.mark.parametrize("ratio", [0, 1e-4, 0.01, [0, 0.001]], ids=str)
@pytest.mark.parametrize(
    ("x_unit", "y_unit"), [(1, 1), (1, 1e5), (1e-4, 1), ([1, 1e-3, 1e3, 1], 1)]
)
def test_a_ridges_grid_reaches_a_good_fit_in_any_units(ratio, x_unit, y_unit):
    data, y = X * x_unit, Y * y_unit
    assert ElasticNetCV(l1_ratio=ratio, alphas=30, cv=3).fit(data, y).score(data, y) > 0.99


def test_the_default_elastic_net_fits_amounts_of_money():
    assert ElasticNetCV().fit(X, 1e5 * Y).score(X, 1e5 * Y) > 0.99


@pytest.mark.parametrize("unit", [1e-4, 1e4])
def test_a_ridges_grid_brackets_the_best_alpha_of_other_losses(unit):
    for model, y in (
        (SparseLogisticRegressionCV(alphas=30, l1_ratios=[0]), LABELS),
        (SparsePoissonRegressionCV(alphas=30, l1_ratio=0), COUNTS),
    ):
        scores = model.fit(unit * X, y).path_["mean"]
        assert scores.min() < 0.9 * scores[0]
        assert scores.iloc[-1] == pytest.approx(scores.iloc[-2], rel=1e-3)


@pytest.mark.parametrize("scoring", ["recall", "average_precision", make_scorer(f1_score)], ids=str)
@pytest.mark.parametrize("names", [[1, 2], ["no", "yes"]], ids=str)
def test_the_last_class_is_the_positive_one(names, scoring):
    y = np.array(names)[LABELS]
    plain, named = (
        SparseLogisticRegressionCV(Cs=4, scoring=scoring).fit(X, v) for v in (LABELS, y)
    )
    assert named.scores_ == pytest.approx(plain.scores_)
    assert named.score(X, y) == plain.score(X, LABELS)


def test_a_scorers_own_positive_class_is_kept():
    scoring = make_scorer(f1_score, pos_label=0)
    model = SparseLogisticRegressionCV(Cs=3, scoring=scoring).fit(X, LABELS)
    assert model.score(X, LABELS) == f1_score(LABELS, model.predict(X), pos_label=0)


def test_a_scorer_that_calls_score_gets_the_accuracy():
    own = SparseLogisticRegressionCV(scoring=lambda model, X, y: model.score(X, y)).fit(X, LABELS)
    assert own.scores_ == pytest.approx(
        SparseLogisticRegressionCV(scoring="accuracy").fit(X, LABELS).scores_
    )
    assert own.score(X, LABELS) == np.mean(own.predict(X) == LABELS)


@pytest.mark.parametrize("inner", [3, GroupKFold(3)], ids=str)
def test_metadata_routing_passes_on_groups_as_in_scikit_learn(inner):
    options = {
        "cv": GroupKFold(3),
        "params": {"groups": np.arange(N) % 9},
        "return_estimator": True,
    }
    with sklearn.config_context(enable_metadata_routing=True):
        ours, theirs = (
            cross_validate(kind(cv=inner, alphas=5, eps=1e-3, tol=1e-12), X, Y, **options)[
                "estimator"
            ][0]
            for kind in (LassoCV, linear_model.LassoCV)
        )
    assert ours.mse_path_ == pytest.approx(theirs.mse_path_, rel=1e-3)


def test_the_score_with_an_offset_is_against_an_intercept_with_that_offset():
    model = SparsePoissonRegression(0.01).fit(X, EXPOSED, offset=OFFSET)
    null = np.exp(OFFSET) * EXPOSED.sum() / np.exp(OFFSET).sum()
    ours, theirs = (mean_poisson_deviance(EXPOSED, m) for m in (model.predict(X, OFFSET), null))
    assert model.score(X, EXPOSED, offset=OFFSET) == pytest.approx(1 - ours / theirs)


def test_a_model_with_an_offset_neither_predicts_nor_scores_without_one():
    model = SparsePoissonRegression(0.01).fit(X, EXPOSED, offset=OFFSET)
    for call in (lambda: model.predict(X), lambda: model.score(X, EXPOSED)):
        with pytest.raises(ValueError, match="offset"):
            call()
    with sklearn.config_context(enable_metadata_routing=True):
        search = GridSearchCV(model, {"alpha": [0.01, 100]}).fit(X, EXPOSED, offset=OFFSET)
    assert search.best_params_ == {"alpha": 0.01}


def test_a_held_out_row_whose_loss_overflows_does_not_choose_the_model():
    data = X.copy()
    data[0, 0] = 1e6
    train, test = np.arange(1, 100), np.r_[0, 100:N]
    model = SparsePoissonRegressionCV(alphas=[1, 0.3, 0.1, 0.01], cv=[(train, test)])
    weights = np.r_[1e-12, np.ones(N - 1)]  # So that the fit to all rows can ignore it.
    found = model.fit(data, COUNTS, weights).deviance_path_
    without = model.set_params(cv=[(train, test[1:])]).fit(X, COUNTS).deviance_path_
    assert found[-2:] == pytest.approx(without[-2:], rel=1e-3)


BOOLEAN = 1.0 * (np.arange(N) % 15 == 0)
SEPARATING = {
    "a flag": (np.c_[BOOLEAN, OTHER], "'x4'\\."),
    "its complement": (np.c_[1 - BOOLEAN, OTHER], "'x4'\\."),
    "two columns together": (np.c_[BOOLEAN + OTHER, OTHER], "'x4', 'x5'"),
}
FREE = {"penalty_factor": [1, 1, 1, 1, 0, 0]}
MODELS = [
    (SparsePoissonRegressionCV(cv=2, **FREE), COUNTS),
    (SparsePoissonRegression(0), COUNTS),
    (SparseLogisticRegressionCV(alphas=100, cv=2, **FREE), LABELS),
    (SparseLogisticRegression(**FREE), LABELS + (X[:, 2] > 0)),
]


@pytest.mark.parametrize("kind", SEPARATING)
@pytest.mark.parametrize(("model", "y"), MODELS, ids=lambda each: type(each).__name__)
def test_a_coefficient_with_no_finite_best_value_stays_moderate_and_is_named(model, y, kind):
    columns, names = SEPARATING[kind]
    with pytest.warns(UserWarning, match=f"unpenalised {names}"):
        model.fit(np.c_[X, columns], y * (1 - BOOLEAN))
    assert 3 < np.abs(model.coef_).max() < 50


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("model", "y"), MODELS, ids=lambda each: type(each).__name__)
def test_a_free_column_with_long_tails_is_not_called_separating(model, y):
    assert np.abs(model.fit(np.c_[X, OTHER**3, OFFSET], y).coef_).max() < 3


@pytest.mark.parametrize("form", [np.asarray, sp.csr_array])
@pytest.mark.parametrize(
    ("model", "y"),
    [
        (Lasso(0.01), Y),
        (Lasso(0), Y),
        (GroupLasso(4, 0.01, standardize=True), Y),
        (ElasticNetCV(alphas=5), Y),
        (SparseLogisticRegression(), LABELS + (X[:, 2] > 0)),
    ],
    ids=lambda each: type(each).__name__,
)
def test_an_infinite_factor_is_the_same_as_dropping_the_column(model, y, form):
    dropped = model.set_params(tol=1e-10, penalty_factor=None).fit(X[:, 1:], y).coef_
    coef = model.set_params(penalty_factor=[np.inf, 1, 1, 1]).fit(form(X), y).coef_
    assert not coef[..., 0].any()
    assert coef[..., 1:] == pytest.approx(dropped, abs=1e-3)


@pytest.mark.parametrize("columns", [None, list("abcd"), [3, 2, 1, 0], [10, 20, 30, 40]], ids=str)
def test_a_series_of_factors_is_matched_by_its_index(columns):
    data = X if columns is None else pd.DataFrame(X, columns=columns)
    factors = pd.Series([99.0, 0, 2, 3], columns)
    expected = Lasso(0.1, penalty_factor=factors.tolist()).fit(X, Y).coef_
    for given in (factors[::-1], factors.sort_index(), factors.to_dict()):
        assert Lasso(0.1, penalty_factor=given).fit(data, Y).coef_ == pytest.approx(expected)


def test_overlapping_fits_on_threads_leave_the_filters_of_warnings_alone():
    first_in, second_in, first_out = (threading.Event() for _ in range(3))

    def fit_between(mine, awaited):
        def scoring(*_):
            mine.set()
            return float(awaited.wait(60))

        SparseLogisticRegressionCV(Cs=[1], cv=2, scoring=scoring, n_jobs=2).fit(X, LABELS)

    with warnings.catch_warnings(record=True) as seen, ThreadPoolExecutor(2) as pool:
        warnings.simplefilter("always")
        first = pool.submit(fit_between, first_in, second_in)
        first_in.wait(200)
        second = pool.submit(fit_between, second_in, first_out)
        first.result()
        first_out.set()
        second.result()
        isqa.solve(isqa.l1_logistic(X, LABELS), tol=0)
    assert any(issubclass(each.category, isqa.ConvergenceWarning) for each in seen)
