"""The built-in peers, and the evaluator that judges them."""

from itertools import product

import numpy as np
import pytest
import scipy.sparse as sp
from support import classification

import isqa
from isqa.study.config.outside import PEERS, installed
from isqa.study.config.problems import Instance, kind_of
from isqa.study.running.judge import Judge, relative_error
from isqa.study.running.optimum import find_optimum
from isqa.study.running.outside import fitted, prepared

X, y = classification(rows=200)
C = 5.0
PATH, GROUPS = {"count": 6, "ratio": 0.1}, {"group-l2": {"size": 3}}
CONTESTS = [
    *({"name": name} for name in ("l1-logistic", "squared-hinge-dual", "least-squares")),
    {"name": "logistic", "intercept": True},
    {"name": "least-squares", "path": PATH},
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
]


def judge_of(name, X=X, y=y, **settings):
    entry = {"name": name, "C": C} | settings
    y = (y > 0) + (X[:, 0] > 0) * 1.0 if name in ("poisson", "multinomial") else y
    amounts = np.exp(X[:, 1] + y)
    others = {
        "gamma": amounts,
        "cox": np.c_[amounts.round(1), X[:, 2] < 1],
        "multi-task": np.c_[y, amounts],
    }
    y = others.get(name, y)
    best = find_optimum(entry, X, y, None, 60)
    lams = np.array(best["weights"]) if "weights" in best else None
    return Judge(Instance(entry, X, y, entry["C"], lams=lams), best, {}, (X, y))


def test_a_path_is_judged_by_its_worst_point():
    judge = judge_of("least-squares", path=PATH)
    lams = judge.instance.lams
    best = np.array([r.x for r in isqa.path(judge.problem, lams, tol=1e-10).results])

    def objectives(x):
        return C * ((x @ X.T - y) ** 2).sum(axis=1) / 2 + lams * abs(x).sum(axis=1)

    expected = np.max(objectives(0.9 * best) / objectives(best) - 1)
    found = relative_error(judge.of_answer(0.9 * best.ravel(), "")["objective"], judge.optimum)
    assert found == pytest.approx(expected, abs=1e-7)
    assert found > 1e-4


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("peer", sorted(PEERS))
def test_each_peer_solves_the_problem_that_it_is_judged_on(peer):
    if not installed(peer):
        pytest.skip("`make test-peers` installs it")
    entered = [entry for entry in CONTESTS if kind_of(entry) in PEERS[peer].kinds]
    assert entered
    for entry, layout in product(entered, [np.asarray, sp.csr_matrix]):
        if (peer, entry["name"], "path" in entry) == ("scikit-learn", "logistic", True):
            continue  # saga stops as soon as the coefficients stay zero, whatever the intercept does.
        judge = judge_of(X=X, **entry)
        judge.instance = judge.instance.with_data(layout(X), judge.instance.y)
        with prepared({"peer": peer}, judge.instance, 1, 0) as start:
            answer = fitted(start, 1e-10 if "adelie" in peer or "glmnet" in peer else 1e-8)
        objective = judge.of_answer(answer.x, answer.returns)["objective"]
        assert abs(relative_error(objective, judge.optimum)) < 1e-6, entry
