"""Data that does not fit in memory is refused by name."""

import bz2
import gzip
import io
import lzma
import subprocess
import sys
import zipfile

import numpy as np
import pytest

import isqa
from isqa.datasets.readers import memory
from isqa.datasets.sources.catalogue import CATALOGUE, Entry
from isqa.datasets.sources.fetch import Access, fetch

LIBSVM = b"1 1:1 2:1 3:1 4:1 5:1 6:1 7:1 8:1\n" * 2**15
TABLE = (b"1" + b",0" * 999 + b"\n") * 2**9
LIMITED = """
import resource, sys, psutil
from isqa.cli import main
limit = psutil.Process().memory_info().vms + 500 * 2**20
resource.setrlimit(resource.RLIMIT_AS, (limit, limit))
sys.exit(main(sys.argv[1:]))
"""


def npz(megabytes):
    with zipfile.ZipFile(
        file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED, compresslevel=1
    ) as archive:
        for name, shape in {"X": (megabytes, 2**17), "y": (megabytes,)}.items():
            with archive.open(f"{name}.npy", "w") as member:
                np.save(member, np.broadcast_to(0.0, shape))
    return file.getvalue()


LARGE = {
    "libsvm": lambda: gzip.compress(LIBSVM) * 3000,
    "bzip2": lambda: bz2.compress(LIBSVM[: 34 * 999]) * 100_000,
    "table": lambda: lzma.compress(TABLE) * 3000,
    "npz": lambda: npz(600),
}


@pytest.mark.skipif(sys.platform != "linux", reason="other systems do not enforce the limit")
@pytest.mark.parametrize("form", LARGE)
def test_a_file_beyond_the_address_space_gets_one_line(tmp_path, form):
    (path := tmp_path / "large").write_bytes(LARGE[form]())
    command = [sys.executable, "-c", LIMITED, "solve", path]
    done = subprocess.run(command, capture_output=True, text=True, timeout=300)
    (line,) = (line for line in done.stderr.splitlines() if "compiling" not in line)
    assert done.returncode == 2
    assert f"{path}: the data does not fit in memory" in line


def test_the_start_of_a_file_shows_that_the_rest_will_not_fit(tmp_path, monkeypatch):
    monkeypatch.setattr(memory, "free_bytes", lambda: 10**9)
    (tmp_path / "large").write_bytes(LARGE["libsvm"]() + b"never reached")
    with pytest.raises(ValueError, match=r"large: .*needs about [\d,]{5,} MB, and 1,0\d\d MB"):
        isqa.load(tmp_path / "large")


def test_a_download_that_cannot_be_checked_for_lack_of_memory_stays(tmp_path, monkeypatch):
    monkeypatch.setitem(CATALOGUE, "toy", Entry({"toy": None}))
    monkeypatch.setattr(memory, "free_bytes", lambda: 0)
    (tmp_path / "toy").write_bytes(LIBSVM)
    with pytest.raises(MemoryError, match="does not fit"):
        fetch("toy", tmp_path / "here", Access(str(tmp_path)))
    assert (tmp_path / "here/toy.part").read_bytes() == LIBSVM
