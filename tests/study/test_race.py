import os
import time

import numpy as np
import pytest
from support import classification

from isqa.estimators import SparseLogisticRegression
from isqa.study import race
from isqa.study.contests import CLASSIFIER, DUAL, LASSO, LASSO_PATH, LOGISTIC, Answer, Contest
from isqa.study.peers import PEERS, Peer

OURS = race.our_entry(SparseLogisticRegression)


@pytest.mark.parametrize("kind", [LOGISTIC, CLASSIFIER, DUAL, LASSO, LASSO_PATH])
def test_the_evaluator_agrees_with_our_proof_and_rejects_a_worse_answer(kind):
    contest = Contest(kind, *classification(), 5.0)
    answer = contest.isqa(1e-8)[0]
    assert abs(contest.error(answer)) <= 1e-8
    assert contest.error(answer._replace(x=0.9 * answer.x)) > 1e-4


def test_only_a_peer_that_reaches_the_error_gets_a_time(monkeypatch):
    def peer(fit):
        return Peer("numpy", (LOGISTIC,), lambda contest, threads: lambda tol: fit(tol, contest))

    peers = {
        "scikit-learn": PEERS["scikit-learn"],
        "wrong": peer(lambda tol, contest: Answer(np.zeros(contest.X.shape[1]))),
        "dies": peer(lambda tol, contest: os._exit(3)),
        "endless": peer(lambda tol, contest: tol == 1 and time.sleep(3600)),
        "absent": Peer("no-such-distribution", (LOGISTIC,), None),
    }
    monkeypatch.setattr(race, "PEERS", peers)
    rows = race.race(Contest(LOGISTIC, *classification(), 1.0), OURS, 1, 2, 20)
    ours, _, wrong, dies, endless, absent = (row["status"] for row in rows)
    assert (ours, endless, absent) == ("finished", "stopped", "not installed")
    assert "error stayed" in wrong
    assert "exit status 3" in dies
    assert all(row["error"] <= 1e-6 for row in rows if row["status"] == "finished")
