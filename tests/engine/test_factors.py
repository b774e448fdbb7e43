import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose
from scipy.linalg import eigh

from isqa.datasets.sources.synthetic import dense_like
from isqa.engine.factors import factor_model
from isqa.engine.settings import Tuning, tuned_by
from isqa.linalg.data.matrix import Matrix


def condition(A, H):
    values = eigh(A, H, eigvals_only=True)
    return values[-1] / values[0]


def test_the_mean_row_and_the_diagonal_are_exact_for_uncorrelated_columns():
    every_pattern = (np.arange(32)[:, None] >> np.arange(5) & 1) * np.arange(1.0, 6)
    H = factor_model(Matrix.of(sp.csr_array(every_pattern)), np.full(32, 0.3), 0.5)[0]
    assert_allclose(H.matrix, 0.3 * every_pattern.T @ every_pattern)


@pytest.mark.parametrize("ones", [False, True])
def test_factors_precondition_correlated_columns_far_better_than_their_diagonal(ones):
    X, weights = dense_like(4000, features=150)[0], np.random.default_rng(0).random(4000)
    A = np.hstack([X, np.ones((4000, int(ones)))])
    exact = A.T * weights @ A
    with tuned_by(Tuning(rank=30)):
        H = factor_model(Matrix.of(X, ones=ones), weights, 0.5)[0]
    assert_allclose(H.diagonal, np.diag(exact), rtol=0.3)
    assert 0 < condition(exact, H.matrix) < condition(exact, np.diag(np.diag(exact))) / 30


def test_factors_stay_definite_on_data_of_lower_rank_than_is_asked_for():
    rng = np.random.default_rng(0)
    X = rng.standard_normal((500, 3)) @ rng.standard_normal((3, 40))
    H = factor_model(Matrix.of(X), np.ones(500), 0.5)[0].matrix
    assert np.linalg.eigvalsh(H).min() > 0
    assert_allclose(H, X.T @ X, atol=0.01 * abs(H).max())
