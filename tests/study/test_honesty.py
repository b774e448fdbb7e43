"""A study's numbers are what they are said to be."""

import re

import numpy as np
import pytest
from driver import run
from support import classification

from isqa.study.results.compare import compare

X, Y = classification(rows=120, columns=6)
CODE = """
import json
from pathlib import Path
import numpy as np
import pyarrow.parquet
import isqa

HERE = Path(__file__).parent

def load():
    table = pyarrow.parquet.read_table(HERE / ("da" + "ta.parquet")).to_pandas()
    return table.iloc[:, 1:], table.iloc[:, 0]

def tuned(X, y):
    return isqa.l1_logistic(X, y, json.loads((HERE / "C.json").read_text()))

def series(X, y):
    return isqa.Problem(isqa.LeastSquares(np.eye(len(y)), y), isqa.TotalVariation(0.3))

def restarted(problem, tol):
    return isqa.solve(problem, tol=tol)

def first_row(w, X, y):
    return X[0].sum()

def score(w, X, y):
    return 0.99
"""
PLAIN = {"datasets": {"d": {"path": "data.npz"}}, "methods": {"ours": "default"}, "repeats": 1}
LOADED = PLAIN | {"datasets": {"d": {"use": "mine.py:load"}}}


def save(folder, rows=120):
    import pandas as pd

    np.savez(folder / "data.npz", X=X[:rows], y=Y[:rows])
    pd.DataFrame(np.c_[Y, X][:rows], columns=list("yabcdef")).to_parquet(folder / "data.parquet")


@pytest.fixture
def folder(tmp_path):
    save(tmp_path)
    (tmp_path / "mine.py").write_text(CODE)
    return tmp_path


@pytest.mark.parametrize("study", [PLAIN, LOADED], ids=["file", "loader"])
def test_each_replicate_of_fixed_data_has_its_own_order_of_rows(folder, study):
    tables = run(folder, study | {"seeds": 3, "metrics": {"first": "mine.py:first_row"}})
    assert tables.runs["first"].nunique() == 3
    assert set(tables.runs["status"]) == {"converged"}


def test_a_shuffled_dual_solution_is_stored_in_the_files_order(folder):
    methods = {"ours": "default", "theirs": {"use": "mine.py:restarted"}}
    study = {"seeds": 2, "problems": [{"name": "squared-hinge-dual"}], "methods": methods}
    solutions = run(folder, PLAIN | study | {"target": 1e-9}).solutions
    assert len({tuple(index) for index in solutions["index"]}) == 1


def test_a_problem_that_depends_on_the_order_of_rows_keeps_it(folder):
    runs = run(folder, PLAIN | {"seeds": 2, "problems": [{"use": "mine.py:series"}]}).runs
    assert runs["status"].tolist() == ["converged"] * 2


def records(folder):
    return {path: path.stat().st_mtime_ns for path in folder.glob("data/runs/**/*.json")}


def test_results_last_exactly_as_long_as_a_loader_returns_the_same_data(folder):
    run(folder, LOADED)
    before = records(folder)
    run(folder)
    assert records(folder) == before
    save(folder, 100)
    assert run(folder).runs["rows"].tolist() == [100]


def test_a_file_that_a_users_problem_reads_is_an_input(folder):
    (folder / "C.json").write_text("1")
    first = run(folder, PLAIN | {"problems": [{"use": "mine.py:tuned"}]}).runs["objective"][0]
    before = records(folder)
    run(folder)
    assert records(folder) == before
    (folder / "C.json").write_text("9")
    runs = run(folder).runs
    assert runs["objective"][0] > 2 * first
    assert runs["status"][0] == "converged"


@pytest.mark.parametrize("kind", [None, "real", "synthetic"])
def test_a_loaders_data_is_marked_only_as_the_study_says(folder, kind):
    entry = {"use": "mine.py:load"} | ({"kind": kind} if kind else {})
    run(folder, PLAIN | {"datasets": {"d": entry}}, drawn=True)
    page = (folder / "reports/index.html").read_text()
    assert set(re.findall(r'class="kind (\w+)"', page)) == {kind} - {None}


def test_restarts_are_not_iterations(folder):
    methods = {"ours": "line-search", "theirs": {"use": "mine.py:restarted"}}
    tables = run(folder, PLAIN | {"methods": methods})
    ours, theirs = (tables.runs.filter(like="iterations").iloc[k] for k in (0, 1))
    assert ours["iterations_to_target"] > 0
    assert theirs.isna().all()
    assert tables.accuracy.query("method == 'theirs'")["iterations"].isna().all()


def test_a_target_may_be_as_fine_as_the_proof(folder):
    (row,) = run(folder, PLAIN | {"target": 1e-12}).runs.to_dict("records")
    assert (row["status"], row["optimum_kind"]) == ("converged", "proven")
    assert row["optimum_gap"] <= 1e-12


def test_compare_fails_on_a_changed_metric_and_on_a_lost_run(folder):
    study = PLAIN | {"metrics": {"score": "mine.py:score"}}
    before = run(folder, study | {"methods": {"ours": "default", "other": "line-search"}})
    after = run(folder, study, CODE.replace("0.99", "0.5"))

    def regressions(*tables):
        return {
            own.kind: c.text for own in compare(*tables) for c in own.changes if c.is_regression
        }

    failed = regressions(before, after)
    assert failed.keys() == {"metrics", "runs"}
    assert "score: 0.99 -> 0.5" in failed["metrics"]
    assert "runs" not in regressions(after, before)
