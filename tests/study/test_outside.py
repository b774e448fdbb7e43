"""What an outside solver returns for the dual."""

import numpy as np
import pytest
from support import classification

import isqa
from isqa.study import outside
from isqa.study.contests import DUAL, Contest
from isqa.study.judge import Judge
from isqa.study.measure import run_theirs

SOLVERS = """
import types
import isqa

def dual(X, y, tol):
    return isqa.solve(isqa.squared_hinge_dual(X, y), tol=1e-9).x

def primal(X, y, tol):
    return X.T @ (y * dual(X, y, tol))

def estimator(X, y, tol):
    return types.SimpleNamespace(coef_=primal(X, y, tol))

def with_a_setting(X, y, tol, returns):
    return {"w": primal}[returns](X, y, tol)
"""


@pytest.mark.parametrize(
    ("rows", "function", "settings", "status"),
    [
        (8, "primal", {}, "refused"),
        (8, "dual", {}, "refused"),
        (8, "primal", {"returns": "primal"}, "converged"),
        (8, "dual", {"returns": "dual"}, "converged"),
        (8, "estimator", {}, "converged"),
        (8, "with_a_setting", {"returns": "w"}, "refused"),
        (9, "with_a_setting", {"returns": "w"}, "converged"),
        (9, "primal", {}, "converged"),
        (9, "dual", {}, "converged"),
    ],
)
def test_only_a_square_x_needs_the_solvers_word(tmp_path, rows, function, settings, status):
    (tmp_path / "solvers.py").write_text(SOLVERS)
    settings = {"use": f"solvers.py:{function}", **settings}
    X, y = classification(rows, columns=8)
    problem, news = isqa.squared_hinge_dual(X, y), []
    best = {"optimum": isqa.solve(problem, tol=1e-10).objective, "optimum_gap": 1e-10}
    limits = {"target": 1e-4, "repeats": 1, "budget": {"iterations": 2, "seconds": np.inf}}
    outside.check(settings, tmp_path)
    with outside.prepared(settings, tmp_path, Contest(DUAL, X, y, 1.0), 1, 0) as start:
        judge = Judge(problem, best, {}, (X, y))
        run_theirs(start, judge, limits, lambda _, repeat: news.append(repeat))
    assert news[-1].status == status
    assert ("returns: primal" in news[-1].note) == (status == "refused")


def test_a_misspelt_word_is_refused_at_once(tmp_path):
    (tmp_path / "solvers.py").write_text(SOLVERS)
    with pytest.raises(ValueError, match="did you mean 'primal'"):
        outside.check({"use": "solvers.py:primal", "returns": "primel"}, tmp_path)
