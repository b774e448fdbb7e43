"""A study is fair to every solver, and says what it left out."""

import html
import os
import re
import shutil
from contextlib import chdir
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from driver import run as run_here
from driver import run_study

from isqa.cli import main
from isqa.papers import completed
from isqa.study.workflow.plan import make_plan

rng = np.random.default_rng(0)
X = rng.standard_normal((100, 10))
y = np.where(X[:, 0] - X[:, 1] + rng.logistic(size=100) > 0, 1, -1)
CONFIG = ["--config", "offline=true", "threads=1", "retime=false"]
MINE = """
import hashlib, os, sys, threading, time
from sklearn.linear_model import LogisticRegression

def ista(problem, x0):
    x = x0
    while True:
        x = problem.prox(x - problem.gradient(x) / 50, 1 / 50)
        yield x

def crowded(problem, x0):
    '''ISTA, after three threads have queued for one processor: a disturbed run on any machine.'''
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(cores)})
    threads = [threading.Thread(target=hashlib.sha512, args=(bytes(30_000_000),)) for _ in range(2)]
    [thread.start() for thread in threads]
    hashlib.sha512(bytes(30_000_000))
    [thread.join() for thread in threads]
    os.sched_setaffinity(0, cores)
    yield from ista(problem, x0)

def erratic(problem, tol):
    import isqa
    time.sleep(0.3 * (tol == 0.1))
    return isqa.solve(problem, tol=1e-9).x * (1 + 1e-5 if tol > 1e-4 else 1.1)

def lazy(X, y, C, tol):
    '''As skglm does, it compiles once in a process, at the first tolerance that makes it iterate.'''
    if tol < 5e-3 and not hasattr(sys, "compiled"):
        sys.compiled = True
        time.sleep(3)
    options = {"solver": "liblinear", "l1_ratio": 1, "fit_intercept": False}
    return LogisticRegression(C=C, tol=tol, **options).fit(X, y)
"""
DATA = "datasets: {d: {path: data.npz}}\nrepeats: 1\n"
STUDY = (
    DATA
    + """
problems: [{name: l1-logistic, C: [0.5, 1]}]
methods: {paper: line-search, ista: {use: "mine.py:ista"}, crowded: {use: "mine.py:crowded"}}
figures:
  error: {x: iteration}
  other: {x: iteration, y: objective}
tables:
  bysolver: {value: iterations_to_target, rows: solver, where: {C: 1}}
"""
)


def run(folder, study):
    np.savez(folder / "data.npz", X=X, y=y)
    return run_here(folder, study, MINE, drawn="figures" in study, isolated=True, threads=1)


@pytest.fixture(scope="module")
def done(tmp_path_factory):
    run(folder := tmp_path_factory.mktemp("study"), STUDY)
    return folder


def caption(folder, heading):
    page = re.sub(
        r"<(script|style|svg).*?</\1>", "", (folder / "reports/index.html").read_text(), flags=re.S
    )
    text = " ".join(html.unescape(re.sub("<[^>]+>", " ", page)).split())
    return re.search(heading + r"(.*?)Save as", text).group(1)


def test_compiling_once_does_not_make_a_baseline_unsolved(tmp_path):
    study = (
        'methods: {lazy: {use: "mine.py:lazy"}}\nbudget: {seconds: 2}\ntarget: 1.0e-10\nseeds: 2'
    )
    assert run(tmp_path, DATA + study).runs["status"].tolist() == ["converged"] * 2


def test_a_restarted_solver_is_credited_with_its_least_error_by_each_time(tmp_path):
    study = (
        'methods: {odd: {use: "mine.py:erratic"}}\ntarget: 1.0e-12\nfigures: {error: {x: seconds}}'
    )
    tables = run(tmp_path, DATA + study)
    trace, (summary,) = tables.iterations, tables.runs.to_dict("records")
    assert not trace["relative_error"].is_monotonic_decreasing
    assert summary["relative_error"] == pytest.approx(trace["relative_error"].min())
    assert summary["seconds_to_1e-1"] <= summary["seconds_to_1e-6"] < 0.3
    curve = pd.read_csv(tmp_path / "reports/figures/error.csv")
    assert curve["seconds"].is_monotonic_increasing
    assert curve["relative_error"].is_monotonic_decreasing


def test_the_profile_in_passes_has_each_solver_or_says_which_it_lacks(done):
    curves = set(pd.read_csv(done / "reports/figures/profile-passes.csv")["curve"])
    assert "ista" in curves or "ista" in caption(done, "Data profile, in passes")


def test_a_profile_of_disturbed_times_says_so(done):
    runs = pd.read_csv(done / "reports/tables/runs.csv")
    if not runs["disturbed"].any():
        pytest.skip("no run was disturbed")
    said = (
        caption(done, "Performance profile")
        + (done / "reports/figures/profile-ratio.svg").read_text()
    )
    assert re.search("†|disturbed|waited", said)


def test_verify_notices_a_swapped_figure(done, tmp_path, capsys, monkeypatch):
    monkeypatch.setattr("isqa.harness.run_study.run_study", run_study)
    shutil.copytree(done / "reports", tmp_path / "reports")
    for kind in ("pdf", "svg"):
        shutil.copy(
            done / f"reports/figures/other.{kind}", tmp_path / f"reports/figures/error.{kind}"
        )
    assert main(["verify", str(tmp_path / "reports"), "--data", str(done), *CONFIG]) == 1
    assert re.findall(r"figures/(\S+) is not", capsys.readouterr().out) == [
        "error.pdf",
        "error.svg",
    ]


def test_a_table_of_one_column_is_not_all_bold(done):
    assert (done / "reports/tables/bysolver.tex").read_text().count(r"\textbf") < 3


def test_dry_run_says_which_runs_remain(done, capfd):
    (done / "more.yaml").write_text(STUDY.replace("[0.5, 1]", "[0.5, 1, 2]"))
    assert main(["run", str(done / "more.yaml"), "--dry-run", *CONFIG]) == 0
    said = capfd.readouterr().err
    assert re.search(r"\d runs remain, of 9", said)
    assert "ista on d, l1-logistic, C = 2" in said
    assert re.search(r"\d of 9 runs are new, or have new settings", said)


def test_a_second_call_says_why_it_redoes_runs(tmp_path):
    code = "def mine(problem):\n    yield [0.0] * problem.size\n"
    study = {"datasets": {"d": {"bundled": "breast-cancer"}}, "repeats": 1}
    run_here(tmp_path, study | {"methods": {"mine": {"use": "mine.py:mine"}, "a": "default"}}, code)
    (tmp_path / "mine.py").write_text(code + "# edited\n")
    with chdir(tmp_path):
        said = make_plan({"study": "study.yaml", "offline": True}, [tmp_path], completed).notices(1)
    assert "1 run is redone, since your code or a library has changed." in said


SOLVERS = '''
import os, subprocess, sys, threading
import isqa

WORK = """import os, time
os.sched_setaffinity(0, {%d})
end = time.thread_time() + 0.5
while time.thread_time() < end: pass"""

def program(problem):
    subprocess.run([sys.executable, "-S", "-c", WORK], check=True)
    yield isqa.solve(problem, tol=1e-9).x

def thread(problem):
    worker = threading.Thread(target=exec, args=(WORK, {}))
    worker.start()
    worker.join()
    yield isqa.solve(problem, tol=1e-9).x
'''
# Two rivals run on the same processor for as long as the solver works.
RIVALS = """
def crowded(solver):
    def run(problem):
        rivals = [subprocess.Popen([sys.executable, "-S", "-c", WORK]) for _ in range(2)]
        x = next(solver(problem))
        for rival in rivals:
            rival.wait()
        yield x
    return run

crowded_program, crowded_thread = crowded(program), crowded(thread)
"""


@pytest.mark.skipif(not Path("/proc/self/schedstat").exists(), reason="needs Linux's schedstat")
def test_a_program_or_thread_that_waited_and_has_ended_disturbs_its_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("mine.py").write_text(SOLVERS % max(os.sched_getaffinity(0)) + RIVALS)
    study = {
        "datasets": {"toy": {"generator": "dense_like", "rows": 60, "features": 5}},
        "methods": {name: {"use": f"mine.py:crowded_{name}"} for name in ("program", "thread")},
        "seeds": 1,
        "repeats": 1,
    }
    runs = run_here(tmp_path, study, isolated=True, threads=1).runs
    assert (runs["seconds_to_target"] > 1).all()  # Half a second of work has taken over twice that.
    assert runs["disturbed"].tolist() == [True, True]
