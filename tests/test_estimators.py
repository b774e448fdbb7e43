import pickle

import numpy as np
import pandas as pd
import pytest
from sklearn import linear_model
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks
from support import classification

from isqa import estimators
from isqa.estimators import ElasticNet, GroupLasso, Lasso, SparseLogisticRegression

X, SIGNS = classification(rows=120)
THREE = np.array(["a", "b", "c"])[(SIGNS > 0) * 1 + (X[:, 0] > np.sin(np.arange(120)))]
VALUES = X @ np.arange(8.0) + SIGNS + 5
WEIGHTS = np.random.default_rng(0).uniform(0.5, 1.5, 120)
TIGHT = {"tol": 1e-11, "max_iter": 100_000}


@parametrize_with_checks([getattr(estimators, name)() for name in estimators.__all__])
def test_scikit_learns_own_checks_pass(estimator, check):
    check(estimator)


@pytest.mark.parametrize("y", [SIGNS, THREE], ids=["binary", "multiclass"])
@pytest.mark.parametrize("l1_ratio", [1.0, 0.3, 0.0])
@pytest.mark.parametrize("class_weight", [None, "balanced"])
def test_the_classifier_fits_scikit_learns_model(y, l1_ratio, class_weight):
    options = {
        "C": 0.3,
        "l1_ratio": l1_ratio,
        "solver": "saga",
        "class_weight": class_weight,
        **TIGHT,
    }
    ours, theirs = (
        kind(**options).fit(X, y, sample_weight=WEIGHTS)
        for kind in (SparseLogisticRegression, linear_model.LogisticRegression)
    )
    assert ours.coef_ == pytest.approx(theirs.coef_, abs=1e-5)
    assert ours.predict_proba(X) == pytest.approx(theirs.predict_proba(X), abs=1e-5)


@pytest.mark.parametrize("name", ["Lasso", "ElasticNet"])
@pytest.mark.parametrize("options", [{}, {"positive": True}, {"fit_intercept": False}])
@pytest.mark.parametrize("y", [VALUES, np.column_stack([VALUES, -VALUES])], ids=["one", "two"])
def test_a_regressor_fits_scikit_learns_model(name, options, y):
    ours, theirs = (
        getattr(module, name)(0.5, **options, **TIGHT).fit(X, y, sample_weight=WEIGHTS)
        for module in (estimators, linear_model)
    )
    assert ours.coef_ == pytest.approx(theirs.coef_, abs=1e-6)
    assert ours.predict(X) == pytest.approx(theirs.predict(X), abs=1e-5)
    assert type(ours)().get_params() == type(theirs)().get_params()


def test_groups_of_one_give_the_lasso_and_larger_ones_vanish_together():
    assert GroupLasso(1, **TIGHT).fit(X, VALUES).coef_ == pytest.approx(
        Lasso(**TIGHT).fit(X, VALUES).coef_
    )
    assert (GroupLasso(2, alpha=1.5).fit(X, VALUES).coef_ != 0).tolist() == [False] * 2 + [True] * 6


@pytest.mark.parametrize(
    ("model", "grid", "y"),
    [
        (SparseLogisticRegression(), {"C": [1e-3, 1]}, THREE),
        (Lasso(), {"alpha": [10, 0.01]}, VALUES),
        (ElasticNet(), {"alpha": [10, 0.01]}, VALUES),
        (GroupLasso([[0, 1, 2], [2, 3, 4, 5, 6, 7]]), {"alpha": [10, 0.01]}, VALUES),
    ],
)
def test_a_grid_search_over_a_pipeline_pickles(model, grid, y):
    pipeline = make_pipeline(StandardScaler(), GridSearchCV(model, grid, cv=3)).fit(X, y)
    assert pipeline[-1].best_index_ == 1
    assert (pickle.loads(pickle.dumps(pipeline)).predict(X) == pipeline.predict(X)).all()


def test_cross_validation_on_a_path_agrees_with_a_grid_search():
    frame, Cs, scoring = pd.DataFrame(X).add_prefix("x"), [0.01, 0.1, 1, 100], "neg_log_loss"
    ours = estimators.SparseLogisticRegressionCV(Cs=Cs, scoring=scoring, tol=1e-9).fit(frame, THREE)
    search = GridSearchCV(SparseLogisticRegression(tol=1e-9), {"C": Cs}, scoring=scoring).fit(
        frame, THREE
    )
    assert ours.scores_.mean(axis=0)[0] == pytest.approx(
        search.cv_results_["mean_test_score"], 1e-4
    )
    assert ours.coef_ == pytest.approx(search.best_estimator_.coef_)


@pytest.mark.parametrize(("kind", "y"), [(SparseLogisticRegression, THREE), (ElasticNet, VALUES)])
def test_a_warm_start_resumes_from_the_last_fit(kind, y):
    assert kind(warm_start=True).fit(X, y).fit(X, y).n_iter_ == 0


def test_an_unproven_fit_warns_as_scikit_learn_does():
    with pytest.warns(ConvergenceWarning):
        SparseLogisticRegression(max_iter=1).fit(X, SIGNS)
