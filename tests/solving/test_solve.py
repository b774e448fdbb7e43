import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from support import classification

import isqa
from isqa.solving.proof.certificate import relative_gap

X, Y = classification()
PROBLEM = isqa.l1_logistic(X, Y)
A9A_OPTIMUM = 10558.723370626634
AUTHORS_ITERATIONS = {5: 820, 10: 672, 15: 349, 20: 282, 25: 245, 30: 206}


@pytest.mark.parametrize("name", ["line-search", "variant-1", "variant-2"])
def test_iterations_on_a9a_are_near_the_authors(a9a, name):
    problem = isqa.l1_logistic(*a9a)
    for T, theirs in AUTHORS_ITERATIONS.items():
        result = isqa.solve(problem, isqa.preset(name, isqa.Fixed(T)), threads=2)
        errors = result.trace["objective"] / A9A_OPTIMUM - 1
        ours = np.argmax(errors <= 1e-6)
        assert theirs / 1.5 <= ours <= 1.5 * theirs
        assert (result.trace["gap"] >= errors).all()
        assert result.iterations <= 1.5 * ours, "the gap must not lag far behind the error"


def test_the_trace_starts_at_zero_and_descends():
    result = isqa.solve(PROBLEM, "line-search")
    trace = result.trace
    assert trace["iteration"].tolist() == list(range(result.iterations + 1))
    assert trace["objective"][0] == pytest.approx(60 * np.log(2))
    assert trace["objective"].is_monotonic_decreasing
    assert trace["seconds"].is_monotonic_increasing
    assert (trace["model_value"][1:] < 0).all()
    assert trace["nonzeros"].iloc[-1] == np.count_nonzero(result.x)


@pytest.mark.parametrize(
    ("budget", "status"), [({"max_iter": 2}, "max_iter"), ({"max_time": 0}, "max_time")]
)
def test_a_budget_that_the_caller_set_ends_the_run_quietly(budget, status):
    assert isqa.solve(PROBLEM, "line-search", **budget).status == status


def test_a_tolerance_beyond_float64_stalls_and_warns():
    with pytest.warns(isqa.ConvergenceWarning, match="stalled"):
        result = isqa.solve(PROBLEM, tol=1e-18)
    assert result.status == "stalled"
    assert result.gap < 1e-13


def test_the_seed_fixes_the_iterates():
    dual = isqa.squared_hinge_dual(X, Y)
    first, again, other = (
        isqa.solve(dual, "block-diagonal", max_iter=3, seed=s).x for s in (1, 1, 2)
    )
    assert (first == again).all()
    assert (first != other).any()


def test_a_combination_that_cannot_work_is_refused_with_its_reason():
    with pytest.raises(ValueError, match="ExactLineSearch needs a quadratic f"):
        isqa.solve(PROBLEM, "block-diagonal")


def test_a_choice_keeps_state_for_one_run_and_adds_columns():
    class Counting:
        def satisfied(self, candidate, context):
            context.columns["asked"] = context.state["asked"] = context.state.get("asked", 0) + 1
            return True

    method = replace(isqa.preset("line-search"), accuracy=Counting())
    for _ in range(2):
        assert isqa.solve(PROBLEM, method, max_iter=3).trace["asked"][1:].tolist() == [1, 2, 3]


@pytest.mark.parametrize(
    ("objective", "bound", "gap"),
    [(3, 2, 0.5), (-2, -3, 0.5), (1, -1, np.inf), (1, -np.inf, np.inf)],
)
def test_the_gap_is_relative_to_the_smaller_of_two_values_of_one_sign(objective, bound, gap):
    assert relative_gap(objective, objective - bound) == gap


def test_importing_isqa_loads_no_heavy_library():
    code = (
        "import isqa, sys; print({'pandas', 'matplotlib', 'sklearn', 'mpi4py'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


@pytest.mark.parametrize(
    "problem",
    [
        isqa.l1_logistic(X, Y, intercept=True),
        isqa.squared_hinge_dual(X, Y),
        isqa.Problem(isqa.StudentT(X, Y), isqa.TotalVariation()),
    ],
)
def test_the_method_of_a_result_gives_that_result_again(problem):
    first = isqa.solve(problem)
    assert np.array_equal(isqa.solve(problem, first.method).x, first.x)


def test_the_duals_f_takes_another_psi_but_no_path():
    dual = isqa.squared_hinge_dual(X, Y)
    boxed = isqa.solve(isqa.Problem(dual.f, isqa.Box(0, 99)))
    assert boxed.objective == pytest.approx(isqa.solve(dual).objective)
    with pytest.raises(ValueError, match="the dual has no path"):
        isqa.path(dual, [1.0, 0.5])
