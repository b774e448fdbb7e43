import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from support import classification

import isqa
from isqa.linalg.data.losses import LOGISTIC, PlainLoss
from isqa.linalg.data.matrix import Matrix
from isqa.runtime import threads
from isqa.runtime.threads import limited_to

FORMS = {"dense": lambda X: X, "sparse": sp.csr_matrix, "binary": lambda X: sp.csr_matrix(X != 0)}


@pytest.fixture(autouse=True, scope="module")
def split_even_tiny_work():
    with pytest.MonkeyPatch.context() as patch, threads.limited_to(3):
        patch.setattr(threads, "_WORK_PER_THREAD", 1)
        yield


@pytest.mark.parametrize(
    ("form", "centred"), [*((form, False) for form in FORMS), ("dense", True), ("sparse", True)]
)
@given(st.integers(1, 40), st.integers(1, 12), st.floats(0, 1), st.booleans(), st.integers(0, 99))
def test_every_pass_agrees_with_numpy(form, centred, height, width, density, ones, seed):
    rng = np.random.default_rng(seed)
    X = FORMS[form](rng.standard_normal((height, width)) * (rng.random((height, width)) < density))
    matrix = Matrix.of(X, ones=ones)
    A = np.hstack([X.toarray() if sp.issparse(X) else X, np.ones((height, int(ones)))])
    if centred:
        shifts = rng.standard_normal(width)
        matrix = matrix.centred(shifts)
        A[:, :width] -= shifts * ((A[:, :width] != 0) | (form == "dense"))
    x, u = (
        rng.standard_normal(A.shape[1]),
        rng.standard_normal(height) * rng.integers(2, size=height),
    )
    rows, columns = np.flatnonzero(u), np.flatnonzero(rng.integers(2, size=A.shape[1]))
    y, w = rng.choice([-1.0, 1.0], height), rng.random(height)
    value, _, gradient = matrix.loss_and_gradient(x, PlainLoss(LOGISTIC, 0.0, y, w))
    everything, known = np.arange(A.shape[1]), (columns, matrix.gram(u, columns))
    for ours, expected in [
        (matrix @ x, A @ x),
        (matrix.transposed_times(u), A.T @ u),
        (matrix.column_squares(u), u @ A**2),
        (matrix.column_moments(u), [u @ A, u @ A**2]),
        (matrix.row_squares(x), A**2 @ x),
        (matrix.gram(u, columns), (A.T * u @ A)[np.ix_(columns, columns)]),
        (matrix.transposed(rows, columns) @ u[rows], A[:, columns].T @ u),
        (matrix.normal_product(u, x), A.T @ (u * (A @ x))),
        (matrix.gram(u, everything, known), A.T * u @ A),
        (matrix.row_range(height // 2, height) @ x, A[height // 2 :] @ x),
        (value, w @ np.logaddexp(0, -y * (A @ x))),
        (gradient, A.T @ (-w * y / (1 + np.exp(y * (A @ x))))),
    ]:
        assert_allclose(ours, expected, atol=1e-12)


def test_indices_beyond_two_bytes_are_kept():
    X = sp.csr_matrix(([2.0, 3.0], ([0, 1], [65_536, 1])), shape=(2, 70_000))
    assert (Matrix.of(X) @ np.arange(70_000.0)).tolist() == [131_072, 3]


def test_passes_that_prefetch_from_a_long_vector_agree_with_scipy():
    rng = np.random.default_rng(0)
    X = sp.random_array((50, 300_000), density=4e-5, format="csr", rng=rng)
    matrix, x, u = Matrix.of(X), rng.standard_normal(300_000), rng.standard_normal(50)
    assert_allclose(matrix @ x, X @ x)
    assert_allclose(matrix.transposed_times(u), X.T @ u)
    assert_allclose(matrix.column_moments(u)[1], X.power(2).T @ u)


def test_a_vector_of_the_wrong_length_never_reaches_a_kernel():
    with pytest.raises(ValueError, match="expected 3 entries"):
        Matrix.of(np.eye(3)) @ np.ones(2)


def test_sums_over_the_rows_of_tall_data_round_alike_on_any_number_of_threads():
    X, y = classification(rows=50_001, columns=12)
    loss, x = isqa.Logistic(X, y, intercept=True), np.linspace(-1, 1, 13)
    gradients = []
    for count in (1, 2, 3):
        with limited_to(count):
            gradients.append(loss.at(x).gradient)
    derivatives = -y / (1 + np.exp(y * (X @ x[:-1] + 1)))
    np.testing.assert_allclose(gradients[0], [*X.T @ derivatives, derivatives.sum()], rtol=1e-11)
    assert np.ptp(gradients, axis=0).max() == 0
