"""Runs that waited for a processor."""

import os
import subprocess
import sys
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pandas as pd
import pytest
from driver import run

from isqa.study.running import measure
from isqa.study.workflow import checksums, progress

pytestmark = pytest.mark.skipif(
    not Path("/proc/self/schedstat").exists(), reason="needs Linux's schedstat"
)
RATIO = {"of": {"method": "short"}, "over": {"method": "long"}, "at_most": 0.9}
STUDY = {
    "datasets": {"toy": {"generator": "dense_like", "rows": 60, "features": 5}},
    "methods": {
        name: {"use": "mine.py:busy", "steps": steps} for name, steps in (("short", 2), ("long", 6))
    },
    "seeds": 3,
    "repeats": 1,
    "claims": {
        "count": RATIO | {"says": "count", "value": "iterations_to_target"},
        "time": RATIO | {"says": "time", "value": "seconds_to_target"},
        "rule": {"says": "rule", "use": "mine.py:slowest", "at_most": 100},
    },
}
CODE = """
import time
import isqa

def busy(problem, x0, steps):
    x = isqa.solve(problem, tol=1e-9).x
    for step in range(1, steps + 1):
        end = time.process_time() + 0.01
        while time.process_time() < end:
            pass
        yield x * step / steps

def slowest(runs, iterations):
    return iterations["seconds"].max()
"""


@contextmanager
def crowded():
    """This process shares one processor with two that never rest."""
    allowed = os.sched_getaffinity(0)
    with ExitStack() as stack:
        stack.callback(os.sched_setaffinity, 0, allowed)
        os.sched_setaffinity(0, {min(allowed)})
        for _ in range(2):
            stack.callback(
                stack.enter_context(subprocess.Popen([sys.executable, "-c", "while 1: pass"])).kill
            )
        yield


def test_beside_busy_processes_runs_are_marked_and_decide_no_claim_on_time(tmp_path):
    run(tmp_path, STUDY | {"seeds": 1, "target": 1e-5}, CODE)  # It loads the kernels.
    with crowded():
        run(tmp_path, STUDY, CODE)
    tables = run(tmp_path, STUDY, CODE, drawn=True)
    assert pd.read_csv(tmp_path / "reports/tables/runs.csv")["disturbed"].tolist() == [True] * 6
    assert tables.extras["claims"]["verdict"].tolist() == ["holds", "inconclusive", "inconclusive"]
    assert "6 of 6 timed runs were disturbed" in (tmp_path / "reports/index.html").read_text(
        "utf-8"
    )
    assert "†" in (tmp_path / "reports/tables/shown/winners.csv").read_text("utf-8")


def test_a_disturbed_run_is_timed_again_once_it_is_calm_but_not_for_ever(tmp_path, monkeypatch):
    made, machine = [], {"calm": False, "disturbed": True}
    monkeypatch.setattr(measure.Waiting, "is_too_long", lambda self: machine["disturbed"])
    monkeypatch.setattr(checksums, "is_calm", lambda threads: machine["calm"])
    monkeypatch.setattr(progress, "say", lambda text: text.startswith("run ") and made.append(text))

    def runs_made(study, **state):
        machine.update(state), made.clear()
        return run(tmp_path, study, CODE, retime=True).runs["disturbed"].sum(), len(made)

    assert runs_made(STUDY) == (6, 6)
    assert [text.split()[4] for text in made] == ["short", "long", "long", "short", "short", "long"]
    assert runs_made(STUDY) == (6, 0)
    assert runs_made(STUDY, calm=True, disturbed=False) == (0, 6)
    assert runs_made(STUDY | {"target": 1e-5}, disturbed=True) == (6, 18)
    assert runs_made(STUDY | {"target": 1e-5}) == (6, 0)
