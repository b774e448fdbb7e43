"""A method against the field: suites, counts, residual targets, tuning and the league."""

import os
import shutil
import subprocess
import sys
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pytest
import yaml
from driver import run

from isqa.cli import main
from isqa.papers import completed
from isqa.study.config.study import Study
from isqa.study.results.storage import Tables

ROOT = Path(__file__).parents[2]
CODE = """
import numpy as np

def descent(X, y, problem, x0, C, step, hoard=0):
    x, step, kept = x0, step / C / np.linalg.norm(X, 2) ** 2, np.ones(hoard)
    while True:
        x = problem.prox(x - step * problem.gradient(x), step)
        yield x
"""
DATA = {
    name: {"generator": "dense_like", "rows": 200, "features": 8, "seed": k}
    for k, name in enumerate("abc")
}
STUDY = {
    "datasets": DATA,
    "problems": [
        {"name": "least-squares", "C_multiple": 5},
        {"name": "least-squares", "C_multiple": 5, "regularizer": {"group-l2": {"size": 2}}},
    ],
    "methods": {
        "mine": {"use": "mine.py:descent", "step": [1e-5, 0.3, 1]},
        "fista": "fista",
        "cd": "cd",
        "newglmnet": "newglmnet",
    },
    "tune": {"datasets": ["b"], "by": "iterations_to_target"},
    "target": {"residual": 1e-7},
    "budget": {"iterations": 400, "seconds": 30},
    "repeats": 1,
}


@pytest.fixture(scope="module", autouse=True)
def few_figures():
    with patch("isqa.report.figures.MOST_CASES", 1):
        yield


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    run(path := tmp_path_factory.mktemp("league"), STUDY, CODE, drawn=True)
    return path


@pytest.fixture(scope="module")
def tables(folder):
    return Tables.read(folder / "reports/tables")


pytestmark = pytest.mark.xdist_group("league")


def test_only_the_best_variant_runs_beyond_the_tuning_data(tables):
    variants = tables.runs.query("method == 'mine'").groupby("dataset")["variant"].agg(set)
    assert variants["a"] == variants["c"] == {"step = 1"}
    assert len(variants["b"]) == 3


def test_a_run_ends_at_its_first_small_residual(tables):
    ended = tables.iterations.merge(
        tables.runs.query("status == 'converged'")[
            KEYS := ["dataset", "problem", "method", "variant"]
        ]
    )
    assert set(ended["method"]) == set(STUDY["methods"])
    for _, trace in ended.groupby(KEYS):
        assert trace["stationarity"].iloc[-1] <= 1e-7 < trace["stationarity"][:-1].min()


def test_a_solvers_calls_are_counted_and_the_judges_are_not(tables):
    mine = tables.runs.query("method == 'mine' and status == 'converged'")
    counts = mine[["gradients", "proxes", "iterations_to_target"]].to_numpy(float)
    assert (counts == counts[:, -1:]).all()
    assert not mine["values"].any()
    assert mine["passes_to_target"].to_numpy() == pytest.approx(counts[:, 0], abs=1)
    solved = tables.runs.query("status == 'converged'")
    assert (solved[["gradients", "proxes", "passes_to_target"]] > 0).all(axis=None)


def test_the_league_counts_what_was_refused_as_its_whole_budget(tables):
    league, runs = tables.extras["league"].set_index("solver"), tables.runs.query("dataset != 'b'")
    assert league["solved"].to_dict() == {
        "mine step = 1": 1,
        "fista": 1,
        "cd": 0.5,
        "newglmnet": 0.5,
    }
    assert league["solved"].is_monotonic_decreasing
    seconds = runs.query("method == 'cd'")["seconds_to_target"].fillna(30)
    assert league["seconds"]["cd"] == pytest.approx(np.prod(seconds + 0.01) ** 0.25 - 0.01)


def test_the_page_opens_with_the_league_and_says_what_it_left_out(folder):
    page = (folder / "reports/index.html").read_text("utf-8")
    assert (
        page.index('id="league"') < page.index('id="of-profile-ratio"') < page.index('id="winners"')
    )
    assert "since the settings were chosen on it: b." in page
    assert "did not end well" not in page
    assert r"\toprule" in (folder / "reports/tables/shown/league.tex").read_text("utf-8")


def test_two_reports_merge_into_one_league(folder, tmp_path):
    run(tmp_path, STUDY | {"methods": {"sparsa": "sparsa"}})
    assert main(["report", str(folder), str(tmp_path), "--output", str(tmp_path / "both")]) == 0
    league = Tables.read(tmp_path / "both/tables").extras["league"]
    assert set(league["solver"]) == {"mine step = 1", "fista", "cd", "newglmnet", "sparsa"}
    assert set(league["instances"]) == {4}


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux can reset a process's peak memory")
def test_an_earlier_run_does_not_affect_a_peak_memory(tmp_path):
    methods = {"mine": {"use": "mine.py:descent", "step": 1, "hoard": [2 * 10**7, 0, 3 * 10**6]}}
    study = {"datasets": {"a": DATA["a"]}, "problems": STUDY["problems"][:1], "methods": methods}
    peaks = run(tmp_path, study | {"repeats": 1}, CODE, isolated=True).runs["peak_memory"]
    assert peaks.tolist() == pytest.approx([16e7, 0, 24e6], abs=5e6)


@pytest.mark.parametrize(("suite", "least"), [("starter", 20), ("libsvm", 15)])
def test_a_study_adds_to_its_suite(suite, least, tmp_path):
    content = {"suite": suite, "methods": {"fista": "fista"}, "datasets": {"own": DATA["a"]}}
    (tmp_path / "study.yaml").write_text(yaml.safe_dump(content))
    study = Study.read(tmp_path / "study.yaml", completed)
    assert study.datasets[-1].name == "own"
    assert (len(study.datasets) - 1) * len(study.tasks) >= least
    assert study.design["suite"].startswith(f"{suite}, version ")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"tune": {"datasets": ["d"]}}, "unknown data set 'd'"),
        ({"tune": {"datasets": ["a", "b", "c"]}}, "no data set to be judged on"),
        ({"methods": {"m": "fistaa"}}, "did you mean 'fista'"),
        ({"problems": [{"name": "logistic", "path": True}]}, "no single residual"),
    ],
)
def test_a_mistake_is_named_before_anything_runs(change, message, tmp_path):
    with pytest.raises(ValueError, match=message):
        run(tmp_path, STUDY | change, CODE)


def test_irpn_reaches_its_authors_objective(tmp_path):
    if not (mirror := ROOT.parent / "shared/data").is_dir():
        pytest.skip("../shared/data is missing")
    shutil.copytree(ROOT / "workflows/examples/irpn", tmp_path, dirs_exist_ok=True)
    study = yaml.safe_load((tmp_path / "study.yaml").read_text("utf-8"))
    study |= {"methods": {"irpn": study["methods"]["irpn"]}, "seeds": 1}
    study["claims"] = {name: study["claims"][name] for name in ("order", "irpn-1")}
    runs = run(tmp_path, study, mirror=str(mirror)).runs
    assert runs["objective"].tolist() == pytest.approx([0.244587] * 3, abs=5e-7)
    assert runs["iterations_to_target"].is_monotonic_decreasing


def test_the_asv_example_catches_a_commit_that_doubles_the_iterations(tmp_path):
    """asv runs in this environment here, since making one for each commit needs the network."""
    env = os.environ | {
        "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
        "HOME": str(tmp_path),
    }

    def call(*words):
        done = subprocess.run(words, cwd=tmp_path, env=env, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout.strip()

    assert main(["init", str(tmp_path), "--example", "asv"]) == 0
    (tmp_path / "mine.py").write_text(CODE)
    call("git", "init")
    call("asv", "machine", "--yes")
    commits = []
    for step in (1, 0.5):
        study = {"datasets": {"a": DATA["a"]}, "problems": STUDY["problems"][:1], "repeats": 1}
        study["methods"] = {"mine": {"use": "mine.py:descent", "step": step}}
        (tmp_path / "study.yaml").write_text(yaml.safe_dump(study))
        call("git", "add", "study.yaml")
        call("git", "-c", "user.name=test", "-c", "user.email=", "commit", "-m", "step")
        commits.append(call("git", "rev-parse", "HEAD"))
        call("asv", "run", "-E", "existing", "--set-commit-hash", commits[-1])
    lines = call("asv", "compare", "--factor", "1.5", "-E", "existing", *commits).splitlines()
    assert any("+" in line[:4] and "track_iterations" in line for line in lines), lines
