import pickle
import re

import numpy as np
import pandas as pd
import pytest
from sklearn import linear_model
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning
from sklearn.feature_selection import SelectFromModel
from sklearn.model_selection import GridSearchCV, GroupKFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks
from support import classification

from isqa import estimators
from isqa.estimators import (
    ElasticNet,
    GroupLasso,
    Lasso,
    SparseLogisticRegression,
    SparseLogisticRegressionCV,
)

X, SIGNS = classification(rows=120)
THREE = np.array(["a", "b", "c"])[(SIGNS > 0) * 1 + (X[:, 0] > np.sin(np.arange(120)))]
VALUES = X @ np.arange(8.0) + SIGNS + 5
WEIGHTS = np.random.default_rng(0).uniform(0.5, 1.5, 120)
TIGHT = {"tol": 1e-11, "max_iter": 100_000}


def _quick(kind):
    """A short grid, since each value of it costs a millisecond in each of some hundred fits."""
    is_slow = kind.__name__.endswith("CV") and "alphas" in kind().get_params()
    return kind(alphas=10) if is_slow and not re.search("Graph|Logistic", kind.__name__) else kind()


# Cox's y has two fields, which these checks do not know. test_survival.py runs them with such a y.
@parametrize_with_checks(
    [_quick(vars(estimators)[n]) for n in estimators.__all__ if "Cox" not in n]
)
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
    assert type(ours)().get_params().items() >= type(theirs)().get_params().items()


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


def twin(name, **options):
    """scikit-learn's estimator and ours with its parameters. Its releases differ in what they take."""
    kind = getattr(linear_model, name)
    if lacking := options.keys() - kind().get_params():
        pytest.skip(f"this scikit-learn has no {lacking}")
    theirs = kind(**options)
    ours = getattr(estimators, name.replace("Logistic", "SparseLogistic"))(**theirs.get_params())
    return ours, theirs


SAGA = {"solver": "saga", "tol": 1e-8, "max_iter": 5000}
GRID = {"Cs": [0.03, 0.3], "cv": 3, "scoring": "neg_log_loss", **SAGA}


@pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::UserWarning")
@pytest.mark.parametrize(
    ("name", "options"),
    [
        *((name, {}) for name in ("LogisticRegression", "LogisticRegressionCV")),
        *((name, {}) for name in ("Lasso", "ElasticNet")),
        ("ElasticNet", {"l1_ratio": 1}),
        ("LogisticRegression", {"l1_ratio": 1, "C": 0.3, **SAGA}),
        ("LogisticRegression", {"l1_ratio": 0.5, "C": 0.3, **SAGA}),
        ("LogisticRegression", {"penalty": "l1", "C": 0.3, **SAGA}),
        ("LogisticRegression", {"alpha": 5, **SAGA}),
        ("LogisticRegressionCV", {"alphas": [30, 3], **SAGA}),
        ("LogisticRegressionCV", {"l1_ratios": [1], **GRID}),
        ("LogisticRegressionCV", {"penalty": "l1", **GRID}),
        ("LogisticRegressionCV", {"l1_ratios": np.array([0.2, 0.9]), "refit": False, **GRID}),
        ("LogisticRegressionCV", {"class_weight": "balanced", "refit": False, **GRID}),
    ],
)
def test_a_twins_parameters_give_its_model_and_its_selection(name, options):
    y = SIGNS if "Logistic" in name else VALUES
    ours, theirs = (SelectFromModel(model).fit(X, y) for model in twin(name, **options))
    if None in np.ravel(getattr(theirs.estimator_, "l1_ratio_", 0)):
        # scikit-learn 1.9 fails to choose a threshold for its own estimator.
        theirs.threshold = 1e-5 if options.get("penalty") == "l1" else "mean"
    close = {"abs": 1e-3} if options.get("tol") else {"abs": 0.02, "rel": 0.05}
    assert ours.estimator_.coef_ == pytest.approx(theirs.estimator_.coef_, **close)
    assert ours.get_support().tolist() == theirs.get_support().tolist()
    assert np.shape(getattr(ours.estimator_, "C_", 0)) == np.shape(
        getattr(theirs.estimator_, "C_", 0)
    )


@pytest.mark.parametrize(("l1_ratio", "penalty"), [(None, "l1"), (0, "l2"), (0.5, "elasticnet")])
def test_the_attribute_penalty_is_the_one_in_effect(l1_ratio, penalty):
    assert clone(SparseLogisticRegression(l1_ratio=l1_ratio)).penalty == penalty


def test_groups_decide_the_folds():
    groups = np.arange(120) % 7
    by_groups = SparseLogisticRegressionCV(Cs=2, cv=GroupKFold(3)).fit(X, SIGNS, groups=groups)
    listed = SparseLogisticRegressionCV(Cs=2, cv=list(GroupKFold(3).split(X, SIGNS, groups)))
    assert (by_groups.scores_ == listed.fit(X, SIGNS).scores_).all()


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("scoring", [None, "neg_log_loss", "neg_brier_score"])
@pytest.mark.parametrize("refit", [True, False])
@pytest.mark.parametrize("common", [SIGNS, np.ones(120)], ids=["three", "two"])
def test_cross_validation_copes_with_a_class_of_one_row(scoring, refit, common):
    y = np.concatenate([[2], common[1:]])
    model = SparseLogisticRegressionCV(Cs=[0.1, 1], cv=3, scoring=scoring, refit=refit).fit(X, y)
    assert np.isfinite(model.scores_).all()
    assert np.mean(model.predict(X) == y) > 0.7


@pytest.mark.parametrize("class_weight", [None, "balanced", {"b": 0}])
@pytest.mark.parametrize("kind", [SparseLogisticRegression, SparseLogisticRegressionCV])
def test_a_weightless_class_is_never_predicted(kind, class_weight):
    weights = None if class_weight == {"b": 0} else THREE != "b"
    options = {"warm_start": True} if kind is SparseLogisticRegression else {"Cs": [0.1, 1]}
    model = kind(class_weight=class_weight, **options)
    model.fit(X, THREE, weights).fit(X, THREE, weights)
    assert model.classes_.tolist() == ["a", "b", "c"]
    assert model.predict_proba(X)[:, 1].max() < 1e-15
    assert model.score(X, THREE, THREE != "b") > 0.8


@pytest.mark.filterwarnings("ignore::FutureWarning")
@pytest.mark.parametrize("fit_intercept", [True, False])
@pytest.mark.parametrize("y", [np.where(SIGNS > 0, "a", "b"), THREE], ids=["two", "three"])
def test_a_weightless_class_gives_scikit_learns_probabilities(y, fit_intercept):
    models = twin(
        "LogisticRegression", class_weight={"b": 0}, fit_intercept=fit_intercept, tol=1e-9
    )
    ours, theirs = (model.fit(X, y).predict_proba(X) for model in models)
    assert ours == pytest.approx(theirs, abs=1e-3)


@pytest.mark.parametrize("kind", [SparseLogisticRegression, SparseLogisticRegressionCV])
def test_a_pickle_with_fewer_arguments_keeps_its_meaning(kind):
    ratio = {"l1_ratio": 0} if kind is SparseLogisticRegression else {"l1_ratios": [0], "Cs": 2}
    model = kind(solver="saga", **ratio).fit(X, SIGNS)
    absent = {"_penalty", "alpha", "alphas", "refit", "use_legacy_attributes"}
    state = {name: value for name, value in vars(model).items() if name not in absent}
    loaded = kind.__new__(kind)
    loaded.__setstate__(state | {"penalty": "l1"})
    assert (loaded.predict(X) == model.predict(X)).all()
    assert clone(loaded).fit(X, SIGNS).coef_ == pytest.approx(model.coef_)
