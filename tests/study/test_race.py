"""The race: its problems, its evaluator and its rules."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from support import ROOT, classification
from threadpoolctl import threadpool_limits

from isqa.cli import main
from isqa.study.config.outside import OURS, PEERS, enters, installed
from isqa.study.config.problems import Instance
from isqa.study.running import race
from isqa.study.running.judge import Judge, relative_error
from isqa.study.running.optimum import find_optimum
from isqa.study.running.outside import Iterate, fitted, prepared
from isqa.study.running.path_peers import blas_threads

X, y = classification(rows=200)
C = 5.0
RELEASED = ["l1-logistic", "classifier", "squared-hinge-dual", "lasso", "lasso-path"]
PATH, GROUPS = {"count": 6, "ratio": 0.1}, {"group-l2": {"size": 3}}
CONTESTS = [
    *({"name": name} for name in RELEASED),
    *({"name": name, "intercept": True, "path": PATH} for name in ("logistic", "least-squares")),
    *({"name": name, "intercept": True, "path": PATH} for name in ("poisson", "multinomial")),
    {"name": "least-squares", "intercept": True, "C": 0.1},
    {"name": "poisson"},
    *({"name": name, "intercept": True, "path": PATH} for name in ("gamma", "multi-task")),
    *({"name": "cox", "ties": ties, "path": PATH} for ties in ("efron", "breslow")),
    {"name": "graphical-lasso", "C": 20.0},
    {"name": "least-squares", "regularizer": {"mcp": 2}, "intercept": True, "path": PATH},
    {"name": "least-squares", "regularizer": GROUPS, "intercept": True, "path": PATH},
    {"name": "logistic", "regularizer": GROUPS, "C": 0.1},
    *(
        {"name": name, "intercept": True, "path": PATH, "folds": 3}
        for name in ("logistic", "least-squares")
    ),
]


def judge_of(name, X=X, y=y, **settings):
    entry = {"name": name, "C": C, "race": True} | settings
    y = (y > 0) + (X[:, 0] > 0) * 1.0 if name in ("poisson", "multinomial") else y
    amounts = np.exp(X[:, 1] + y)
    others = {
        "gamma": amounts,
        "cox": np.c_[amounts.round(1), X[:, 2] < 1],
        "multi-task": np.c_[y, amounts],
    }
    y = others.get(name, y)
    best = find_optimum(entry, X, y, None, 60)
    weights = np.array(best["weights"]) if "weights" in best else None
    return Judge(Instance(entry, X, y, entry["C"], weights=weights), best, {}, (X, y))


def by_numpy(kind, x):
    """F at each weight."""
    if kind == "squared-hinge-dual":
        return np.sum((X.T @ (y * x)) ** 2) / 2 - x.sum() + x @ x / (4 * C)
    if kind.startswith("lasso"):
        x = x.reshape(-1, 8)
        weights = np.abs(X.T @ y).max() * np.geomspace(1, 1 / C, 100)[-len(x) :]
        return ((x @ X.T - y) ** 2).sum(axis=1) / 2 + weights * abs(x).sum(axis=1)
    return C * np.logaddexp(0, -y * (X @ x[:8] + x[8:].sum())).sum() + abs(x[:8]).sum()


@pytest.mark.parametrize("kind", RELEASED)
def test_the_evaluator_gives_the_worst_relative_error(kind):
    judge = judge_of(kind)
    with prepared({"peer": OURS}, judge.instance, 1, 0) as start:
        x = fitted(start, 1e-9).x
    expected = np.max(relative_error(by_numpy(kind, 0.9 * x), by_numpy(kind, x)))
    found = relative_error(judge.of_answer(0.9 * x, "dual")["objective"], judge.optimum)
    assert found == pytest.approx(expected, abs=1e-7)
    assert found > 1e-4


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("peer", sorted(PEERS))
def test_each_peer_solves_the_problem_that_it_is_judged_on(peer):
    if not installed(peer):
        pytest.skip("`make test-peers` installs it")
    entered = [entry for entry in CONTESTS if enters(peer, entry | {"race": True})]
    assert entered
    for entry, layout in product(entered, [np.asarray, sp.csr_matrix]):
        judge = judge_of(X=X, **entry)
        judge.instance = judge.instance.with_data(layout(X), judge.instance.y)
        with prepared({"peer": peer}, judge.instance, 1, 0) as start:
            answer = fitted(start, 1e-10 if "adelie" in peer or "glmnet" in peer else 1e-8)
        objective = judge.of_answer(answer.x, answer.returns)["objective"]
        assert abs(relative_error(objective, judge.optimum)) < 1e-6, entry


@pytest.mark.parametrize(("enough", "tol"), [(1e-3, 1e-3), (5e-3, 10**-2.5), (0, None)])
def test_a_solver_is_timed_at_its_loosest_tolerance_that_gets_there(enough, tol):
    judge, news = judge_of("l1-logistic"), []
    with prepared({"peer": OURS}, judge.instance, 1, 0) as start:
        x = fitted(start, 1e-9).x
    limits = {"patience": 9, "target": 1e-6, "repeats": 2}
    race.run_race(
        lambda tol: [Iterate(x * (tol <= enough), 1.0)], judge, limits, False, news.append
    )
    repeats = [message[1] for message in news if isinstance(message, tuple)]
    if tol:
        assert [repeat.rows[0]["tol"] for repeat in repeats] == pytest.approx([tol, tol])
    else:
        assert "error stayed" in repeats[0].note


def test_a_peer_gets_the_number_of_blas_threads_that_suits_it():
    judge, news = judge_of("l1-logistic"), []
    with prepared({"peer": OURS}, judge.instance, 1, 0) as start:
        x = fitted(start, 1e-9).x
    limits = {"patience": 9, "target": 1e-6, "repeats": 1}
    for best in (1, 2):

        def start(tol, best=best):
            return [Iterate(x, 1.0 + abs(blas_threads() - best))]

        with threadpool_limits(2):
            race.run_race(start, judge, limits, False, news.append)
        assert news[-1][1].rows[0]["seconds"] == 1


@pytest.mark.parametrize(
    ("times", "patience"),
    [({}, 600), ({OURS: 1}, 12), ({OURS: 1, "glum": 2}, 3), ({OURS: 30}, 45), ({OURS: 0.01}, 0.5)],
)
def test_a_peer_is_stopped_once_it_has_lost(monkeypatch, times, patience):
    monkeypatch.setattr(race, "race_row", dict)
    rows = [{"solver": name, "seconds": s, "status": "finished"} for name, s in times.items()]
    assert race.patience_after(rows, budget=20) == patience


def test_a_race_is_a_study_that_ends_in_the_released_table(tmp_path):
    (tmp_path / "race.yaml").write_text(
        "datasets: {toy: {generator: dense_like, rows: 99, features: 5}}\n"
        "race: {toy: [{name: squared-hinge-dual, C: 2}]}"
    )
    assert main(["run", str(tmp_path / "race.yaml"), "--config", "offline=true"]) == 0
    table = pd.read_csv(tmp_path / "reports/tables/race.csv")
    released = pd.read_csv(ROOT / "tests/formats/1/tables/race.csv")
    assert [name for name in table if name in released] == list(released)
    assert table["solver"].tolist() == [OURS, "liblinear-primal", "liblinear-dual"]
    ours = table.iloc[0]
    assert (ours["status"], ours["ratio"], ours["C"]) == ("finished", 1, 2)
    assert ours["error"] <= 1e-6 < ours["seconds_to_proof"]
    assert set(table["status"]) <= {"finished", "not installed"}
    assert not list(tmp_path.glob("reports/tables/claims.*"))
