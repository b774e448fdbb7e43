"""What an outside solver returns for the dual."""

import pytest
from support import classification

import isqa
from isqa.study.config.outside import check
from isqa.study.config.problems import Instance
from isqa.study.running import outside
from isqa.study.running.judge import Judge, RefusedError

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
    instance = Instance({"name": "squared-hinge-dual"}, X, y, 1.0, tmp_path)
    best = isqa.solve(instance.problem, tol=1e-10).objective
    judge = Judge(instance, {"optimum": best}, {}, (X, y))
    check(settings, {}, tmp_path)
    with outside.prepared(settings, instance, 1, 0) as start:
        answer = outside.fitted(start, 0.1)
    if status == "refused":
        with pytest.raises(RefusedError, match="returns: primal"):
            judge.of_answer(answer.x, answer.returns)
    else:
        assert judge.of_answer(answer.x, answer.returns)["objective"] == pytest.approx(best, 1e-4)


def test_a_misspelt_word_is_refused_at_once(tmp_path):
    (tmp_path / "solvers.py").write_text(SOLVERS)
    with pytest.raises(ValueError, match="did you mean 'primal'"):
        check({"use": "solvers.py:primal", "returns": "primel"}, {}, tmp_path)
