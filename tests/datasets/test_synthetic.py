"""The generators."""

import numpy as np
import pytest

import isqa
from isqa.datasets.sources.synthetic import articles_like


@pytest.mark.parametrize(("T", "on_real_text"), [(5, 113), (15, 69), (30, 65)])
def test_articles_are_about_as_hard_as_a_sample_of_rcv1(T, on_real_text):
    problem = isqa.l1_logistic(*articles_like(10_000, vocabulary=5000))
    optimum = isqa.solve(problem, tol=1e-10).objective
    method = isqa.preset("line-search", isqa.Fixed(T))
    values = isqa.solve(problem, method, tol=1e-9, max_iter=2 * on_real_text).trace["objective"]
    assert on_real_text / 1.5 <= np.argmax(values <= optimum * (1 + 1e-6)) <= on_real_text * 1.5
