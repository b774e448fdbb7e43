import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.linalg import block_diag
from support import classification

import isqa
from isqa.linalg.operators.bfgs import bfgs_factors

X, Y = classification(rows=9, columns=9)
SIGNED = X * Y[:, None]
OPERATORS = {
    "number": (lambda: isqa.Operator.of(2.0, 9), 2 * np.eye(9)),
    "array": (lambda: isqa.Operator.of(X.T @ X, 9), X.T @ X),
    "products": (lambda: isqa.Operator.of(sp.csr_array(X.T @ X), 9), X.T @ X),
    "primal": (lambda: isqa.LeastSquares(X, Y).at(np.zeros(9)).hessian(), X.T @ X),
    "dual": (
        lambda: isqa.squared_hinge_dual(X, Y, C=2).f.at(np.zeros(9)).hessian(),
        SIGNED @ SIGNED.T + np.eye(9) / 4,
    ),
}


@pytest.mark.parametrize("kind", OPERATORS)
def test_scaling_shifting_and_restricting_act_as_on_the_matrix(kind):
    make, dense = OPERATORS[kind]
    kept, v = np.array([0, 3, 4, 8]), np.array([1.0, -2, 0, 3])
    H = make().scaled(3).shifted(0.5).restricted(kept)
    expected = (3 * dense + 0.5 * np.eye(9))[np.ix_(kept, kept)]
    assert_allclose(H @ v, expected @ v)
    assert_allclose(H.diagonal, np.diag(expected))
    assert_allclose(H.matrix, expected, atol=1e-13)


@pytest.mark.parametrize("kind", ["array", "products", "primal", "dual"])
def test_a_block_diagonal_core_keeps_the_blocks_alone(kind):
    core = OPERATORS[kind][0]().core
    blocks = core.block_diagonal(np.array([0, 4, 9]))
    assert_allclose(blocks.matrix, block_diag(core.matrix[:4, :4], core.matrix[4:, 4:]), atol=1e-13)


@given(st.integers(1, 12), st.integers(1, 10), st.integers(0, 999))
def test_compact_bfgs_is_dense_bfgs(size, pairs, seed):
    rng = np.random.default_rng(seed)
    steps = rng.standard_normal((pairs, size))
    changes = steps * rng.uniform(0.1, 10, (pairs, size))
    B = 3.0 * np.eye(size)
    for s, y in zip(steps, changes, strict=True):
        B = B - np.outer(B @ s, B @ s) / (s @ B @ s) + np.outer(y, y) / (s @ y)
    factors, signs = bfgs_factors(steps, changes, 3.0 * steps)
    assert_allclose(3.0 * np.eye(size) + factors * signs @ factors.T, B, atol=1e-9)
