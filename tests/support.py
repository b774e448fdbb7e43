"""Small data and helpers that several test files use."""

import shutil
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
