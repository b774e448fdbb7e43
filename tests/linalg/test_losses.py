import numpy as np
from numpy.testing import assert_allclose
from scipy.special import expit, xlog1py, xlogy

from isqa.linalg.data import losses


def test_the_logistic_loss_keeps_its_digits_at_every_margin():
    margins = np.concatenate([np.linspace(-700, 700, 2001), np.geomspace(1e-20, 40, 500), [-1e300]])
    one, found = np.ones(1), np.empty((3, margins.size))
    for k in range(margins.size):
        cell = slice(k, k + 1)
        found[0, k] = losses.evaluate(
            losses.LOGISTIC, 0.0, one, one, margins[cell], *found[1:, cell]
        )
    expected = np.logaddexp(0, -margins), -expit(-margins), expit(margins) * expit(-margins)
    assert_allclose(found, expected, rtol=3e-15)


def test_the_logistic_conjugate_is_the_entropy():
    one = np.ones(1)
    for p in [0, 1, 0.5, *np.geomspace(1e-200, 0.999, 300)]:
        found = losses.logistic_conjugate(one, one, -p * one, 1.0)
        assert_allclose(found, xlogy(p, p) + xlog1py(1 - p, -p), rtol=3e-15)


def test_the_poisson_deviance_keeps_its_digits_at_large_counts():
    counts, excess = np.full(1, 1e12), 1e-6
    found = losses.evaluate(
        losses.POISSON, 0.0, counts, np.ones(1), np.log(counts) + excess, *np.empty((2, 1))
    )
    assert_allclose(found, 1e12 * (np.expm1(excess) - excess), rtol=1e-7)
