import bz2
import gzip
import lzma
import os
import subprocess
import sys
from pathlib import Path

import pytest
from sklearn.datasets import load_svmlight_file

import isqa
from isqa.datasets.readers import streams

TEXT = b"+1 1:0.5 3:-2e1\n-1\n# a comment\n-1 2:7 # 9:9\n"


@pytest.mark.parametrize("pack", [bytes, gzip.compress, bz2.compress, lzma.compress])
def test_compression_is_told_by_content(tmp_path, pack):
    (tmp_path / "data").write_bytes(pack(TEXT))
    X, y = isqa.load(tmp_path / "data")
    assert X.toarray().tolist() == [[0.5, 0, -20], [0, 0, 0], [0, 7, 0]]
    assert y.tolist() == [1, -1, -1]


@pytest.mark.parametrize("block", [5, 2**20])
@pytest.mark.parametrize("end", [b"\n", b"\r\n", b"\r"])
def test_an_error_names_the_file_and_the_line(tmp_path, monkeypatch, block, end):
    monkeypatch.setattr(streams, "BLOCK", block)
    (tmp_path / "bad.svm").write_bytes((TEXT + b"1 1:x\n").replace(b"\n", end))
    with pytest.raises(ValueError, match=r"bad\.svm: line 5: .*'x'"):
        isqa.load(tmp_path / "bad.svm")


@pytest.mark.parametrize("name", ["a9a", "heart_scale", "w8a", "news20.bz2"])
def test_real_files_read_as_scikit_learn_reads_them(shared, name):
    (X, y), (theirs, labels) = (
        read(shared / "data" / name) for read in (isqa.load, load_svmlight_file)
    )
    assert (theirs != X).nnz == 0
    assert (y == labels).all()


def test_mutated_files_give_only_results_and_refusals(tmp_path):
    # A cache of its own, because numba would load kernels that have no bounds checks.
    checked = {**os.environ, "NUMBA_BOUNDSCHECK": "1", "NUMBA_CACHE_DIR": str(tmp_path)}
    fuzz = Path(__file__).with_name("fuzz.py")
    assert subprocess.run([sys.executable, fuzz, "5000"], env=checked).returncode == 0
