from driver import run

CODE = """
import numpy as np

def data(kind):
    rng = np.random.default_rng(0)
    X = rng.standard_normal((60, 5)) + rng.standard_normal((60, 1))
    amounts = rng.gamma(2, np.exp(X[:, 0] / 2))
    return X, amounts if kind == "one" else np.c_[amounts, X[:, 1] > -1]
"""
PATH = {"count": 3, "ratio": 0.2}
PROBLEMS = {
    "one": [
        {"name": "tweedie", "power": [1.2, 1.8], "intercept": True},
        {"name": "gamma", "path": PATH},
        {"name": "least-squares", "regularizer": ["mcp", {"scad": {"gamma": 5}}]},
        {"name": "graphical-lasso", "C": 5},
        {"name": "graphical-lasso", "path": PATH},
    ],
    "two": [
        {"name": "cox", "ties": "breslow", "C_multiple": 3},
        {"name": "multi-task", "intercept": True},
    ],
}


def test_each_model_has_a_name_and_reaches_the_report(tmp_path):
    study = {
        "datasets": {kind: {"use": "mine.py:data", "kind": kind} for kind in PROBLEMS},
        "methods": {"default": "default"},
        "metrics": {"size": "support-size"},
        "experiments": {
            kind: {"datasets": [kind], "problems": own} for kind, own in PROBLEMS.items()
        },
        "repeats": 1,
    }
    runs = run(tmp_path, study, CODE, drawn=True).runs
    assert len(runs) == 9
    assert set(runs["status"]) == {"converged"}
    is_folded_concave = runs["problem"].str.contains("mcp|scad")
    assert ((runs["optimum_kind"] == "proven") == ~is_folded_concave).all()
