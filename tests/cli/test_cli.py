import json
import os
import re
import subprocess
import sys

import numpy as np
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
    (line,) = (line for line in capsys.readouterr().err.splitlines() if "compiling" not in line)
    assert str(tmp_path / "bad") in line


def test_the_trace_cannot_replace_the_data(data):
    assert main(["solve", data, "--trace", data]) == 2
    assert isqa.load(data)[0].shape == (60, 8)


@pytest.mark.parametrize("flags", [[], ["--intercept"], ["--problem", "squared-hinge-dual"]])
def test_a_model_of_a9a_predicts_its_narrower_test_file(shared, tmp_path, capsys, flags):
    model = str(tmp_path / "model.json")
    assert main(["solve", str(shared / "data/a9a"), "--save", model, *flags]) == 0
    assert main(["predict", model, str(shared / "data/a9a.t"), "--json"]) == 0
    printed = json.loads(capsys.readouterr().out.splitlines()[-1])
    assert printed == {"rows": 16_281, "accuracy": pytest.approx(0.85, abs=0.002)}


def test_predict_keeps_the_training_files_numbering_and_ignores_new_columns(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "train").write_text("3 0:1\n7 1:1\n" * 9)
    (tmp_path / "test").write_text("0 1:1 50:9\n0 1:-1\n")
    assert main(["solve", "train", "--save", "model"]) == 0
    assert main(["predict", "model", "test", "--output", "out.csv"]) == 0
    assert pd.read_csv("out.csv")["label"].tolist() == [7, 3]
    assert main(["predict", "train", "test"]) == 2


def test_predict_matches_a_tables_columns_by_name(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    X, y = classification()
    table = pd.DataFrame(X).add_prefix("x").assign(kind=np.where(y > 0, "good", "bad"))
    table.to_csv("train.csv", index=False)
    table.iloc[:, ::-1].assign(extra=9).to_csv("reversed.csv", index=False)
    table[["kind", "x0"]].to_csv("lacking.csv", index=False)
    assert main(["solve", "train.csv", "--label", "kind", "--save", "model"]) == 0
    for name in ("train", "reversed"):
        assert main(["predict", "model", f"{name}.csv", "--output", name]) == 0
    pd.testing.assert_frame_equal(pd.read_csv("train"), pd.read_csv("reversed"))
    assert main(["predict", "model", "lacking.csv"]) == 2
    assert "needs exactly one column named 'x" in capsys.readouterr().err


@pytest.fixture
def table(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    X, y = classification(columns=3, density=1)
    return pd.DataFrame(X).add_prefix("x").assign(Class=(y > 0).astype(int))


def test_solve_names_the_label_and_warns_in_one_line_also_from_the_cache(table, capsys):
    table.assign(id=range(len(table))).to_csv("table.csv", index=False)
    for _ in range(2):
        assert main(["solve", "table.csv", "--label", "class", "--cache", "cache"]) == 0
        out, err = capsys.readouterr()
        (line,) = (line for line in err.splitlines() if "compiling" not in line)
        assert out.split()[:2] == ["label", "Class"]
        assert re.fullmatch(r"isqa: warning: table\.csv: .*\(id\) is left out.*", line)


@pytest.mark.parametrize(
    ("header", "flags", "new"),
    [
        (True, "--label Class --drop note", lambda t: t.drop(columns=["Class", "note"])),
        (True, "--label Class --drop 4", lambda t: t.drop(columns="Class").iloc[:, ::-1]),
        (True, "--label Class --drop note", lambda t: t.assign(Class="", name="Ann")),
        (True, "--label Class --drop note --drop x1 --drop x2", lambda t: t[["x0"]]),
        (False, "--label 3 --drop 4", lambda t: t.drop(columns="Class")),
        (False, "--label 3 --drop 4", lambda t: t.drop(columns=["Class", "note"])),
        (False, "--label 3 --drop 4", lambda t: t.assign(Class="?")),
    ],
)
def test_new_rows_need_no_label(table, header, flags, new):
    table = table.assign(note="fine")
    table.to_csv("train.csv", index=False, header=header)
    new(table).to_csv("new.csv", index=False, header=header)
    assert main(["solve", "train.csv", "--save", "model", *flags.split()]) == 0
    for name in ("train", "new"):
        assert main(["predict", "model", f"{name}.csv", "--output", name]) == 0
    pd.testing.assert_frame_equal(pd.read_csv("train"), pd.read_csv("new"))


def test_new_libsvm_rows_and_arrays_need_no_label(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "train").write_text("3 1:1\n7 2:1\n" * 9)
    (tmp_path / "new").write_text("2:1\n1:1 2:0\n")
    np.savez("new.npz", X=[[0, 1], [1, 0]])
    assert main(["solve", "train", "--save", "model"]) == 0
    for name in ("new", "new.npz"):
        assert main(["predict", "model", name, "--output", "out.csv"]) == 0
        assert pd.read_csv("out.csv")["label"].tolist() == [7, 3]


def test_data_is_listed_fetched_and_verified(shared, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["data", "get", "heart_scale", "--offline"]) == 2
    assert main(["data", "get", "heart_scale", "--mirror", str(shared / "data")]) == 0
    assert main(["data", "list"]) == main(["data", "verify"]) == 0
    assert "3,378  data/downloads/heart_scale\nheart_scale: ok" in capsys.readouterr().out
    (tmp_path / "data/downloads/heart_scale").write_text("1 1:1\n")
    assert main(["data", "verify"]) == main(["data", "verify", "a9a"]) == 1


def test_a_reader_that_has_left_gets_no_message(tmp_path):
    reading, writing = os.pipe()
    os.close(reading)
    command = [sys.executable, "-m", "isqa", "data", "list"]
    done = subprocess.run(command, stdout=writing, stderr=subprocess.PIPE, cwd=tmp_path)
    os.close(writing)
    assert (done.returncode, done.stderr) == (1, b"")
