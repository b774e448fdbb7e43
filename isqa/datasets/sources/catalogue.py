"""The data sets that can be fetched by name, from the LIBSVM collection of Chang and Lin."""

from dataclasses import dataclass

BASE_URL = "https://www.csie.ntu.edu.tw/~cjlin/libsvmtools/datasets/"


@dataclass(frozen=True)
class Entry:
    """A data set's files and expected size.

    `files` maps each alternative file name to its SHA-256, or to None if none is known.
    """

    files: dict[str, str | None]
    rows: int = 0
    columns: int = 0
    nonzeros: int = 0
    base_url: str = f"{BASE_URL}binary/"
    counted: bool = True  # If False, `nonzeros` is an estimate and is not checked.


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
    "rcv1-train": Entry(
        {"rcv1_train.binary.bz2": None},
        rows=20_242,
        columns=47_236,
        nonzeros=1_500_000,
        counted=False,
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
    # These checksums are of copies from public repositories.
    "a9a.t": Entry(
        {"a9a.t": "1f448a153f0320399a7e40836eb207655b0bde0f21fc941cc472193daa9f5de9"},
        rows=16_281,
        columns=122,
        nonzeros=225_731,
    ),
    "w8a": Entry(
        {"w8a": "6a9fa8fd5f524303240a5db07d4b3d4a51e8b7b4b20a914105d8e3e8c81640f2"},
        rows=49_749,
        columns=300,
        nonzeros=579_586,
    ),
    "mushrooms": Entry(
        {"mushrooms": "f39a4eb628dc61a7d43760815b061c9e497aa728ce1ad8bde57a09ef6043b538"},
        rows=8_124,
        columns=112,
        nonzeros=170_604,
    ),
    "news20": Entry(
        {"news20.bz2": "8c79851f6f5fdc5540a0d04a5ab728353c42d26b84e73f93bda301c06c15ffe9"},
        rows=15_935,
        columns=62_061,
        nonzeros=1_272_569,
        base_url=f"{BASE_URL}multiclass/",
    ),
    "colon-cancer": Entry(
        {
            "colon-cancer.bz2": None,
            "colon-cancer": "647eb57da9d5df273c8728a19033d80cf09bca70f4d35d1a2de5a281036bf35b",
        },
        rows=62,
        columns=2_000,
        nonzeros=124_000,
    ),
    "heart_scale": Entry(
        {"heart_scale": "86b479f1bfead9891393056bae38628cd669aa6675a2b98b019c44d55498805a"},
        rows=270,
        columns=13,
        nonzeros=3_378,
    ),
}
