import json

import pandas as pd
import pytest
from sklearn.datasets import dump_svmlight_file
from support import classification

import isqa
from isqa.cli import main


@pytest.fixture
def data(tmp_path):
    dump_svmlight_file(*classification(), str(tmp_path / "data.svm"))
    return str(tmp_path / "data.svm")


@pytest.mark.parametrize(
    ("name", "make"),
    [("l1-logistic", isqa.l1_logistic), ("squared-hinge-dual", isqa.squared_hinge_dual)],
)
def test_solve_prints_one_json_object_and_writes_the_trace(data, tmp_path, capsys, name, make):
    trace = tmp_path / "trace.csv"
    assert main(["solve", data, "--problem", name, "-C", "3", "--json", "--trace", str(trace)]) == 0
    printed = json.loads(capsys.readouterr().out)
    assert printed["objective"] == pytest.approx(isqa.solve(make(*classification(), C=3)).objective)
    assert len(pd.read_csv(trace)) == printed["iterations"] + 1


def test_a_run_that_does_not_converge_exits_with_1(data):
    assert main(["solve", data, "--max-iter", "1"]) == 1


@pytest.mark.parametrize("content", [None, "1 1:x\n", "1 1:1\n2 1:1\n3 1:1\n"])
def test_bad_input_exits_with_2_and_one_line_that_names_the_file(tmp_path, capsys, content):
    if content:
        (tmp_path / "bad").write_text(content)
    assert main(["solve", str(tmp_path / "bad")]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert str(tmp_path / "bad") in line


def test_the_trace_cannot_replace_the_data(data):
    assert main(["solve", data, "--trace", data]) == 2
    assert isqa.load(data)[0].shape == (60, 8)
