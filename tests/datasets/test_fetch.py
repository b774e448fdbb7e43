import hashlib

import pytest

from isqa.datasets.sources.catalogue import CATALOGUE, Entry
from isqa.datasets.sources.fetch import Access, fetch

TEXT = b"1 1:0.5 3:2\n-1 2:7\n"


@pytest.fixture(params=[hashlib.sha256(TEXT).hexdigest(), None], ids=["checksum", "shape"])
def mirror(request, tmp_path, monkeypatch):
    monkeypatch.setitem(CATALOGUE, "toy", Entry({"toy.svm": request.param}, 2, 3, 3))
    (tmp_path / "mirror").mkdir()
    return tmp_path / "mirror"


def test_a_file_comes_from_a_folder_even_offline(mirror, tmp_path):
    (mirror / "toy.svm").write_bytes(TEXT)
    assert fetch("toy", tmp_path / "here", Access(str(mirror), offline=True)).read_bytes() == TEXT


def test_a_wrong_file_never_takes_the_name(mirror, tmp_path):
    (mirror / "toy.svm").write_bytes(TEXT + b"1 1:1\n")
    with pytest.raises(OSError, match=r"but toy\.svm has"):
        fetch("toy", tmp_path / "here", Access(str(mirror)))
    assert not list((tmp_path / "here").glob("toy*"))


def test_offline_refuses_to_download(mirror, tmp_path):
    with pytest.raises(OSError, match="offline=true allows no download"):
        fetch("toy", tmp_path, Access(offline=True))
