"""Small data and helpers that several test files use."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from isqa.method.subproblem import Subproblem

ROOT = Path(__file__).parents[1]
SHARED = ROOT.parent / "shared"
HOSTILE = "<b>50%_R&D</b>"
MPIEXEC = shutil.which("mpiexec", path=Path(sys.executable).parent) or shutil.which("mpiexec")
needs_mpi = pytest.mark.skipif(not MPIEXEC, reason="needs mpiexec")
RSCRIPT = shutil.which(os.environ.get("RSCRIPT", "Rscript"))
needs_r = pytest.mark.skipif(
    not RSCRIPT
    or bool(
        subprocess.run([RSCRIPT, "-e", "find.package('glmnet')"], capture_output=True).returncode
    ),
    reason="needs R with glmnet",
)


def run_r(folder, table, code):
    """The numbers that `code` leaves in `found`. It gets the `table` as `d`."""
    table.to_csv(folder / "d.csv", index=False)
    (folder / "a.R").write_text(f'd <- read.csv("d.csv")\n{code}\nwriteBin(unname(found), "found")')
    subprocess.run([RSCRIPT, "a.R"], cwd=folder, check=True)
    return np.fromfile(folder / "found")


def classification(rows=60, columns=8, seed=0, density=0.7):
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((rows, columns)) * (rng.random((rows, columns)) < density)
    y = np.where(X @ rng.standard_normal(columns) + rng.logistic(size=rows) > 0, 1.0, -1.0)
    return X, y


def soft_threshold(v, amount):
    return np.sign(v) * np.maximum(np.abs(v) - amount, 0)


def subproblem_at(problem, x, H=None):
    point = problem.f.at(x)
    return Subproblem(x, point.gradient, H or point.hessian(), problem.penalty)


def dense(X):
    return X.toarray() if hasattr(X, "toarray") else X
