"""Tweedie's loss, and several responses."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st
from sklearn import linear_model
from sklearn.metrics import d2_tweedie_score

import isqa
from isqa import estimators
from isqa.cli import main

RNG = np.random.default_rng(0)
X, WEIGHTS, OFFSET = (
    RNG.standard_normal((200, 6)),
    RNG.uniform(0.5, 2, 200),
    RNG.normal(1, 0.5, 200),
)
AMOUNTS = RNG.gamma(2, np.exp(X[:, 0] - X[:, 1] / 2 + OFFSET))
Y = X[:, :2] @ RNG.standard_normal((2, 3)) + RNG.standard_normal((200, 3)) + [1e7, 0, 5]


def amounts(power):
    return AMOUNTS * (power == 2 or np.arange(200) % 3 > 0)


@given(st.sampled_from([1, 1.01, 1.5, 1.99, 2]), st.integers(0, 99))
def test_the_loss_is_the_formula_and_its_conjugate_touches_it(power, seed):
    x, y = np.random.default_rng(seed).standard_normal(6), amounts(power)
    z, a, b = X @ x + OFFSET, 2 - power, 1 - power
    rows = (np.exp(a * z) / a if a else z) - y * (np.exp(b * z) / b if b else z)
    f = isqa.Tweedie(X, y, power, weights=WEIGHTS, offset=OFFSET)
    point = f.at(x)
    assert point.value == pytest.approx(WEIGHTS @ rows, rel=1e-11)
    assert point.gradient == pytest.approx(WEIGHTS * (np.exp(a * z) - y * np.exp(b * z)) @ X)
    assert f.conjugate(point.derivatives, 1) == pytest.approx(
        point.gradient @ x - point.net_value, rel=1e-7
    )


@pytest.mark.parametrize("power", [1, 1.3, 2])
def test_a_ridge_is_scikit_learns_model(power):
    options, y = {"power": power, "alpha": 0.1, "tol": 1e-12, "link": "log"}, amounts(power)
    theirs = linear_model.TweedieRegressor(**options).fit(X, y, WEIGHTS)
    ours = estimators.SparseTweedieRegression(l1_ratio=0, **theirs.get_params()).fit(X, y, WEIGHTS)
    assert ours.predict(X) == pytest.approx(theirs.predict(X), rel=1e-5)
    assert ours.score(X, y) == pytest.approx(d2_tweedie_score(y, ours.predict(X), power=power))


@pytest.mark.parametrize("power", [1.5, 2])
def test_a_lasso_with_weights_and_an_offset_is_glums_model(power):
    glum, y = pytest.importorskip("glum", reason="`make test-peers` installs it"), amounts(power)
    options = {"family": glum.TweedieDistribution(power), "link": "log", "gradient_tol": 1e-9}
    theirs = glum.GeneralizedLinearRegressor(alpha=0.1, l1_ratio=1, **options).fit(
        X, y, WEIGHTS, OFFSET
    )
    ours = estimators.SparseTweedieRegression(0.1, power=power, tol=1e-12).fit(
        X, y, WEIGHTS, OFFSET
    )
    assert [*ours.coef_, ours.intercept_] == pytest.approx(
        [*theirs.coef_, theirs.intercept_], abs=1e-5
    )


@pytest.mark.parametrize(
    ("y", "power", "message"),
    [
        (-AMOUNTS, 1.5, r"y\[0\] is -.*negative"),
        (amounts(1), 2, r"y\[0\] is 0.0.*not positive"),
        (AMOUNTS, 3, "power"),
    ],
)
def test_bad_input_is_named(y, power, message):
    with pytest.raises(ValueError, match=message):
        isqa.Tweedie(X, y, power)


@pytest.mark.parametrize(
    ("flags", "power"), [("--family gamma", 2), ("--family tweedie", 1.5), ("--power 1.2", 1.2)]
)
def test_isqa_fit_takes_amounts_with_an_exposure(flags, power, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    table = pd.DataFrame(X, columns=[*"abcdef"]).assign(cost=amounts(power), years=np.exp(OFFSET))
    table.to_csv("data.csv", index=False)
    assert (
        main(f"fit data.csv --label cost --exposure years --json --save model {flags}".split()) == 0
    )
    alpha = json.loads(capsys.readouterr().out)["alpha"]
    model = estimators.SparseTweedieRegression(alpha, power=power, standardize=True, tol=1e-10)
    main(["predict", "model", "data.csv", "--output", "found.csv"])
    expected = model.fit(X, table.cost, offset=OFFSET).predict(X, OFFSET)
    assert pd.read_csv("found.csv")["prediction"].to_numpy() == pytest.approx(expected, rel=1e-3)
    table.assign(cost=-table.cost - 1).to_csv("data.csv", index=False)
    assert main(f"fit data.csv --label cost {flags}".split()) == 2
    assert "line 2" in capsys.readouterr().err


@pytest.mark.parametrize("layout", [np.asarray, sp.csr_array])
def test_several_responses_give_scikit_learns_models(layout):
    for name, options in {
        "MultiTaskLasso": {"alpha": 0.2},
        "MultiTaskLassoCV": {"alphas": 8},
    }.items():
        theirs = getattr(linear_model, name)(tol=1e-12, **options).fit(X, Y)
        ours = getattr(estimators, name)(**theirs.get_params()).fit(layout(X), Y)
        assert ours.coef_ == pytest.approx(theirs.coef_, abs=1e-5)
        assert ours.intercept_ == pytest.approx(theirs.intercept_, abs=1e-5)
    assert ours.mse_path_ == pytest.approx(theirs.mse_path_, rel=1e-4)
    assert len(ours.plot().axes) == 2


def test_with_a_separable_penalty_each_response_is_fitted_alone():
    f = pickle.loads(pickle.dumps(isqa.LeastSquares(X, Y, weights=WEIGHTS, intercept=True)))
    found = isqa.path(isqa.Problem(f, isqa.L1()), [90, 60, 40], tol=1e-12)
    for k, y in enumerate(Y.T):
        alone = isqa.Problem(isqa.LeastSquares(X, y, weights=WEIGHTS, intercept=True), isqa.L1(40))
        assert found.x[-1, :, k] == pytest.approx(isqa.solve(alone, tol=1e-12).x, abs=1e-5)
