"""The data sets that can be fetched by name, from the LIBSVM collection of Chang and Lin."""

from __future__ import annotations

from dataclasses import dataclass

BASE_URL = "https://www.csie.ntu.edu.tw/~cjlin/libsvmtools/datasets/binary/"


@dataclass(frozen=True)
class Entry:
    """`files` maps each name that the data goes by to its SHA-256, or to None if none is known."""

    files: dict[str, str | None]
    rows: int
    columns: int
    nonzeros: int


CATALOGUE = {
    "a9a": Entry(
        {"a9a": "f5d5ffd8d865ff41328e7ee043e4b020816914ff6843ff15b98905ddbedce906"},
        rows=32_561,
        columns=123,
        nonzeros=451_592,
    ),
    "rcv1": Entry(
        {"rcv1_test.binary.bz2": None, "rcv1_test.binary.xz": None},
        rows=677_399,
        columns=47_236,
        nonzeros=49_556_258,
    ),
    "epsilon": Entry(
        {
            # This checksum is second-hand: it was not computed from a copy of the file.
            "epsilon_normalized.bz2": (
                "aff916d4f97f18d286558ca088d2a9f7e1fcee9376539a5aa6ef5b7ef9dfa978"
            ),
            "epsilon_normalized.xz": None,
        },
        rows=400_000,
        columns=2_000,
        nonzeros=800_000_000,
    ),
}
