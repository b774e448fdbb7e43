"""Downloads from a loopback server that misbehaves as real ones do."""

import hashlib
import multiprocessing
import shutil
import threading
import time
from concurrent.futures import ProcessPoolExecutor
from email.utils import formatdate
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

import pytest

from isqa.datasets.sources.catalogue import CATALOGUE, Entry
from isqa.datasets.sources.download import Patience
from isqa.datasets.sources.fetch import Access, fetch

TEXT = b"".join(b"1 1:%d\n" % number for number in range(5000))
BRIEF = Patience(timeout=0.5, attempts=3, first_wait=0.001, longest_wait=0.01)


class Handler(BaseHTTPRequestHandler):
    """Gives each request the next fault of the server's list, and then behaves."""

    def do_GET(self):
        fault = self.server.faults.pop(0) if self.server.faults else None
        start = int(self.headers.get("Range", "bytes=0-")[6:-1])
        self.server.starts.append(start)
        self.server.asked.append((self.path, self.headers.get("If-Range")))
        if start >= len(TEXT):
            fault = 416
        if isinstance(fault, int):
            return self.answer(
                fault, b"", {"Location": "/moved/toy.svm", "Retry-After": self.server.wait}
            )
        if fault == "html":
            return self.answer(200, b"\n<!DOCTYPE html><title>Down for maintenance</title>")
        body = TEXT.replace(b"7", b"8") if fault == "changed" else TEXT
        start *= fault != "ignores range"
        stop = min(start + 20_000, len(body)) if fault in ("short", "no total") else len(body)
        total = "*" if fault == "no total" else len(body)
        is_part = start > 0 or stop < len(body)
        part = {"Content-Range": f"bytes {start}-{stop - 1}/{total}"} if is_part else {}
        sent = 1000 if fault in ("drops", "stalls") else None
        self.answer(206 if is_part else 200, body[start:stop], part | self.server.version, sent)
        if fault == "stalls":
            self.rfile.read(1)  # Until the client gives up.

    def answer(self, status, body, headers=(), sent=None):
        self.send_response(status)
        for header in {"Content-Length": len(body), **dict(headers)}.items():
            self.send_header(*header)
        self.end_headers()
        self.wfile.write(body[:sent])

    def log_message(self, *_):
        pass


@pytest.fixture
def server(monkeypatch):
    entry = Entry({"toy.svm": hashlib.sha256(TEXT).hexdigest()}, 5000, 1, 5000)
    monkeypatch.setitem(CATALOGUE, "toy", entry)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.faults, server.starts, server.asked = [], [], []
        server.wait, server.version = "3600", {}
        server.access = Access(f"http://127.0.0.1:{server.server_port}", patience=BRIEF)
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        yield server
        server.shutdown()


@pytest.mark.parametrize(
    ("faults", "starts"),
    [
        (["drops"] * 5, [0, 1000, 2000, 3000, 4000, 5000]),
        (["drops", "ignores range"], [0, 1000]),
        (["stalls"], [0, 1000]),
        (["drops", 302], [0, 1000, 1000]),
        ([429, 503], [0, 0, 0]),
        (["drops", "short", "short"], [0, 1000, 21_000, 41_000]),
        (["drops", *["no total"] * 3], [0, 1000, 21_000, 41_000, len(TEXT)]),
    ],
    ids=str,
)
def test_a_download_resumes_and_retries(server, tmp_path, faults, starts):
    server.faults += faults
    assert fetch("toy", tmp_path, server.access).read_bytes() == TEXT
    assert server.starts == starts


@pytest.mark.parametrize(
    ("faults", "message"),
    [([503] * 3, "503 .3 attempts"), ([404], "404"), (["html"], "HTML"), (["changed"], "SHA-256")],
    ids=str,
)
def test_a_failure_is_named_and_takes_no_name_and_the_next_call_works(
    server, tmp_path, faults, message
):
    server.faults += faults
    with pytest.raises(OSError, match=message):
        fetch("toy", tmp_path, server.access)
    assert not (tmp_path / "toy.svm").exists()
    assert fetch("toy", tmp_path, server.access).read_bytes() == TEXT


@pytest.mark.parametrize("left", [TEXT[:777], b"another version", TEXT + b"more"], ids=len)
def test_what_an_earlier_call_left_is_completed_or_replaced(server, tmp_path, left):
    (tmp_path / "toy.svm.part").write_bytes(left)
    assert fetch("toy", tmp_path, server.access).read_bytes() == TEXT
    assert server.starts[0] == len(left)


def test_a_complete_file_that_was_left_is_kept(server, tmp_path):
    (tmp_path / "toy.svm.part").write_bytes(TEXT)
    assert fetch("toy", tmp_path, server.access).read_bytes() == TEXT
    assert server.starts == [len(TEXT)]


@pytest.mark.parametrize(
    ("form", "wait"), [("date", 500), ("500", 500), ("soon", 3), ("9999", 600)]
)
def test_retry_after_is_seconds_or_a_date(server, tmp_path, monkeypatch, form, wait):
    server.wait = formatdate(time.time() + 500, usegmt=True) if form == "date" else form
    server.faults += [503]
    monkeypatch.setattr(time, "sleep", (waits := []).append)
    patience = Patience(first_wait=3, longest_wait=600)
    fetch("toy", tmp_path, Access(server.access.mirror, patience=patience))
    assert waits == [pytest.approx(wait, rel=0.2)]


DATE = "Mon, 01 Jan 2024 00:00:00 GMT"


@pytest.mark.parametrize(
    ("version", "sent"),
    [({"ETag": '"v1"'}, '"v1"'), ({"ETag": 'W/"v1"', "Last-Modified": DATE}, DATE), ({}, None)],
)
def test_a_resume_names_the_version_even_in_a_later_call(server, tmp_path, version, sent):
    server.version, server.faults = version, ["drops", 404]
    with pytest.raises(OSError, match="404"):
        fetch("toy", tmp_path, server.access)
    assert fetch("toy", tmp_path, server.access).read_bytes() == TEXT
    assert [validator for _, validator in server.asked] == [None, sent, sent]
    assert not list(tmp_path.glob("*.part*"))


def test_a_files_name_is_quoted_in_the_url(server, tmp_path, monkeypatch):
    monkeypatch.setitem(CATALOGUE, "toy", Entry({"5% #ä?.svm": hashlib.sha256(TEXT).hexdigest()}))
    assert fetch("toy", tmp_path, server.access).name == "5% #ä?.svm"
    assert server.asked == [("/5%25%20%23%C3%A4%3F.svm", None)]


def test_a_full_disk_is_noticed_before_the_transfer(server, tmp_path, monkeypatch):
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=100))
    with pytest.raises(OSError, match=r"needs .* free"):
        fetch("toy", tmp_path, server.access)
    assert not list(tmp_path.glob("toy*"))


@pytest.mark.filterwarnings("ignore:.*fork")
def test_two_processes_fetch_at_once_and_download_once(server, tmp_path):
    server.faults += ["stalls"]
    with ProcessPoolExecutor(2, multiprocessing.get_context("fork")) as pool:
        fetches = [pool.submit(fetch, "toy", tmp_path, server.access) for _ in range(2)]
        assert [path.result().read_bytes() for path in fetches] == [TEXT, TEXT]
    assert server.starts == [0, 1000]
