import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from isqa.linalg.descent.active_set import Pivots
from isqa.linalg.descent.separable import separable
from isqa.linalg.operators.operator import Operator


@settings(max_examples=25, deadline=None, derandomize=True)
@given(seed=st.integers(0, 999), rows=st.sampled_from([40, 400]), bounded=st.booleans())
def test_a_kept_factor_finds_each_minimum_while_its_coordinates_grow(seed, rows, bounded):
    rng, size = np.random.default_rng(seed), 200
    A, b = rng.standard_normal((rows, size)) + 0.3, rng.standard_normal(rows)
    pivots, x = Pivots(Operator.of(A.T @ A, size)), np.zeros(size)
    lower, upper = (-0.02, 0.05) if bounded else (-np.inf, np.inf)

    def objective(x):
        return np.sum((A @ x - b) ** 2) / 2 + lam * np.abs(x).sum()

    for new in np.split(rng.permutation(size), [3, 20, 30, 150, 190]):
        pivots.include(np.isin(np.arange(size), new))
        lam, at = np.abs(A.T @ b).max() * rng.uniform(0.2, 0.5), pivots.coordinates
        psi, before = separable(size, lam, 0, lower, upper), objective(x)
        x, change = pivots.minimise(x, A.T @ (A @ x - b), psi)
        moved = x - A.T @ (A @ x - b) / rows
        fixed = np.clip(np.sign(moved) * np.maximum(np.abs(moved) - lam / rows, 0), lower, upper)
        assert x[at] == pytest.approx(fixed[at], abs=1e-8)
        assert change == pytest.approx(objective(x) - before, abs=1e-7)
