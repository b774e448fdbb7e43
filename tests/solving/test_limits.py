"""`max_time` and Ctrl-C. The clock is a fake one, which moves on each time that it is read."""

import itertools
import sys

import numpy as np
import pytest
from support import classification
from threadpoolctl import threadpool_info

import isqa

X, Y = classification(rows=100, columns=30)
pytestmark = pytest.mark.filterwarnings("ignore::isqa.ConvergenceWarning")


@pytest.fixture
def clock(monkeypatch):
    ticks = itertools.count()
    for module in ("isqa.runtime.deadline", "isqa.solving.solve"):
        monkeypatch.setattr(sys.modules[module], "clock", lambda: next(ticks))
    monkeypatch.setattr("time.perf_counter", lambda: 0.0)
    monkeypatch.setattr("isqa.runtime.jit._compiler.seconds", 0.0)


@pytest.mark.usefixtures("clock")
@pytest.mark.parametrize(
    ("psi", "method"),
    [
        (None, None),
        (isqa.Nuclear(1, (5, 6)), None),
        (isqa.TotalVariation(), None),
        (isqa.L1(), isqa.preset("variant-2", isqa.Exact(1e-300, cap=10**6))),
    ],
)
@pytest.mark.parametrize("allowed", [3, 10, 30])
def test_every_loop_looks_at_the_deadline(psi, method, allowed):
    f = isqa.Logistic(X * np.geomspace(1e-3, 1e3, 30), Y, intercept=True)
    result = isqa.solve(isqa.Problem(f, psi), method, tol=0, max_time=allowed)
    assert result.status == "max_time"
    assert result.seconds == 0 < allowed <= result.wall_seconds <= allowed + 15


@pytest.mark.usefixtures("clock")
def test_max_time_bounds_a_whole_path():
    found = isqa.path(isqa.l1_logistic(X, Y), count=20, max_time=25)
    statuses = [result.status for result in found.results]
    assert (len(statuses), statuses[0], statuses[-1]) == (20, "converged", "max_time")


def test_the_wall_time_includes_the_methods_own():
    result = isqa.solve(isqa.l1_logistic(X, Y))
    assert 0 < result.seconds < result.wall_seconds


def test_ctrl_c_at_any_call_of_a_path_returns_the_points_so_far():
    def interrupted_at(call):
        calls = itertools.count()

        def tracer(frame, event, _):
            if "isqa" in frame.f_globals["__name__"] and next(calls) == call:
                raise KeyboardInterrupt

        sys.settrace(tracer)
        try:
            return isqa.path(problem, count=4, ratio=0.1), next(calls)
        finally:
            sys.settrace(None)

    problem = isqa.l1_logistic(X, Y, intercept=True)
    isqa.path(problem, count=4, ratio=0.1)
    (whole, calls), blas, lengths = interrupted_at(None), threadpool_info(), set()
    for call in range(1, calls - 5, 61):
        found = interrupted_at(call)[0]
        lengths.add(len(found.results))
        assert found.weights.tolist() == whole.weights[: len(found.results)].tolist()
        for result, full in zip(found.results, whole.results, strict=False):
            assert result.status == "interrupted" or result.objective == full.objective
    assert (lengths - {4}, threadpool_info()) == ({0, 1, 2, 3}, blas)
