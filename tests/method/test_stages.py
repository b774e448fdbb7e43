"""A method with stages, and the two-stage method that is written with them."""

import runpy

import numpy as np
import pytest
from driver import run
from support import ROOT, classification

import isqa
from isqa.datasets.sources.bundled import bundled

STUDIES = ROOT / "workflows/studies"
LEE = runpy.run_path(str(STUDIES / "two_stage.py"))
FIRST = isqa.preset("line-search", isqa.Fixed(3))
NEWTON = isqa.Method(isqa.Newton(), isqa.RPCD(), isqa.Exact(), isqa.Backtracking())


@pytest.fixture
def problem():
    return isqa.l1_logistic(*classification(100, 20), C=2)


def after_four(stage, move, context):
    return "second" if context.iteration >= 3 else "first"


class Refusing:
    def take(self, point, subproblem, minimize, context):
        return None


def test_each_stage_makes_the_steps_of_its_method(problem):
    staged = isqa.solve(
        problem, isqa.stages(after_four, first=FIRST, second=NEWTON), max_iter=5, tol=0
    )
    first = isqa.solve(problem, FIRST, max_iter=4, tol=0)
    assert staged.trace["stage"].tolist()[1:] == [0, 0, 0, 0, 1]
    assert staged.trace["objective"][4] == first.objective
    assert staged.objective == pytest.approx(
        isqa.solve(problem, NEWTON, x0=first.x, max_iter=1).objective, 1e-6
    )


def test_the_first_stage_steps_in_for_one_that_fails(problem):
    failing = isqa.Method(isqa.Newton(), isqa.RPCD(), isqa.Fixed(1), Refusing())
    staged = isqa.solve(problem, isqa.stages(after_four, first=FIRST, second=failing))
    assert (
        staged.trace["objective"].tolist() == isqa.solve(problem, FIRST).trace["objective"].tolist()
    )


def test_mistakes_are_named(problem):
    with pytest.raises(ValueError, match="the switch returned 'second'"):
        isqa.solve(problem, isqa.stages(after_four, first=FIRST))
    with pytest.raises(TypeError, match="name=isqa"):
        isqa.stages(after_four, first="line-search")
    with pytest.raises(
        ValueError, match="the stage second, whose ExactLineSearch needs a quadratic"
    ):
        isqa.solve(
            problem, isqa.stages(after_four, first=FIRST, second=isqa.preset("block-diagonal"))
        )


def test_a_checkpoint_keeps_the_stage_and_the_shared_state(problem, tmp_path):
    options = {"method": LEE["two_stage"](settled=2), "tol": 1e-10}
    straight = isqa.solve(problem, **options)
    stop = int(straight.trace.query("stage == 2")["iteration"].iloc[0])
    isqa.solve(problem, checkpoint=tmp_path / "run.npz", max_iter=stop, **options)
    resumed = isqa.solve(problem, checkpoint=tmp_path / "run.npz", **options)
    assert resumed.trace["stage"].tolist()[1:] == straight.trace["stage"].tolist()[1:]
    assert resumed.objective == pytest.approx(isqa.solve(problem, tol=1e-11).objective, 1e-10)


@pytest.mark.parametrize(("name", "authors"), [("a9a", [171, 195]), ("w8a", [123, 197])])
def test_two_stages_need_about_the_authors_iterations(shared, name, authors):
    problem = isqa.l1_logistic(*isqa.load(shared / "data" / name))
    optimum, counts = isqa.solve(problem, tol=1e-12).objective, []
    for seed in range(3):
        is_there = lambda now: now.objective <= optimum * (1 + 1e-10)  # noqa: E731
        trace = isqa.solve(problem, LEE["two_stage"](), seed=seed, tol=0, callback=is_there).trace
        counts.append(
            [(trace["objective"] > optimum * (1 + error)).sum() for error in (1e-6, 1e-10)]
        )
    assert np.abs(np.log(np.median(counts, axis=0) / authors)).max() < np.log(1.5)


def test_its_study_measures_the_support_and_the_distance(tmp_path):
    tables = run(tmp_path, study_file="two-stage", datasets="digits")
    assert (
        tables.extras["claims"].query("dataset == 'digits'")["verdict"].tolist()[:2]
        == ["holds"] * 2
    )
    problem, supports = isqa.l1_logistic(*bundled("digits")), [np.zeros(64, bool)]
    own = tables.runs.query("method == 'first-stage'").iloc[0]
    options = {
        "max_iter": int(own["iterations"]),
        "callback": lambda now: supports.append(now.x != 0),
    }
    x = isqa.solve(problem, LEE["first_stage"](), tol=0, **options).x
    assert own["settled"] == np.flatnonzero(np.diff(supports, axis=0).any(axis=1))[-1] + 1
    assert own["distance"] == pytest.approx(
        np.linalg.norm(x - isqa.solve(problem, tol=1e-13).x), abs=2e-5
    )


def test_an_outside_solver_gets_the_settings_of_its_problem(tmp_path):
    code = """
import numpy as np, isqa
def shrink(weight):
    return isqa.Problem(isqa.LeastSquares(np.eye(3), [1, 2, 3]), isqa.L1(weight))
def closed_form(weight, tol):
    return np.maximum(np.arange(1, 4) - weight, 0)
"""
    study = {"problems": [{"use": "mine.py:shrink", "weight": [0.5, 1.5]}], "repeats": 1}
    runs = run(tmp_path, study | {"methods": {"exact": {"use": "mine.py:closed_form"}}}, code).runs
    assert runs["status"].tolist() == ["converged"] * 2
