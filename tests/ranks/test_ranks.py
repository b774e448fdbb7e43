"""Real MPI jobs. ISQA_TEST_RANKS="1 2 4 16" tries other sizes than 2."""

import json
import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import psutil
import pytest
from sklearn.datasets import dump_svmlight_file
from support import MPIEXEC, classification, needs_mpi

import isqa

pytestmark = needs_mpi
SOLVES = Path(__file__).with_name("solves.py")
SIZES = os.environ.get("ISQA_TEST_RANKS", "2").split()


def command(ranks, *words):
    return [MPIEXEC, "-n", str(ranks), sys.executable, *map(str, words)]


def launch(ranks, *words):
    return subprocess.run(command(ranks, *words), capture_output=True, text=True, timeout=600)


def printed(ranks, *words):
    outcome = launch(ranks, *words)
    assert outcome.returncode == 0, outcome.stderr
    return json.loads(outcome.stdout)


@pytest.fixture
def small(tmp_path):
    X, y = classification(rows=80)
    X[y < 0, -1] = 0
    dump_svmlight_file(X, y, str(tmp_path / "small.svm"))
    return tmp_path / "small.svm"


@pytest.mark.parametrize("ranks", SIZES)
def test_on_a9a_the_default_reaches_the_optimum_and_the_presets_keep_their_iterates(
    ranks, shared, a9a
):
    traces = printed(ranks, SOLVES, "on_a_file", shared / "data/a9a")
    optima = json.loads((shared / "data/optima.json").read_text())["a9a"]
    for name, problem in {"l1-logistic": "l1-logistic", "dual": "squared-hinge-dual"}.items():
        assert traces.pop(name)["objective"][-1] == pytest.approx(optima[problem]["1"], rel=1e-9)
    for name, trace in traces.items():
        problem = (isqa.squared_hinge_dual if name == "block-diagonal" else isqa.l1_logistic)(*a9a)
        alone = isqa.solve(problem, name, max_iter=10).trace
        np.testing.assert_allclose(trace["objective"], alone["objective"], rtol=1e-9)
        if ranks != "1":
            vectors = np.median(np.diff(trace["bytes_sent"])) / (8 * a9a[0].shape[1])
            assert 1 <= vectors < 1.5, "one vector an iteration, and scalars"
            assert 0 < trace["communication_seconds"][-1] < trace["seconds"][-1]


def test_a_rank_may_lack_rows_a_class_or_the_last_column(small):
    X, y = isqa.load(small)
    problems = (
        isqa.l1_logistic(X, y, intercept=True),
        isqa.squared_hinge_dual(X, y),
        isqa.Problem(isqa.LeastSquares(X, y), isqa.GroupL2([[0, 1], [2, 3]], 2)),
    )
    alone = pytest.approx([isqa.solve(problem, tol=1e-9).objective for problem in problems], 2e-9)
    assert printed(2, SOLVES, "lopsided", small) == {"empty": alone, "one class": alone}


@pytest.mark.parametrize("ranks", sorted({"3", *SIZES}))
def test_a_divided_subproblem_keeps_the_first_iterates_of_the_primal_and_the_dual(ranks):
    for name, (spread, alone) in printed(ranks, SOLVES, "divided", "").items():
        assert len(alone) == 5
        assert spread == pytest.approx(alone, rel=1e-9), name


def test_lbfgs_solves_the_dual_though_a_rank_has_no_rows(small):
    optimum = isqa.solve(isqa.squared_hinge_dual(*isqa.load(small)), tol=1e-9).objective
    assert printed(2, SOLVES, "dual_without_rows", small) == ["converged", pytest.approx(optimum)]


def test_ranks_may_have_different_numbers_of_threads():
    assert printed(2, SOLVES, "uneven_threads", "") == 20


def test_ranks_agree_on_large_means_and_on_leaving_a_far_start(small):
    alone = isqa.solve(
        isqa.Problem(isqa.LeastSquares(*isqa.load(small), intercept=True), isqa.L1())
    )
    assert printed(2, SOLVES, "shifted", small) == ["converged", pytest.approx(alone.objective)]


def test_hessians_of_a_few_factors_work_on_ranks():
    factors, ratios = zip(*printed(2, SOLVES, "with_factors", ""), strict=True)
    assert factors == (160, 1)
    assert ratios == pytest.approx((1, 1), abs=1e-6)


def test_the_command_prints_once_and_saves_the_whole_model(small, tmp_path):
    options = ["--problem", "squared-hinge-dual", "--tol", "1e-12", "--save", tmp_path / "model"]
    assert printed(2, "-m", "isqa", "solve", small, "--json", *options)["status"] == "converged"
    X, y = isqa.load(small)
    w = X.T @ (y * isqa.solve(isqa.squared_hinge_dual(X, y), tol=1e-12).x)
    saved = json.loads((tmp_path / "model").read_text())
    np.testing.assert_allclose(np.ravel([*saved["coefficients"].values()]), w, atol=1e-4)


def test_an_exception_on_one_rank_ends_all_with_its_message(small):
    outcome = launch(2, SOLVES, "failing", small)
    assert outcome.returncode != 0
    assert "only rank 1 fails" in outcome.stderr


def test_a_bad_line_in_the_last_ranks_rows_is_named_once(small):
    small.write_text(small.read_text() + "1 3:x\n")
    outcome = launch(2, "-m", "isqa", "solve", small)
    assert outcome.returncode == 2
    assert outcome.stderr.count("line 81") == 1
    assert "Traceback" not in outcome.stderr


def test_killing_one_rank_ends_the_job_and_leaves_no_result(shared, tmp_path):
    words = ["-m", "isqa", "solve", shared / "data/a9a", "--problem", "squared-hinge-dual"]
    words += ["--method", "block-diagonal", "--trace", tmp_path / "trace.csv"]
    with subprocess.Popen(command(2, *words), stdout=subprocess.PIPE, text=True) as job:
        ranks = []
        while len(ranks) < 2 or min(rank.cpu_times().user for rank in ranks) < 3:
            assert job.poll() is None
            time.sleep(0.1)
            family = psutil.Process(job.pid).children(recursive=True)
            ranks = [member for member in family if member.cmdline()[:1] == [sys.executable]]
        ranks[1].kill()
        assert job.wait(timeout=10) != 0
    assert not psutil.wait_procs(ranks, timeout=10)[1]
    assert not list(tmp_path.iterdir())
