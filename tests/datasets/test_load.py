"""Every form reads back bit for bit, and the options, limits and cache of `load`."""

import bz2
import gzip
import io
import lzma
import os
import tracemalloc

import indexed_bzip2
import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from support import dense

import isqa
from isqa.datasets.readers import streams

FINITE = st.floats(allow_nan=False, allow_infinity=False)
TABLES = arrays(
    float, st.tuples(st.integers(1, 6), st.integers(2, 6)), elements=FINITE | st.just(0.0)
)
PACKS = [bytes, gzip.compress, bz2.compress, lzma.compress]


def as_libsvm(X, y):
    rows = (
        [repr(label), *(f"{j + 1}:{value!r}" for j, value in enumerate(row) if value)]
        for row, label in zip(X.tolist(), y.tolist(), strict=True)
    )
    return "\n".join(map(" ".join, rows)).encode()


def as_table(separator, point="."):
    def write(X, y):
        header = ["label", *(f"x{j}" for j in range(X.shape[1]))]
        rows = [[f"{v:.17e}".replace(".", point) for v in row] for row in np.column_stack([y, X])]
        return "\r\n".join(map(separator.join, [header, *rows])).encode()

    return write


def as_npz(kind=None, **others):
    def write(X, y):
        arrays, file = {"X": X}, io.BytesIO()
        if kind:
            sp.save_npz(parts := io.BytesIO(), sp.coo_matrix(X).asformat(kind))
            arrays = dict(np.load(io.BytesIO(parts.getvalue())))
        np.savez(file, **{**arrays, "y": y, **others})
        return file.getvalue()

    return write


FORMS = {
    "libsvm": as_libsvm,
    "csv": as_table(","),
    "tsv": as_table("\t"),
    "decimal comma": as_table(";", ","),
    **{f"npz {kind}": as_npz(kind) for kind in (None, "csr", "csc", "coo")},
}


@pytest.mark.parametrize("form", FORMS)
@given(table=TABLES, pack=st.sampled_from(PACKS), cached=st.booleans())
def test_a_matrix_reads_back_bit_for_bit(tmp_path_factory, form, table, pack, cached):
    folder, table = tmp_path_factory.mktemp("forms"), table + 0.0  # Sparse forms have no −0.
    (folder / "data").write_bytes(pack(FORMS[form](table[:, 1:], table[:, 0])))
    X, y = isqa.load(folder / "data", columns=table.shape[1] - 1, cache=folder if cached else None)
    assert np.column_stack([y, dense(X)]).tobytes() == table.tobytes()


@given(st.lists(st.from_regex(r"-?[0-9]{1,25}\.[0-9]{0,25}(e-?[12]?[0-9]{1,2})?", fullmatch=True)))
def test_decimals_round_as_pythons_do(tmp_path_factory, numbers):
    numbers = [
        text for text in [*numbers, "9007199254740993", "5e-324"] if np.isfinite(float(text))
    ]
    path = tmp_path_factory.mktemp("decimals") / "data"
    path.write_text("".join(f"{text} 1:1\n" for text in numbers))
    assert isqa.load(path)[1].tolist() == list(map(float, numbers))


@pytest.fixture
def load(tmp_path):
    def load(content, **options):
        (tmp_path / "data").write_bytes(content)
        return isqa.load(tmp_path / "data", **options)

    return load


def test_the_index_base_and_the_width_can_be_overridden(load):
    assert dense(load(b"1 1:5\n", zero_based=True, columns=3)[0]).tolist() == [[0, 5, 0]]
    assert dense(load(b"1 1:5\n" * 400_000 + b"1 0:2\n")[0][0]).tolist() == [[0, 5]]


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (b"1 1:1\n1 0:1\n", {"zero_based": False}, "line 2: it has index 0"),
        (b"1 1:1\n\n1 4:1\n", {"columns": 3}, "line 3: index 4 lies beyond"),
        (b"1 1:1\n1 11:1\n", {"max_index": 10}, "line 2: .*max_index"),
        (b"1 1:1\n1 1:1 2:2 3:3\n", {"max_line": 10}, "line 2: .*max_line"),
        ("1 1:1\n".encode("utf-16-le"), {}, "UTF-16 without a byte order mark"),
        (as_npz()(np.eye(2), np.array([{}, {}])), {}, "allow_pickle=False"),
        (as_npz()(np.eye(2), np.ones(3)), {}, "X has 2 rows"),
        (as_npz()(np.eye(2), np.ones(2))[:-30], {}, "cut short or damaged"),
        (as_npz()(np.eye(99), np.ones(99)), {"max_bytes": 9999}, "max_bytes"),
        (as_npz("csr", indices=[0, 9])(np.eye(2), np.ones(2)), {}, "column index 9 in row 1"),
        (as_npz()(np.eye(2), np.ones(2)), {"label": "class"}, "no array 'class', only X, y"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_refusal_names_its_cause(load, content, options, message):
    with pytest.raises(ValueError, match=f"data: .*{message}"):
        load(content, **options)


@pytest.mark.parametrize("limit", ["max_line", "max_bytes"])
def test_a_limit_refuses_before_the_memory_is_taken(load, limit):
    gigabyte = gzip.compress(b"1" * 2**24) * 64
    tracemalloc.start()
    with pytest.raises(ValueError, match=limit):
        load(gigabyte, **{limit: 2**22})
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2**26


def test_parallel_bzip2_reads_all_streams_and_notices_damage(load, monkeypatch):
    monkeypatch.setattr(streams, "_PARALLEL_FROM", 20)
    table = np.random.default_rng(0).random((3000, 9))
    text = as_libsvm(table, table[:, 0])
    packed = bz2.compress(text[:300_001], 1) + bz2.compress(text[300_001:], 1)
    assert (dense(load(packed)[0]) == table).all()
    for at in np.linspace(100, len(packed) - 100, 12, dtype=int):
        with pytest.raises(ValueError, match="cut short"):
            load(packed[:at])
        with pytest.raises(ValueError, match=r"data: (the compressed file|line)"):
            load(packed[:at] + bytes([packed[at] ^ 16]) + packed[at + 1 :])


@pytest.mark.parametrize(
    ("pack", "parallel_from"),
    [(gzip.compress, 0), (lzma.compress, 0), (bz2.compress, 10**9), (bz2.compress, 20)],
)
def test_damage_to_a_later_stream_never_ends_the_data(load, monkeypatch, pack, parallel_from):
    monkeypatch.setattr(streams, "_PARALLEL_FROM", parallel_from)
    stream, outcomes = pack(b"1 1:1\n0 1:2\n"), []
    assert len(load(stream + pack(b"") + stream + bytes(512))[1]) == 4
    for at in range(1, len(stream)):
        flipped = stream[: at - 1] + bytes([stream[at - 1] ^ 16]) + stream[at:]
        for rest in (flipped, flipped + stream, stream[:at]):
            try:
                outcomes.append(len(load(stream + rest)[1]) == 2 + 2 * len(rest) / len(stream))
            except ValueError as error:
                outcomes.append("cut short or damaged" in str(error))
    assert all(outcomes)


def test_parallel_bzip2_skips_no_block_whose_mark_is_damaged(load, monkeypatch, tmp_path):
    monkeypatch.setattr(streams, "_PARALLEL_FROM", 20)
    packed = bz2.compress(b"".join(b"1 1:%d\n" % k for k in range(50_000)), 1)
    assert len(load(packed)[1]) == 50_000
    with indexed_bzip2.open(str(tmp_path / "data")) as stream:
        marks = [bit // 8 + 2 for bit in stream.block_offsets() if bit // 8 + 2 < len(packed)]
    assert len(marks) > 4
    for at in marks:
        with pytest.raises(ValueError, match=r"damaged|line \d"):
            load(packed[:at] + bytes([packed[at] ^ 16]) + packed[at + 1 :])


def test_the_cache_maps_memory_stores_full_data_dense_and_sees_a_change(load, tmp_path):
    X, _ = load(b"1 1:1 2:2\n0 1:3 2:4\n", cache=tmp_path / "cache")
    assert isinstance(X.base, np.memmap)
    assert X.tolist() == [[1, 2], [3, 4]]
    X, _ = load(b"1 9:1\n", cache=tmp_path / "cache")
    assert (X.format, X.shape) == ("csr", (1, 9))


def test_the_cache_sees_an_edit_that_keeps_the_files_size_and_time(tmp_path):
    (path := tmp_path / "data").write_text("1 1:1\n")
    isqa.load(path, cache=tmp_path / "cache")
    before = path.stat()
    path.write_text("1 1:7\n")
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert isqa.load(path, cache=tmp_path / "cache")[0][0, 0] == 7
