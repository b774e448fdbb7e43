"""Both ways between isqa and benchopt, on a small benchmark of our own."""

import shutil
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from driver import run
from support import ROOT

pytest.importorskip("benchopt")

OBJECTIVE = """
import numpy as np
from benchopt import BaseObjective

class Objective(BaseObjective):
    name = "Ours"
    parameters = {"kind": ["lasso", "l1", "l2"]}

    def set_data(self, X, y):
        self.X, self.y = X, y

    def get_objective(self):
        return dict(X=self.X, y=self.y, lmbd=0.25)

    def get_one_result(self):
        return dict(beta=np.zeros(2))

    def evaluate_result(self, beta):
        z = self.X @ beta
        f = (z - self.y) ** 2 / 2 if self.kind == "lasso" else np.logaddexp(0, -self.y * z)
        return f.sum() + 0.25 * (beta @ beta / 2 if self.kind == "l2" else abs(beta).sum())
"""
DATASET = """
import numpy as np
from benchopt import BaseDataset

class Dataset(BaseDataset):
    name = "identity"

    def get_data(self):
        return dict(X=np.eye(2), y=np.array([1.0, -1.0]))
"""
SOLVER = """
from benchopt import BaseSolver, safe_import_context

with safe_import_context() as import_ctx:
    import numpy as np
    from benchmark_utils import shrink
    {more}

class Solver(BaseSolver):
    name = "ista"
    sampling_strategy = "{strategy}"
    parameters = {{"share": [1.0, 0.5]}}

    def skip(self, X, y, lmbd, fit_intercept):
        return fit_intercept, "it has no intercept"

    def set_objective(self, X, y, lmbd, fit_intercept):
        self.X, self.y, self.lmbd = X, y, lmbd

    def run(self, stop):
        X, step, count = self.X, self.share / np.linalg.norm(self.X, 2) ** 2, 0
        self.w = np.zeros(X.shape[1])
        while {going}:
            self.w = shrink(self.w - step * X.T @ (X @ self.w - self.y), step * self.lmbd)
            count += 1

    def get_result(self):
        return dict(beta=self.w)
"""
GOING = {"iteration": "count < stop", "tolerance": "count < 1 / stop", "callback": "stop()"}


def test_a_benchopt_solver_is_a_method(tmp_path):
    solvers, helpers = (
        tmp_path / "benchmark_lasso" / name for name in ("solvers", "benchmark_utils")
    )
    solvers.mkdir(parents=True)
    helpers.mkdir()
    (helpers / "__init__.py").write_text("def shrink(v, t):\n    return v - v.clip(-t, t)")
    for strategy, going in GOING.items():
        (solvers / f"{strategy}.py").write_text(
            SOLVER.format(strategy=strategy, going=going, more="")
        )
    (solvers / "absent.py").write_text(
        SOLVER.format(strategy="callback", going=0, more="import lost")
    )
    methods = {
        name: {"benchopt": f"benchmark_lasso/solvers/{name}.py"} for name in (*GOING, "absent")
    }
    methods["callback"]["share"] = 0.5
    study = {
        "datasets": {"toy": {"generator": "dense_like", "rows": 50, "features": 8}},
        "problems": [
            {
                "name": "least-squares",
                "regularizer": {"l1": 0.3},
                "C": 4,
                "intercept": [False, True],
            },
            {"name": "l1-logistic"},
        ],
    }
    runs = run(tmp_path, study | {"methods": methods, "repeats": 1}).runs
    fitted, skipped, other = np.split(runs["status"].to_numpy(), 3)
    assert fitted.tolist() == ["converged"] * 3 + ["not-installed"]
    assert skipped.tolist() == ["refused"] * 3 + ["not-installed"]
    assert other.tolist() == ["refused"] * 4


def test_isqa_is_a_benchopt_solver(tmp_path):
    from scipy.optimize import minimize_scalar

    for name, text in {"objective.py": OBJECTIVE, "datasets/identity.py": DATASET}.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text)
    shutil.copytree(ROOT / "workflows/examples/benchopt", tmp_path / "solvers")
    command = [sys.executable, "-m", "benchopt", "run", tmp_path, "--no-plot", "--max-runs", "60"]
    subprocess.run(command, check=True)
    table = pd.read_parquet(next(tmp_path.glob("outputs/*.parquet")))
    found = table.groupby("objective_name", sort=False)["objective_value"].min().to_dict()
    ridge = minimize_scalar(lambda t: np.logaddexp(0, -t) + t**2 / 8).fun
    each = {"lasso": 0.25 - 0.25**2 / 2, "l1": np.log(4 / 3) + np.log(3) / 4, "l2": ridge}
    assert found == pytest.approx({f"Ours[kind={kind}]": 2 * F for kind, F in each.items()})
