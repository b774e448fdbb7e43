"""Each numbered folder holds files as a release wrote them. They must never be rewritten."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp

import isqa
from isqa.cli import main
from isqa.papers import completed
from isqa.runtime.files import read_json
from isqa.study.config.design import design_of
from isqa.study.config.layout import RECORD_FORMAT
from isqa.study.results.statistics import without_restarts
from isqa.study.results.storage import Tables
from isqa.study.results.tables import collect

VERSIONS = sorted(Path(__file__).parent.glob("[0-9]*"))


@pytest.fixture(params=VERSIONS, ids=lambda path: path.name)
def stored(request, tmp_path):
    return shutil.copytree(request.param, tmp_path / "stored")


@pytest.fixture
def problem(stored):
    return isqa.l1_logistic(*isqa.load(stored / "sparse.svm"), C=4)


@pytest.mark.parametrize(
    ("folder", "file"),
    [("sparse", "sparse.svm"), ("sparse/test", "sparse.svm"), ("dense", "dense.csv")],
)
def test_a_cache_holds_its_files_data(stored, folder, file):
    (X, y), (parsed, labels) = isqa.load(stored / "cache" / folder), isqa.load(stored / file)
    assert np.array_equal(sp.csr_array(X).toarray(), sp.csr_array(parsed).toarray())
    assert y.tolist() == labels.tolist()


def test_an_optimum_is_its_problems(stored, problem):
    optimum = read_json(stored / "optimum.json", RECORD_FORMAT)
    assert optimum["C"] == 4
    assert optimum["optimum"] == pytest.approx(isqa.solve(problem, tol=1e-10).objective, 1e-9)


def test_records_give_the_tables_that_were_stored_with_them(stored):
    tables, records = Tables.read(stored / "tables"), sorted((stored / "runs").iterdir())
    again = collect(
        [*records, stored / "theory.json", stored / "race.json"],
        tables.study,
        design_of(tables.study, completed),
    )
    assert (len(tables.iterations), len(tables.runs)) == (26, 8)
    assert set(tables.extras) == {"claims", "theory", "eta", "race"}
    again.write(stored / "again")
    again = Tables.read(stored / "again")
    for name in ("iterations", "solutions", "runs"):
        old = without_restarts(tables.runs) if name == "runs" else getattr(tables, name)
        pd.testing.assert_frame_equal(getattr(again, name)[old.columns], old, check_dtype=False)
    for name in ("theory", "eta", "race"):
        old = tables.extras[name]
        pd.testing.assert_frame_equal(again.extras[name][old.columns], old)


def test_a_stored_solution_has_its_runs_last_objective(stored, problem):
    tables, run = Tables.read(stored / "tables"), "dataset == 'sparse' and method == 'paper'"
    solution, x = tables.solutions.query(run).iloc[0], np.zeros(4)
    x[solution["index"]] = solution["value"]
    assert problem.objective(x) == pytest.approx(tables.iterations.query(run)["objective"].iloc[-1])


def test_tables_give_a_report(stored):
    assert main(["report", str(stored)]) == 0
    assert "=dense" in (stored / "index.html").read_text("utf-8")


def test_a_model_predicts(stored, capsys):
    assert main(["predict", str(stored / "model.json"), str(stored / "dense.csv"), "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["accuracy"] == 1


def test_a_checkpoint_resumes(stored, problem):
    seen, options = [], {"max_iter": 4, "tol": 0}
    resumed = isqa.solve(
        problem,
        "line-search",
        checkpoint=stored / "checkpoint.npz",
        callback=seen.append,
        **options,
    )
    assert seen[0].iteration == 3
    straight = isqa.solve(problem, "line-search", **options)
    np.testing.assert_allclose(resumed.trace["objective"], straight.trace["objective"], rtol=1e-6)
