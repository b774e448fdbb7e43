"""A default call finds the model. One case needs scikit-learn 1.10, one R and one scikit-survival."""

import subprocess
import warnings

import numpy as np
import pytest
from scipy.special import logsumexp
from sklearn import linear_model
from sklearn.covariance import EmpiricalCovariance
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import GroupKFold, PredefinedSplit, cross_val_score
from support import needs_r

import isqa
from isqa.estimators import (
    GraphicalLasso,
    GraphicalLassoCV,
    GroupLassoCV,
    LassoCV,
    MCPRegression,
    MCPRegressionCV,
    SparseCoxRegression,
    SparseCoxRegressionCV,
    SparseLogisticRegression,
    SparseLogisticRegressionCV,
    SparsePoissonRegression,
    SparsePoissonRegressionCV,
    SparseTweedieRegressionCV,
)

needs_1_10 = pytest.mark.skipif(
    "alpha" not in linear_model.LogisticRegression().get_params(), reason="needs scikit-learn 1.10"
)


def two_classes():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(120, 5))
    return X, (X @ [1, -1, 0.5, 0, 0] + rng.normal(size=120) > 0).astype(int)


def lifetimes(seed, rows=100):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(rows, 5))
    ends = rng.exponential(np.exp(-X @ [1, -0.7, 0, 0, 0]))
    return X, np.column_stack([rng.random(rows) < 0.6, ends])


def said_by(model, *data):
    """Fit, and return the warnings."""
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        model.fit(*data)
    return [str(each.message) for each in said]


def survival(rows=200):
    """Only the first column matters, with the coefficient 1."""
    random = np.random.default_rng(0)
    X = random.normal(size=(rows, 3))
    times = random.exponential(size=rows) * np.exp(-X[:, 0])
    return X, np.c_[random.random(rows) < 0.7, times]


def test_the_default_classifier_finds_a_rare_outcome():
    """With 6% positives, scikit-learn's default has an AUC of 0.80, and so has `alphas=100`."""
    random = np.random.default_rng(0)
    X = random.normal(size=(1000, 3))
    y = X[:, 0] + random.logistic(size=1000) > 3.3
    assert (
        roc_auc_score(y, SparseLogisticRegressionCV(alphas=100).fit(X, y).decision_function(X))
        > 0.7
    )
    assert roc_auc_score(y, SparseLogisticRegressionCV().fit(X, y).decision_function(X)) > 0.7


@pytest.mark.parametrize("family", ["cox", "poisson", "gamma"])
def test_a_column_in_dollars_does_not_hide_the_model(family):
    """The grid ends before the only real column can enter. cv.glmnet's default finds it."""
    X, y = survival()
    random, mean = np.random.default_rng(1), np.exp(X[:, 0])
    model, y = {
        "cox": (SparseCoxRegressionCV(), y),
        "poisson": (SparsePoissonRegressionCV(), random.poisson(mean)),
        "gamma": (SparseTweedieRegressionCV(power=2), mean * random.gamma(2, size=200)),
    }[family]
    X[:, 2] = 300_000 + 100_000 * X[:, 2]
    assert model.fit(X, y).coef_[0] > 0.5


def test_cox_cv_does_not_stop_at_the_end_of_its_grid():
    """One cell is -9999. coxph gives 1.11 and cv.glmnet 0.62; `standardize` does not help."""
    X, y = survival()
    X[np.flatnonzero(y[:, 0] == 0)[0], 0] = -9999
    model = SparseCoxRegressionCV(standardize=True)
    assert model.fit(X, y).coef_[0] > 0.3


def test_graphical_lasso_cv_does_not_stop_at_the_end_of_its_grid():
    """With two columns in large units, it is far worse on new rows than no penalty at all."""
    random = np.random.default_rng(0)
    X = random.normal(size=(400, 4))
    X[:, 1], X[:, 3] = X[:, 0] + X[:, 1], X[:, 2] + 0.1 * X[:, 3]
    X[:, :2] *= 1000
    model, plain = GraphicalLassoCV(), EmpiricalCovariance().fit(X[:200]).score(X[200:])
    assert model.fit(X[:200]).score(X[200:]) > plain - 0.1


def test_poisson_cv_does_not_depend_on_rows_sorted_by_their_count():
    """The last fold gets every count. cv.glmnet and `isqa fit` shuffle."""
    random = np.random.default_rng(0)
    X = random.normal(size=(500, 5))
    y = random.poisson(np.exp(X[:, 0] - 2.5))
    order, model = np.argsort(y, kind="stable"), SparsePoissonRegressionCV()
    expected = SparsePoissonRegressionCV().fit(X, y).coef_[0]
    assert model.fit(X[order], y[order]).coef_[0] == pytest.approx(expected, rel=0.3)


@pytest.mark.parametrize("options", [{"alpha": 0}, {"penalty_factor": [0]}])
def test_a_monotone_cox_likelihood_is_named(options):
    """The flagged rows die first, so the coefficient is infinite. The manual promises a warning."""
    X, y = np.c_[[1.0, 1, 0, 0, 0, 0]], np.c_[np.ones(6), np.arange(1, 7)]
    said = said_by(model := SparseCoxRegression(**options), X, y)
    assert any("x0" in each for each in said), f"coef_ is {model.coef_}, and nothing was said"


@pytest.mark.parametrize("penalty", ["mcp", "scad"])
def test_mcp_leaves_zero_on_nearly_equal_columns(penalty):
    """Lasso and skglm's MCP explain 94%. This stalls at its start."""
    random = np.random.default_rng(9)
    X = random.normal(size=(35, 1)) + 1e-4 * random.normal(size=(35, 10))
    y = 2 * X[:, 0] + 0.5 * random.normal(size=35)
    said = said_by(model := MCPRegression(0.01, penalty=penalty), X, y)
    assert model.score(X, y) > 0.9, said


def test_cox_fits_beside_one_huge_score():
    """A first death with a huge risk adds nothing to the loss, so it changes little."""
    X, y = survival()
    first = y[:, 1].argmin()
    y[first, 0], X[first, 0] = 1, 9999
    expected = SparseCoxRegression().fit(np.delete(X, first, 0), np.delete(y, first, 0)).coef_[0]
    said = said_by(model := SparseCoxRegression(), X, y)
    assert model.coef_[0] == pytest.approx(expected, rel=0.05), said


def test_the_proof_of_a_graph_does_not_depend_on_the_units():
    """A change of units only adds a constant to F. Where that makes F* zero, the same fit warns."""
    random = np.random.default_rng(0)
    X = random.normal(size=(100, 6)) @ random.normal(size=(6, 6))
    least = isqa.solve(isqa.graphical_lasso(np.cov(X.T, bias=True), 0.1), tol=1e-12).objective
    k = np.exp(-least / 6)
    assert not said_by(GraphicalLasso(0.1), X)
    assert not said_by(GraphicalLasso(0.1 * k), X * k**0.5)


def test_alpha_beside_a_solver_of_scikit_learn_is_not_misread():
    """From scikit-learn 1.10 on, alpha is 1/C there. Ours is for one row, and gives all zeros here."""
    X, y = two_classes()
    with pytest.raises(ValueError, match="C"):
        SparseLogisticRegression(alpha=2.0, l1_ratio=1, solver="saga").fit(X, y)


@needs_1_10
@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_the_parameters_of_a_classifier_with_C_1_fit_the_same_model():
    X, y = two_classes()
    theirs = linear_model.LogisticRegression(C=1.0).fit(X, y)
    found = SparseLogisticRegression(**theirs.get_params()).fit(X, y)
    assert found.coef_ == pytest.approx(theirs.coef_, abs=1e-2)


@pytest.mark.parametrize("solver", ["newton-cd", "newton-cd-gram"])
def test_the_new_solver_names_are_taken(solver):
    X, y = two_classes()
    found = SparseLogisticRegression(solver=solver, l1_ratio=1).fit(X, y)
    assert found.coef_ == pytest.approx(SparseLogisticRegression().fit(X, y).coef_)


def test_the_poisson_estimator_takes_the_parameters_of_scikit_learns():
    X, y = two_classes()
    theirs = linear_model.PoissonRegressor(tol=1e-10).fit(X, y)
    ours = SparsePoissonRegression(**{"l1_ratio": 0} | theirs.get_params()).fit(X, y)
    assert ours.coef_ == pytest.approx(theirs.coef_, abs=1e-5)


@needs_r
def test_cox_picks_the_lambda_1se_of_glmnet_on_the_same_folds(tmp_path):
    (X, y), folds, alphas = lifetimes(6), np.arange(100) % 5, np.geomspace(0.4, 0.01, 15)
    np.savetxt(tmp_path / "rows", np.column_stack([X, y, folds + 1]))
    script = f"""m <- as.matrix(read.table("rows"))
    found <- glmnet::cv.glmnet(m[, 1:5], survival::Surv(m[, 7], m[, 6]), family = "cox",
      foldid = m[, 8], lambda = c{tuple(alphas.tolist())}, standardize = FALSE, thresh = 1e-13)
    cat(found$lambda.1se)"""
    expected = float(subprocess.check_output(["Rscript", "-e", script], cwd=tmp_path, timeout=100))
    model = SparseCoxRegressionCV(
        ties="breslow", alphas=alphas, cv=PredefinedSplit(folds), rule="1se", tol=1e-10
    ).fit(X, y)
    assert model.alpha_ == pytest.approx(expected, rel=1e-3), model.coef_


def test_cox_is_not_scored_as_if_rows_with_a_late_start_had_none():
    """Without metadata routing, scikit-learn hands `params` to `fit` alone."""
    X, y = lifetimes(0)
    start, model = y[:, 1] * np.linspace(0, 0.9, 100), SparseCoxRegression()
    with pytest.raises(ValueError, match="fitted with `start`"):
        cross_val_score(model, X, y, params={"start": start}, error_score="raise")
    model.fit(X, y, start=start)
    assert model.score(X, y, start=-np.inf) != model.score(X, y, start=start)


def test_cox_ties_times_that_differ_only_by_rounding():
    """R's coxph gives 0.4430736 for these rows."""
    X = np.array([[2.0], [0], [1], [-1], [1], [0], [1], [-1]])
    y = np.column_stack([[1, 1, 1, 1, 1, 1, 0, 1], [0.1 + 0.2, 0.3, 0.3, 0.7 + 0.1, 0.8, 1, 2, 3]])
    found = SparseCoxRegression(0, tol=1e-12).fit(X, y).coef_
    assert found == pytest.approx([0.4430736], abs=1e-5)


def test_cox_works_in_the_brier_scorer_of_scikit_survival():
    metrics = pytest.importorskip("sksurv.metrics")
    X, y = lifetimes(0)
    y = np.rec.fromarrays([y[:, 0] > 0, y[:, 1]], names="event,time")
    scorer = metrics.as_integrated_brier_score_scorer(SparseCoxRegression(), [0.3, 0.6, 1])
    assert -0.25 < scorer.fit(X, y).score(X, y) < 0


@pytest.mark.parametrize("kind", [LassoCV, GroupLassoCV, MCPRegressionCV])
def test_many_columns_of_noise_in_dollars_do_not_hide_the_model(kind):
    """The held-out error rises while they enter, and falls only far beyond the usual grid."""
    random = np.random.default_rng(0)
    X = random.normal(size=(200, 12))
    y = X[:, 0] + 0.3 * random.normal(size=200)
    assert kind().fit(X * np.r_[1, [1e6] * 11], y).coef_[0] > 0.8


def test_a_column_in_tiny_units_does_not_hide_from_the_classifier():
    X, y = two_classes()
    assert SparseLogisticRegressionCV().fit(1e-7 * X, y).score(1e-7 * X, y) > 0.75


@pytest.mark.parametrize("grid", [{"eps": 0.5}, {"alphas": [1, 0.5]}], ids=str)
@pytest.mark.filterwarnings("default:The weakest penalty")
def test_a_given_grid_stays_as_it_is_and_warns_if_its_end_is_chosen(grid):
    X, y = two_classes()
    with pytest.warns(UserWarning, match="The weakest penalty of the grid") as said:
        model = LassoCV(**grid).fit(X, 5 * X[:, 0] + y)
    assert model.alpha_ == model.alphas_[-1] == pytest.approx(model.alphas_[0] / 2)
    assert said[0].filename == __file__


def test_an_automatic_grid_ends_though_the_error_of_an_exact_fit_falls_for_ever():
    X, _ = two_classes()
    model = LassoCV().fit(X, X @ [1, 2, 0, 0, 0])
    assert model.coef_ == pytest.approx([1, 2, 0, 0, 0], abs=1e-3)
    assert model.alphas_.size < 300


def test_the_paths_of_six_classes_do_not_zigzag():
    random = np.random.default_rng(2)
    X = random.normal(size=(400, 6)) @ random.normal(size=(6, 6))
    y = (X @ random.normal(size=(6, 6)) + random.gumbel(size=(400, 6))).argmax(axis=1)
    model = SparseLogisticRegressionCV(alphas=100, eps=1e-2, standardize=True).fit(X, y)
    assert np.median(model.coef_, axis=0) == pytest.approx(0, abs=1e-12)
    steps = np.diff([line.get_ydata() for line in model.plot().axes[0].lines[:10]])
    assert np.abs(steps).sum() < 1.1 * np.abs(steps.sum(axis=1)).sum()


def test_cox_names_a_copy_of_the_time():
    X, y = survival()
    said = said_by(SparseCoxRegression(0.1), np.c_[X, np.log(y[:, 1])], y)
    assert any("time itself" in each and "'x3'" in each for each in said)
    assert not said_by(SparseCoxRegression(), X, y)


@pytest.mark.parametrize("late", [False, True])
def test_cox_has_its_loss_and_gradient_over_any_span_of_scores(late):
    X, y = lifetimes(1, 30)
    start = y[:, 1] * np.linspace(0, 0.9, 30) * late
    problem = isqa.Problem(isqa.Cox(X, y[:, 1], y[:, 0], start))
    scores = X @ (x := np.array([3000.0, -900, 0, 5, 0]))
    at_risk = (start < y[:, 1:]) & (y[:, 1:] <= y[:, 1])
    logs = logsumexp(np.where(at_risk, scores, -np.inf), axis=1)
    assert problem.value(x) == pytest.approx(y[:, 0] @ (logs - scores), rel=1e-12)
    shares = np.exp(np.where(at_risk, scores - logs[:, None], -np.inf))
    assert problem.gradient(x) == pytest.approx(y[:, 0] @ (shares @ X - X), abs=1e-8)


def test_a_graphs_folds_keep_each_group_whole():
    X, groups = two_classes()[0], np.arange(120) % 7
    own, split = (GraphicalLassoCV(cv=cv).fit(X, groups=groups) for cv in (3, GroupKFold(3)))
    assert own.cv_results_["mean_test_score"] == pytest.approx(split.cv_results_["mean_test_score"])


def test_a_graph_is_proven_where_its_least_value_is_zero():
    S = np.cov(two_classes()[0].T @ np.triu(np.ones((120, 120))))
    k = np.exp(-isqa.solve(isqa.graphical_lasso(S, 1.0), tol=1e-12).objective / 5)
    result = isqa.solve(isqa.graphical_lasso(k * S, k))
    assert (result.status, result.objective) == ("converged", pytest.approx(0, abs=1e-8))


def test_a_list_of_alphas_beside_a_solver_of_scikit_learn_is_not_misread():
    with pytest.raises(ValueError, match="give Cs"):
        SparseLogisticRegressionCV(alphas=[1, 2], solver="lbfgs").fit(*two_classes())
