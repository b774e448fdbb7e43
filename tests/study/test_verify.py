"""`isqa verify`, as a referee uses it on a folder that was sent to them."""

import json
import re
import shutil
from dataclasses import replace

import driver
import numpy as np
import pytest
from support import ROOT, classification

from isqa.cli import main
from isqa.harness import run_study as runner
from isqa.study.results.storage import Tables

CODE = """
from pathlib import Path
import numpy as np
from helpers import SCALE

def load():
    with np.load(Path(__file__).with_name("arrays.npz")) as arrays:
        return arrays["X"], arrays["y"]

def size(w, X, y):
    return SCALE * float(np.abs(w).sum())

def saving(runs, iterations):
    return runs["iterations"].max() / runs["iterations"].min()
"""
RELEASED = ROOT / "tests/formats"


@pytest.fixture(scope="module")
def sent(tmp_path_factory):
    """Only the report's folder and the data, under other names, are left of the study."""
    root = tmp_path_factory.mktemp("verify")
    (study := root / "author/study").mkdir(parents=True)
    (X, y), table = classification(), root / "author/table.csv"
    np.savetxt(table, np.column_stack([y, X]), delimiter=",")
    np.savez(study / "arrays.npz", X=X[:40], y=y[:40])
    (study / "helpers.py").write_text("SCALE = 1\n")
    content = {
        "datasets": {
            "above": {"path": "../table.csv", "test": 0.2},
            "absolute": {"path": str(table)},
            "loaded": {"use": "mine.py:load"},
            "unused": {"bundled": "digits"},
        },
        "methods": {"tuned": "default", "paper": "line-search"},
        "metrics": {"size": "mine.py:size"},
        "claims": {"saves": {"says": "It saves", "use": "mine.py:saving", "above": 1}},
        "tables": {"counts": {"value": "iterations"}},
        "experiments": {"all": {}},
        "figures": {"errors": {"x": "iteration"}},
        "seeds": 3,
        "repeats": 1,
    }
    driver.run(study, content, CODE, drawn=True, seed=5, datasets="above,absolute,loaded")
    (root / "sent/data/deep").mkdir(parents=True)
    shutil.move(study / "reports", root / "sent/paper-7")
    shutil.move(table, root / "sent/data/table.csv")
    shutil.move(study / "arrays.npz", root / "sent/data/deep/renamed.bin")
    shutil.rmtree(root / "author")
    return root / "sent"


@pytest.fixture
def folder(sent, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(sent, tmp_path / "referee"))
    return tmp_path / "referee"


@pytest.fixture
def verify(monkeypatch, capsys):
    """Without the start of Snakemake."""

    def verify(*words):
        with monkeypatch.context() as patch:
            patch.setattr(runner, "run_study", driver.run_study)
            status = main(["verify", *map(str, words or ["paper-7", "--data", "data"])])
        return status, "".join(capsys.readouterr())

    return verify


def test_a_moved_report_passes_and_it_says_first_that_it_runs_code(folder, capsys):
    before = {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}
    assert main(["verify", "paper-7", "--data", "data", "--config", "offline=true"]) == 0
    printed = capsys.readouterr().out
    assert printed.startswith("This will run the study's code (helpers.py, mine.py)")
    for line in ("Runs: 18", "Optima: 9", "Metrics: 18", "Iteration counts: 6", "Verdicts: 3"):
        assert f"{line} checked, all agree" in printed
    assert before == {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_changed_data_fails_by_name_and_missing_data_is_bad_input(folder, verify):
    table = folder / "data/table.csv"
    table.write_text(table.read_text().replace("1", "2", 1))
    status, printed = verify()
    assert (status, "table.csv has changed" in printed) == (1, True)
    table.unlink()
    status, printed = verify()
    assert (status, "lacks the data file ../table.csv" in printed) == (2, True)
    assert verify("data")[0] == verify("paper-7", "--data", "nowhere")[0] == 2


def test_a_changed_metric_fails_by_name(folder, verify):
    study = json.loads((path := folder / "paper-7/tables/study.json").read_text())
    study["sources"]["helpers.py"] = "SCALE = 1.02\n"
    path.write_text(json.dumps(study))
    status, printed = verify()
    assert (status, "Metrics: 18 checked, 18 DIFFER" in printed, ", size: " in printed) == (
        1,
        True,
        True,
    )


def test_edited_files_fail_by_name(folder, verify):
    names = [
        "tables/accuracy.csv",
        "tables/counts.csv",
        "tables/shown/optima.tex",
        "figures/errors.csv",
        "index.html",
    ]
    for path in (folder / "paper-7" / name for name in names):
        head, _, tail = path.read_text("utf-8").rpartition("2")
        path.write_text(f"{head}3{tail}", "utf-8")
    status, printed = verify()
    assert status == 1
    assert [name for name in names if name.removeprefix("tables/") not in printed] == []


def test_tables_that_were_forged_with_their_checksums_fail_also_if_the_rerun_is_better(
    folder, verify
):
    tables = Tables.read(path := folder / "paper-7/tables")
    runs = tables.runs.assign(iterations_to_target=2 * tables.runs["iterations_to_target"])
    runs = runs.assign(
        **{"iterations_to_1e-6": runs["iterations_to_target"], "optimum": runs["optimum"] * 1.001}
    )
    claims = tables.extras["claims"].assign(verdict="differs")
    replace(
        tables, runs=runs[runs["method"] != "tuned"], extras=tables.extras | {"claims": claims}
    ).write(path)
    status, printed = verify()
    assert status == 1
    for words in (
        "runs.csv does not follow",
        "absent -> converged",
        "F* ",
        "Iteration counts: 3 checked, 3 DIFFER",
        "differs -> holds",
    ):
        assert words in printed


@pytest.mark.parametrize("report", ["1", "reports/own", "reports/paper"])
def test_a_released_report_verifies_and_draws(report, verify, tmp_path):
    reports = shutil.copytree(RELEASED / report / "tables", tmp_path / "reports/tables").parent
    status, printed = verify(reports, "--data", RELEASED / report.partition("/")[0])
    # These runs take milliseconds, so a verdict on their times may well come out otherwise.
    in_time = re.search(r"Verdicts: \d+ checked, 1 DIFFER\n.*timed on", printed)
    assert status == printed.count("DIFFER") == bool(in_time), printed
    assert main(["report", str(reports)]) == 0
    assert ("Did it reproduce?" in (reports / "index.html").read_text("utf-8")) == (
        "paper" in report
    )
