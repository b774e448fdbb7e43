import io
import signal

import numpy as np
import pytest
from support import classification

import isqa
from isqa.solving import progress

PROBLEM = isqa.l1_logistic(*classification())


def test_a_callback_sees_each_iteration_and_can_end_the_run():
    seen = []

    def callback(state):
        seen.append(PROBLEM.objective(state.x))
        state.x[:] = np.nan
        return state.iteration == 3

    result = isqa.solve(PROBLEM, "line-search", callback=callback)
    assert result.status == "interrupted"
    assert seen == pytest.approx(result.trace["objective"][1:].tolist())


def test_ctrl_c_returns_the_best_point_so_far():
    class Interrupting:
        def satisfied(self, candidate, context):
            if context.iteration == 3:
                signal.raise_signal(signal.SIGINT)
            return True

    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    with pytest.warns(isqa.ConvergenceWarning, match="interrupted"):
        result = isqa.solve(PROBLEM, isqa.preset("line-search", Interrupting()))
    signal.signal(signal.SIGINT, previous)
    assert (result.status, result.iterations) == ("interrupted", 3)
    assert PROBLEM.objective(result.x) == pytest.approx(result.trace["objective"].min())


@pytest.mark.parametrize("terminal", [False, True])
def test_a_bar_shows_on_a_terminal_and_nowhere_else(terminal, monkeypatch):
    stream = io.StringIO()
    stream.isatty = lambda: terminal
    monkeypatch.setattr("sys.stderr", stream)
    monkeypatch.setattr(progress, "_QUIET_SECONDS", 0)
    isqa.solve(PROBLEM)
    assert bool(stream.getvalue()) == terminal


def test_an_exact_fit_is_proven():
    X = np.random.default_rng(0).standard_normal((5, 9))
    assert isqa.solve(isqa.Problem(isqa.LeastSquares(X, np.ones(5)))).objective < 1e-14


def test_a_smooth_function_may_be_undefined_outside_its_domain():
    f = isqa.Smooth(lambda x: (50 * x - np.log(x)).sum(), lambda x: 50 - 1 / x)
    result = isqa.solve(isqa.Problem(f), x0=np.full((2, 2), 0.5), tol=1e-9)
    assert result.x == pytest.approx(np.full((2, 2), 0.02))


def test_a_users_smooth_function_takes_a_psi_with_no_prox():
    signal = np.repeat([0.0, 4.0], 5)
    f = isqa.Smooth(lambda x: ((x - signal) ** 2).sum() / 2, lambda x: x - signal)
    result = isqa.solve(isqa.Problem(f, isqa.TotalVariation(1)), x0=np.zeros(10))
    assert result.x == pytest.approx(np.repeat([0.2, 3.8], 5), abs=1e-4)


def test_a_tolerance_of_zero_is_met_where_the_optimum_is_zero():
    problem = isqa.Problem(isqa.LeastSquares(np.eye(3), np.zeros(3)), isqa.L1())
    assert isqa.solve(problem, tol=0).status == "converged"


@pytest.mark.parametrize("offset", [-1e4, 0, 1e4])
def test_a_large_intercept_does_not_delay_the_proof(offset):
    X, y = classification()
    problem = isqa.Problem(isqa.Huber(X + 1, y + offset, intercept=True), isqa.SquaredL2())
    start = isqa.solve(isqa.Problem(problem.f, isqa.SquaredL2(100)))
    trace = isqa.solve(problem, "line-search", x0=start).trace
    errors = trace["objective"] / isqa.solve(problem, tol=1e-12).objective - 1
    assert errors.iloc[-2] > 1e-10
