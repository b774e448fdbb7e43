"""`inference`: against R on tall data, and against the truth in simulations."""

import io
import runpy
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from support import ROOT

from isqa import estimators

SIMULATION = runpy.run_path(str(ROOT / "docs/intervals.py"))
FAMILIES, simulated, outcomes = (SIMULATION[k] for k in ("FAMILIES", "simulated", "outcomes"))
NUMBERS = ["estimate", "low", "high", "p"]
pytestmark = pytest.mark.filterwarnings("ignore")


def quick(family, **options):
    return FAMILIES[family](alphas=8, eps=0.1, cv=3, **options)


def in_r(code, table=None):
    if not shutil.which("Rscript"):
        pytest.skip("needs R")
    given = "" if table is None else table.to_csv(index=False)
    start = "library(survival);" + "d = read.csv('stdin');" * bool(given)
    words = ["Rscript", "-e", f"{start} write.csv({code}, row.names=FALSE)"]
    return pd.read_csv(io.StringIO(subprocess.check_output(words, input=given, text=True)))


def errors_of(table, quantile=1.959964):
    return ((table["high"] - table["low"]) / 2 / quantile).to_numpy()


def test_lung_has_the_hazard_ratios_of_coxph():
    lung = in_r("lung").pipe(lambda table: table.fillna(table.median()))
    theirs = in_r(
        "{m = coxph(Surv(time, status) ~ ., d); cbind(coef(m), confint(m), coef(summary(m))[, 5])}",
        lung,
    )
    X = lung.drop(columns=["time", "status"])
    ours = estimators.SparseCoxRegressionCV().inference(X, np.c_[lung["status"] - 1, lung["time"]])
    assert ours.index.tolist() == X.columns.tolist()
    np.testing.assert_allclose(ours[NUMBERS], theirs, rtol=1e-4, atol=1e-7)


def test_cox_with_weights_strata_starts_and_groups_is_that_of_coxph():
    X, y, _ = simulated("cox", 900, 13, 0)
    rng, time = np.random.default_rng(0), y[:, 1].round(1) + 0.1
    own = {"start": (time * rng.random(900) - 0.3).round(2), "strata": rng.integers(3, size=900)}
    own |= {"sample_weight": rng.uniform(0.2, 3, 900), "groups": np.arange(900) // 2}
    table = pd.DataFrame(X[:, :4]).assign(time=time, event=y[:, 0], **own)
    model = "Surv(start, time, event) ~ X0 + X1 + X2 + X3 + strata(strata), d, sample_weight, cluster=groups"
    theirs = in_r(f"{{m = coxph({model}); cbind(coef(m), sqrt(diag(vcov(m))))}}", table).to_numpy()
    ours = quick("cox").inference(X[:, :4], np.c_[y[:, 0], time], **own)
    np.testing.assert_allclose(ours["estimate"], theirs[:, 0], rtol=1e-5)
    np.testing.assert_allclose(errors_of(ours), theirs[:, 1], rtol=0.03)


@pytest.mark.parametrize(
    ("family", "theirs", "closeness"),
    [
        ("gaussian", "gaussian", 0.15),
        ("logistic", "binomial", 1e-3),
        ("poisson", "quasipoisson", 0.2),
    ],
)
def test_a_tall_fit_is_that_of_glm(family, theirs, closeness):
    X, y, _ = simulated(family, 1500, 13, 1)
    offset = np.random.default_rng(0).normal(size=1500) / 3 * (family == "poisson")
    table = pd.DataFrame(X := X[:, :6]).assign(y=1 * y, o=offset)
    found = in_r(
        f"coef(summary(glm(y ~ . - o + offset(o), {theirs}, d)))[-1, 1:2]", table
    ).to_numpy()
    ours = quick(family).inference(X, y, **{"offset": offset} if offset.any() else {})
    np.testing.assert_allclose(ours["estimate"], found[:, 0], atol=1e-5)
    np.testing.assert_allclose(errors_of(ours), found[:, 1], rtol=closeness)
    assert (errors_of(ours) > 0.9 * found[:, 1]).all()


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize(("rows", "width", "repeats"), [(500, 20, 12), (240, 300, 3)])
def test_intervals_cover_nulls_are_seldom_called_and_strong_columns_are_found(
    family, rows, width, repeats
):
    found = SIMULATION["rates"](family, rows, width, repeats, alphas=8, eps=0.1, cv=3)
    assert found["covered, all"] >= 0.9
    assert found["covered, real"] >= 0.8
    assert found["null with p < 0.05"] <= (0.09 if width < rows else 0.05)
    assert found["real with p < 0.05"] >= 0.85


def test_the_columns_that_are_selected_from_noise_are_not_significant():
    rng = np.random.default_rng(0)
    tables = [
        quick("gaussian").inference(rng.normal(size=(80, 400)), rng.normal(size=80))
        for _ in range(5)
    ]
    assert (pd.concat(tables)["p"] < 0.05).mean() < 0.05
    assert pd.concat(tables)["p"].min() > 0.05 / 2000


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("width", [13, 150])
def test_copies_of_a_row_in_one_group_add_no_certainty(family, width):
    X, y, _ = simulated(family, 200, width, 2)
    rows = np.arange(200).repeat(4)
    once, grouped = (
        quick(family).inference(X, y),
        quick(family).inference(X[rows], y[rows], groups=rows),
    )
    assert np.median(errors_of(grouped) / errors_of(once)) > 0.85


@pytest.mark.parametrize("family", FAMILIES)
def test_layout_units_and_rows_without_weight_change_nothing(family):
    X, y, _ = simulated(family, 600, 13, 3)
    X = X * (X > 0)
    weights = np.random.default_rng(0).integers(3, size=600)
    clean = quick(family).inference(
        X[weights > 0], y[weights > 0], sample_weight=weights[weights > 0]
    )
    other = quick(family).inference(
        sp.csr_array(X + 1e6 * np.eye(13)[0]), y, sample_weight=50 * weights
    )
    np.testing.assert_allclose(other[NUMBERS], clean[NUMBERS], rtol=1e-4, atol=1e-6)


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("width", [16, 300])
def test_a_column_that_cannot_be_estimated_gets_a_reason(family, width):
    X, y, _ = simulated(family, 300, width, 4)
    X[:, 13], X[:, 14] = 2 * X[:, 0], 7
    X[:, 15] = ((y[:, 0] if family == "cox" else y) == 0) & (np.arange(300) < 150)
    table = quick(family, standardize=True).inference(X, y)
    last = "constant" if family == "gaussian" else "separates"
    for j, word in {0: "collinear", 13: "collinear", 14: "constant", 15: last}.items():
        assert word in table["reason"].iloc[j]
    assert (table[NUMBERS].isna().all(axis=1) == (table["reason"] != "")).all()
    assert (table["reason"] != "").sum() == 4
    assert table["p"].iloc[[6, 9]].max() < 0.05


def test_columns_that_separate_only_together_are_named():
    X, y, _ = simulated("logistic", 600, 13, 5)
    X[:, 2] = X[:, 1] + (y & (np.arange(600) < 60))
    assert np.flatnonzero(
        quick("logistic").inference(X, y)["reason"].str.contains("separates")
    ).tolist() == [1, 2]


@pytest.mark.parametrize("kind", ["LassoCV", "ElasticNetCV", "GroupLassoCV", "MCPRegressionCV"])
def test_every_penalty_gives_one_estimate_and_leaves_the_estimator_unfitted(kind):
    X, y, truth = simulated("gaussian", 400, 13, 6)
    model = getattr(estimators, kind)(alphas=10, eps=0.05)
    table, narrower = model.inference(X, y), model.inference(X, y, level=0.5)
    np.testing.assert_allclose(
        table["estimate"], np.linalg.lstsq(np.c_[X, np.ones(400)], y)[0][:-1], atol=1e-8
    )
    assert (narrower["low"] > table["low"]).all()
    assert table["selected"][truth != 0].min() == 1 > table["selected"][truth == 0].mean()
    assert not hasattr(model, "coef_")


def test_what_cannot_be_done_is_said():
    X, y, _ = simulated("gaussian", 60, 13, 7)
    with pytest.raises(ValueError, match="level must be below 1"):
        quick("gaussian").inference(X, y, level=95)
    with pytest.raises(ValueError, match="two classes or one response"):
        quick("logistic").inference(X, np.arange(60) % 3)
    with pytest.raises(ValueError, match="two classes or one response"):
        estimators.MultiTaskLassoCV().inference(X, np.c_[y, y])
    assert set(quick("logistic").inference(X, np.arange(60) < 6)["reason"]) == {
        "there are too few rows or events"
    }
    assert (
        "left out"
        in quick("gaussian", penalty_factor={3: np.inf}).inference(X, y)["reason"].iloc[3]
    )
