"""Damaged caches and models are rebuilt, or refused by name."""

import importlib
import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from support import ROOT, dense

import isqa
from isqa.cli import main
from isqa.datasets.readers import cache
from isqa.tabular.model import Model

RELEASED = ROOT / "tests/formats/1"
TEXTS = ["1 1:1 5:2\n0 2:3\n", "label,a,b\nyes,1,2\nno,3,4\n"]


def damaged(whole):
    """None stands for a missing file."""
    yield from (None, b"", b"[]", b'{"format": 1}', whole[: len(whole) // 2], whole[:-2])
    for at in range(0, len(whole) - 1, 3):
        yield whole[:at] + bytes([whole[at] ^ 1]) + whole[at + 1 :]


def replace(path, content):
    path.unlink(missing_ok=True)
    if content is not None:
        path.write_bytes(content)


def as_lists(X, y):
    return dense(X).tolist(), y.tolist()


@pytest.mark.parametrize("text", TEXTS)
def test_a_damaged_cache_is_rebuilt_from_its_file(tmp_path, text):
    (data := tmp_path / "data").write_text(text)
    right = as_lists(*isqa.load(data, cache=tmp_path / "cache"))
    for path in list(tmp_path.glob("cache/*/[!.]*")):
        for content in damaged(path.read_bytes()):
            replace(path, content)
            assert as_lists(*isqa.load(data, cache=tmp_path / "cache")) == right


@pytest.mark.parametrize("text", TEXTS)
def test_a_damaged_cache_that_has_no_file_is_refused_by_name(tmp_path, text):
    (tmp_path / "data").write_text(text)
    cache.store(folder := tmp_path / "stored", *isqa.load(tmp_path / "data"))
    for path in list(folder.glob("*.npy")):
        for content in damaged(whole := path.read_bytes()):
            replace(path, content)
            with pytest.raises(ValueError, match=f"{path.name} is damaged"):
                isqa.load(folder)
        replace(path, whole)
    replace(facts := folder / cache.FACTS, facts.read_bytes().replace(b'"rows": 2', b'"rows": 3'))
    with pytest.raises(ValueError, match=r"facts\.json is damaged"):
        isqa.load(folder)


@pytest.mark.parametrize(
    ("file", "change"),
    [
        ("sparse/indices.npy", lambda a: a + 9),
        ("sparse/indices.npy", lambda a: a.astype(float)),
        ("sparse/pointers.npy", lambda a: a[[0, 2, 1, 3, 4, 5, 6]]),
        ("sparse/values.npy", lambda a: a * np.nan),
        ("sparse/y.npy", lambda a: a[1:]),
        ("dense/X.npy", lambda a: a.T),
        ("dense/X.npy", lambda a: a.astype(str)),
    ],
)
def test_arrays_without_checksums_must_fit_together(tmp_path, file, change):
    path = shutil.copytree(RELEASED / "cache", tmp_path / "cache") / file
    np.save(path, change(np.load(path)))
    with pytest.raises(ValueError, match=f"{path.parent.name} is damaged"):
        isqa.load(path.parent)


def test_other_reader_code_parses_the_file_again(tmp_path, monkeypatch):
    (tmp_path / "data").write_text(TEXTS[0])
    for code in ("old", "old", "new"):
        module = importlib.import_module("isqa.datasets.readers.load")
        monkeypatch.setattr(module, "source_hash", lambda _, code=code: code)
        isqa.load(tmp_path / "data", cache=tmp_path / "cache")
    assert len(list((tmp_path / "cache").iterdir())) == 2


@pytest.mark.parametrize(
    "change",
    [
        *({key: None} for key in ("classes", "columns", "coefficients", "intercept", "reading")),
        *({"coefficients": v} for v in ([np.nan], [np.inf], ["1"], [[1]], [1, 2], [10**400])),
        *({"columns": v} for v in ([0.5], [-1], [2], [10**30], [True])),
        *({"classes": v} for v in (["a"], ["a", "a"], ["a", 1], [0, np.nan], [{}, {}])),
        *({"reading": v} for v in ({"names": 3}, {"label": []}, {"drop": [0.5]}, {"width": "2"})),
        {"columns": [0, 0], "coefficients": [1, 2]},
        {"intercept": np.nan},
        {"intercept": "1"},
    ],
    ids=lambda change: str(change)[:40],
)
def test_a_senseless_model_is_refused_by_name(tmp_path, capsys, change):
    stored = json.loads((RELEASED / "model.json").read_text()) | change
    (path := tmp_path / "model.json").write_text(json.dumps(stored))
    assert main(["predict", str(path), str(RELEASED / "dense.csv")]) == 2
    assert f"{path} is damaged" in capsys.readouterr().err


def test_a_changed_digit_in_a_model_is_noticed(tmp_path):
    Model.read(RELEASED / "model.json").save(path := tmp_path / "model.json")
    assert list(Model.read(path).coefficients.values()) == [[2.8946365428888545]]
    path.write_text(path.read_text().replace("2.89", "3.89"))
    with pytest.raises(ValueError, match=r"model\.json is damaged: .*checksum"):
        Model.read(path)


def test_a_model_whose_classes_are_the_words_true_and_false_has_an_accuracy(tmp_path, capsys):
    for name in ("model.json", "dense.csv"):
        text = (RELEASED / name).read_text().replace("yes", "True")
        Path(tmp_path, name).write_text(text.replace('"no"', '"False"').replace("no,", "False,"))
    assert (
        main(["predict", str(tmp_path / "model.json"), str(tmp_path / "dense.csv"), "--json"]) == 0
    )
    assert json.loads(capsys.readouterr().out)["accuracy"] == 1
