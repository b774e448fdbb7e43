"""Hard ℓ1 logistic problems, whose optima in `numerics/expected.json` are from multiple precision."""

import json
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse as sp

import isqa

NUMERICS = Path(__file__).parent / "numerics"
EXPECTED = json.loads((NUMERICS / "expected.json").read_text())
pytestmark = pytest.mark.filterwarnings("ignore::isqa.ConvergenceWarning")


def solved(name, form=np.asarray, **options):
    """The result and its true error, which its gap must bound."""
    with np.load(NUMERICS / f"{name}.npz") as arrays:
        X, y, C = arrays["X"], arrays["y"], float(arrays["C"])
    result = isqa.solve(isqa.l1_logistic(form(X), y, C), **options)
    objective = C * np.logaddexp(0, -y * (X @ result.x)).sum() + abs(result.x).sum()
    assert result.objective == pytest.approx(objective, rel=1e-9)
    error = objective / EXPECTED[name]["F"] - 1
    assert -1e-11 <= error <= result.gap + 1e-11
    return result, error


@pytest.mark.parametrize("tol", [1e-6, 1e-10])
@pytest.mark.parametrize("form", [np.asarray, sp.csr_array])
@pytest.mark.parametrize("name", EXPECTED)
def test_the_default_reaches_the_optimum_and_says_whether_it_is_proven(name, form, tol):
    result, error = solved(name, form, tol=tol)
    assert error <= tol
    assert result.status == ("converged" if result.gap <= tol else "stalled")
    assert result.status == "converged" or EXPECTED[name]["gap_float64"] > tol / 10


@pytest.mark.parametrize("preset", ["line-search", "variant-1", "variant-2"])
@pytest.mark.parametrize("name", EXPECTED)
def test_the_papers_methods_may_be_slow_but_are_never_wrong(name, preset):
    result, error = solved(name, method=preset, max_iter=200)
    assert result.status != "converged" or error <= 1e-6
    assert (np.diff(result.trace["objective"]) <= 0).all()
