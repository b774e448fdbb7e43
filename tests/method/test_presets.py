import json
from itertools import pairwise
from pathlib import Path

import pytest

import isqa
from isqa.datasets.sources.synthetic import text_like

RELEASED = json.loads(Path(__file__).with_name("released_iterates.json").read_text("utf-8"))


@pytest.mark.parametrize("name", RELEASED)
def test_a_preset_has_the_first_releases_objectives_on_a9a(a9a, name):
    problem = (isqa.squared_hinge_dual if name == "block-diagonal" else isqa.l1_logistic)(*a9a)
    trace = isqa.solve(problem, name, max_iter=6).trace
    assert trace["objective"].tolist() == pytest.approx(RELEASED[name], rel=1e-9)


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize("psi", [isqa.L1(0.3), isqa.ElasticNet(0.3) + isqa.Box(-0.5, 2)])
def test_a_subproblem_that_is_divided_has_the_iterates_of_a_whole_one(threads, psi, monkeypatch):
    problem = isqa.Problem(isqa.Logistic(*text_like(500, vocabulary=100_000), intercept=True), psi)

    def objectives():
        method = isqa.preset("variant-1", isqa.Fixed(6))
        return isqa.solve(problem, method, max_iter=5, threads=threads).trace["objective"].tolist()

    divided = objectives()
    monkeypatch.setattr("isqa.method.inner.divided._LARGE", float("inf"))
    assert divided == pytest.approx(objectives(), rel=1e-10)


def test_the_restricted_preset_moves_only_coordinates_that_are_nonzero_or_not_optimal():
    problem, seen = isqa.l1_logistic(*text_like(500, vocabulary=300), C=4), []
    result = isqa.solve(problem, "restricted", callback=seen.append)
    for before, after in pairwise(progress.x for progress in seen):
        assert not after[(before == 0) & (abs(problem.gradient(before)) <= 1)].any()
    assert result.objective == pytest.approx(isqa.solve(problem, tol=1e-9).objective)
