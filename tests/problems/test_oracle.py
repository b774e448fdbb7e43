"""`Problem.value`, `gradient` and `prox`, which other solvers call."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import approx_fprime
from support import classification, soft_threshold

import isqa


@given(st.integers(0, 99), st.sampled_from([0, 100]), st.booleans(), st.booleans())
def test_they_are_in_the_users_units_with_the_intercepts_last(seed, shift, intercept, classes):
    X, y = classification(rows=20, columns=3, seed=seed)
    X[:, 1] = X[:, 1] / 10 + shift
    f = (isqa.MultinomialLogistic if classes else isqa.LeastSquares)(X, y, intercept=intercept)
    problem, size = isqa.Problem(f, isqa.L1(0.5)), 3 * (1 + classes)
    x = np.random.default_rng(seed).standard_normal(problem.size) / 100
    own, offset = x[:size].reshape(f.shape), x[size:] if intercept else None
    assert problem.value(x) == pytest.approx(problem.objective(own, offset) - abs(own).sum() / 2)
    assert problem.gradient(x) == pytest.approx(approx_fprime(x, problem.value), 1e-3, 1e-2)
    assert problem.prox(x, 0.01) == pytest.approx([*soft_threshold(x[:size], 0.005), *x[size:]])
