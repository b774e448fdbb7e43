"""Cox's model, against R's `survival` and glmnet, and against its own definition."""

import io
import json
import pickle
import re
import tracemalloc

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st
from sklearn.model_selection import GridSearchCV, PredefinedSplit, StratifiedKFold
from sklearn.utils.estimator_checks import parametrize_with_checks
from support import needs_r, run_r

import isqa
from isqa.cli import main
from isqa.estimators import SparseCoxRegression, SparseCoxRegressionCV


def drawn(rows, seed=0, columns=4):
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((rows, columns))
    time = np.ceil(6 * rng.exponential(np.exp(X[:, 1] - X[:, 0])))
    start = np.floor(time * rng.random(rows)) * (rng.random(rows) < 0.5)
    own = {"time": time, "event": (rng.random(rows) < 0.7) * 1, "start": start}
    return X, pd.DataFrame(
        own | {"strata": rng.integers(3, size=rows), "w": rng.uniform(0.5, 2, rows)}
    )


X, ROWS = drawn(150)
Y, TABLE = ROWS[["event", "time"]], pd.concat([pd.DataFrame(X, columns=[*"abcd"]), ROWS], axis=1)


@needs_r
@pytest.mark.parametrize("ties", ["efron", "breslow"])
def test_the_fit_its_concordance_and_its_curves_are_those_of_coxph(ties, tmp_path):
    found = run_r(
        tmp_path,
        TABLE,
        f"""library(survival)
        fit <- coxph(Surv(start, time, event) ~ a + b + c + d + strata(strata), d, w, ties = "{ties}")
        curve <- summary(survfit(fit, d[1, ]), times = c(1, 4, 9))$surv
        found <- c(coef(fit), -fit$loglik[2], fit$concordance["concordance"], curve)""",
    )
    f = isqa.Cox(X, ROWS.time, ROWS.event, ROWS.start, ROWS.strata, ROWS.w, ties)
    result = isqa.solve(isqa.Problem(f), tol=1e-12)
    assert [*result.x, result.objective] == pytest.approx(found[:5], abs=1e-5)
    own = {"sample_weight": ROWS.w, "start": ROWS.start, "strata": ROWS.strata}
    model = SparseCoxRegression(0, ties=ties, tol=1e-12).fit(X, Y, **own)
    curve = model.predict_survival_function(X[:1], [1, 4, 9], ROWS.strata[:1])
    assert [model.score(X, Y, **own), *curve[0]] == pytest.approx(found[5:], abs=1e-5)


@needs_r
def test_cross_validation_picks_the_alpha_and_the_model_of_glmnet(tmp_path):
    alphas, folds = np.geomspace(0.3, 0.003, 12), np.arange(150) % 5
    model = SparseCoxRegressionCV(alphas=alphas, cv=PredefinedSplit(folds), ties="breslow").fit(
        X, Y
    )
    found = run_r(
        tmp_path,
        TABLE.assign(fold=folds + 1),
        f"""library(glmnet)
        fit <- cv.glmnet(as.matrix(d[1:4]), survival::Surv(d$time, d$event), family = "cox", foldid = d$fold,
          lambda = c{tuple(alphas.tolist())}, standardize = FALSE, thresh = 1e-14)
        found <- c(fit$lambda.min, as.vector(coef(fit, s = "lambda.min")))""",
    )
    assert [model.alpha_, *model.coef_] == pytest.approx(found, abs=1e-3)


@given(st.integers(0, 999), st.integers(1, 25), st.booleans(), st.sampled_from([1, 40]))
def test_value_gradient_and_hessian_follow_the_definition(seed, rows, efron, size):
    X, d = drawn(rows, seed)
    d.loc[0, "event"] = 1
    x = size * np.random.default_rng(seed).standard_normal(4)
    z, dead = X @ x, d.w.to_numpy() * d.event.to_numpy()
    value, gradient, hessian = -dead @ z, -dead @ X, 0
    for (time, stratum), tied in d[d.event == 1].groupby(["time", "strata"]):
        at_risk = ((d.start < time) & (time <= d.time) & (d.strata == stratum)).to_numpy()
        for k in range(len(tied)):
            factors = (d.w * (1 - d.index.isin(tied.index) * efron * k / len(tied))).to_numpy()
            total = np.logaddexp.reduce(logs := z[at_risk] + np.log(factors[at_risk]))
            shares, count = np.exp(logs - total), tied.w.mean()
            value, gradient = value + count * total, gradient + count * shares @ X[at_risk]
            centred = X[at_risk] - shares @ X[at_risk]
            hessian += count * (centred.T * shares) @ centred
    f = isqa.Cox(X, d.time, d.event, d.start, d.strata, d.w, "efron" if efron else "breslow")
    point = f.at(x)
    assert point.value == pytest.approx(value, abs=1e-9)
    assert point.gradient == pytest.approx(gradient, abs=1e-9)
    assert point.hessian().matrix == pytest.approx(hessian, abs=1e-9)


def test_a_path_on_real_genes_is_proven_and_meets_the_optimality_conditions(shared):
    X, y = isqa.load(shared / "data/dlbcl.npz")
    problem = isqa.Problem(isqa.Cox(X, *y.T), isqa.L1())
    found = isqa.path(problem, count=30, ratio=0.1)
    assert {result.status for result in found.results} == {"converged"}
    for lam, x in zip(found.weights, found.x, strict=True):
        assert np.abs(problem.gradient(x)).max() <= lam * 1.01


def test_a_large_support_on_sparse_data_is_proven():
    X, d = drawn(2500, columns=1500)
    X = sp.csr_array(X * (np.abs(X) > 2.3))
    result = isqa.solve(isqa.Problem(isqa.Cox(X, d.time, d.event), isqa.ElasticNet(3, 0.2)))
    assert result.status == "converged"
    assert np.count_nonzero(result.x) > 1100


def test_memory_is_linear_in_the_rows():
    X, d = drawn(50_000)
    isqa.solve(isqa.Problem(isqa.Cox(X[:99], d.time[:99], d.event[:99]), isqa.L1()))
    tracemalloc.start()
    isqa.solve(isqa.Problem(isqa.Cox(X, d.time + X[:, 3] ** 2, d.event, d.start), isqa.L1()))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 200 * 8 * len(X)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"event": 0 * ROWS.event}, "no row has an event"),
        ({"event": 1 + ROWS.event}, r"event\[\d+\] is 2.0, which is neither 0 nor 1"),
        ({"start": ROWS.time}, r"time\[0\] is .*, which is not after its start"),
        ({"time": ROWS.time[1:]}, "time has shape"),
        ({"strata": ROWS.strata.replace(1, np.nan)}, r"strata\[\d+\] is NaN"),
        (
            {"time": pd.to_timedelta(ROWS.time, "D")},
            "time must hold real numbers: it holds durations",
        ),
        ({"start": pd.to_datetime(ROWS.start)}, "start must hold real numbers: it holds dates"),
        ({"ties": "exact"}, "ties must be"),
    ],
)
def test_bad_input_is_named(change, message):
    with pytest.raises(ValueError, match=message):
        isqa.Cox(X, **{"time": ROWS.time, "event": ROWS.event} | change)


def test_y_may_be_a_structured_array_and_its_order_is_checked():
    y = np.array(list(Y.itertuples(index=False)), [("status", bool), ("days", float)])
    search = GridSearchCV(SparseCoxRegression(), {"alpha": [0.01, 9]}).fit(X, y)
    model = pickle.loads(pickle.dumps(search.best_estimator_))
    assert model.coef_ == pytest.approx(SparseCoxRegression().fit(X, Y).coef_)
    assert (model.predict_survival_function(X, model.unique_times_).diff().dropna() <= 0).all(
        axis=None
    )
    curves = [curve([2, 5]) for curve in model.predict_survival_function(X)]
    assert np.transpose(curves) == pytest.approx(model.predict_survival_function(X, [2, 5]).values)
    with pytest.raises(ValueError, match="the time comes second"):
        model.fit(X, ROWS[["time", "event"]])


def test_durations_and_forgotten_strata_are_refused():
    with pytest.raises(ValueError, match="holds durations"):
        SparseCoxRegression().fit(X, Y.assign(time=pd.to_timedelta(Y.time, "D")))
    model = SparseCoxRegression().fit(X, Y, strata=ROWS.strata)
    with pytest.raises(ValueError, match="holds durations"):
        model.predict_survival_function(X, np.array([3], "m8[D]"), ROWS.strata)
    with pytest.raises(ValueError, match="pass `strata` here too"):
        model.score(X, Y)


def test_folds_share_the_events_of_sorted_rows():
    y = Y.assign(event=np.arange(150) < 20)
    folds = 5, StratifiedKFold(shuffle=True, random_state=0)
    own, split = (SparseCoxRegressionCV(alphas=5, cv=cv).fit(X, y) for cv in folds)
    assert own.deviance_path_ == pytest.approx(split.deviance_path_)
    with pytest.raises(ValueError, match="training rows of a fold, no row has an event"):
        SparseCoxRegressionCV(alphas=5, cv=PredefinedSplit(np.arange(150) // 30)).fit(X, y)


class _OfTimes:
    """scikit-learn's checks give one number a row. It stands for the time of an event."""

    def fit(self, X, y, sample_weight=None):
        return super().fit(X, _as_events(y), sample_weight)

    def score(self, X, y):
        return super().score(X, _as_events(y))


class Single(_OfTimes, SparseCoxRegression):
    pass


class Searching(_OfTimes, SparseCoxRegressionCV):
    pass


def _as_events(y):
    return None if y is None else np.c_[np.ones(len(np.asarray(y))), np.asarray(y)]


# Only with Breslow's ties is a weight of 2 the same as a repeated row.
@parametrize_with_checks([Single(ties="breslow"), Searching(ties="breslow", alphas=4, eps=0.01)])
def test_scikit_learns_own_checks_pass(estimator, check):
    check(estimator)


@pytest.mark.parametrize("words", [(0, 1), (1, 2), ("living", "Deceased"), ("censored", "burnt")])
def test_isqa_fit_finds_the_event_and_predicts_relative_risks(words, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    TABLE.assign(event=np.take(words, ROWS.event)).to_csv("data.csv", index=False)
    roles = "--time time --start start --strata strata --weights w --save model --json"
    assert main(f"fit data.csv --label event {roles} --report page.html".split()) == 0
    said = json.loads(capsys.readouterr().out)
    own = {"sample_weight": ROWS.w, "start": ROWS.start, "strata": ROWS.strata}
    model = SparseCoxRegression(said["alpha"], standardize=True, tol=1e-10).fit(X, Y, **own)
    assert [said["coefficients"].get(name, 0) for name in "abcd"] == pytest.approx(
        model.coef_, abs=1e-4
    )
    assert 0.7 < said["held_out"]["concordance"] < 0.9
    main(["predict", "model", "data.csv"])
    scores = np.log(pd.read_csv(io.StringIO(capsys.readouterr().out))["prediction"].to_numpy())
    assert scores == pytest.approx(model.predict(X - np.average(X, 0, ROWS.w)), abs=1e-3)


@pytest.mark.parametrize(
    ("change", "flags", "message"),
    [
        ({"event": 0}, "--time time", "no row has an event"),
        ({"event": np.take(["red", "blue"], ROWS.event)}, "--time time", "say which is the event"),
        (
            {"time": [*ROWS.time[:9], *(f">{t}" for t in ROWS.time[9:])]},
            "--time time",
            "line 11: '>",
        ),
        (
            {"time": pd.date_range("2020-01-01", periods=150)},
            "--time time",
            "both --time and --start",
        ),
        ({"start": ROWS.time}, "--time time --start start", "line 2.*is not after its start"),
        ({}, "--family cox", "needs --time"),
        ({}, "--strata strata", "need --time"),
    ],
)
def test_isqa_fit_names_what_is_wrong(change, flags, message, tmp_path, capsys):
    TABLE.assign(**change).to_csv(tmp_path / "data.csv", index=False)
    assert main(["fit", str(tmp_path / "data.csv"), "--label", "event", *flags.split()]) == 2
    assert re.search(message, capsys.readouterr().err)


def test_other_ways_to_write_the_same_trial_give_the_same_model(tmp_path, capsys):
    def fitted(table, flags):
        table.to_csv(tmp_path / "data.csv", index=False)
        status, said = (
            main(["fit", str(tmp_path / "data.csv"), "--json", *flags.split()]),
            capsys.readouterr(),
        )
        return said.err if status else json.loads(said.out)["coefficients"]

    plain = TABLE[[*"abcd", "event", "time"]].assign(time=ROWS.time - 1)
    wanted = pytest.approx(fitted(plain, "--label event --time time"))
    entry = pd.Series(pd.date_range("2019-03-01", periods=150, freq="3D"))
    dated = plain.assign(entry=entry, time=entry + pd.to_timedelta(plain.time, "D"))
    assert fitted(dated, "--label event --time time --start entry") == wanted
    with_missing = pd.concat([plain, plain[:1].assign(time=np.nan)])
    assert fitted(with_missing, "--label event --time time") == wanted
    alive = plain.assign(event=plain.event == 0).rename(columns={"event": "is_alive"})
    assert "--event" in fitted(alive, "--label is_alive --time time")
    assert fitted(alive, "--label is_alive --time time --event FALSE") == wanted
    causes = plain.assign(event=plain.event * (1 + np.arange(150) % 2))
    assert fitted(causes, "--label event --time time --event 1 2") == wanted
