"""Unambiguous errors in a table are fixed and reported, and ambiguous ones are refused."""

import numpy as np
import pandas as pd
import pytest

import isqa
from isqa.datasets.sources.fetch import Access
from isqa.datasets.sources.source import prepare

pytestmark = pytest.mark.filterwarnings("error")
rng = np.random.default_rng(0)
TABLE = pd.DataFrame(
    {"label": rng.integers(0, 2, 50), "smoker": rng.integers(0, 2, 50), "dose": rng.random(50)}
)
LAST = TABLE[["smoker", "dose", "label"]]


@pytest.fixture
def load(tmp_path):
    def load(table, has_header=True, **options):
        table.to_csv(tmp_path / "table.csv", index=False, header=has_header)
        return isqa.load(tmp_path / "table.csv", **options)

    return load


def with_row(table, row):
    return pd.concat([table, pd.DataFrame([row])])


@pytest.mark.parametrize(
    ("table", "message", "settled"),
    [
        (LAST.rename(columns={"label": "Class"}), "smoker.*Class", {"label": "Class"}),
        (LAST.rename(columns={"label": "sick"}), "smoker.*sick", {"label": "sick"}),
        (TABLE.rename(columns={"label": "a", "smoker": "TARGET"}), "TARGET", {"label": "a"}),
        (TABLE.assign(label=range(50)).rename(columns={"label": "n"}), "an id", {"label": "n"}),
        (TABLE.assign(dose=range(50)).rename(columns={"dose": "k"}), "number the", {"keep": "k"}),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_doubt_is_refused_until_an_option_settles_it(load, table, message, settled):
    with pytest.raises(ValueError, match=f"table.csv: .*{message}.*--label"):
        load(table)
    assert load(table, **settled)[0].shape == (50, 2)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (TABLE.assign(PatientID=rng.integers(10**6, size=50)), r"\(PatientID\) is left out"),
        (TABLE.assign(n=range(700, 750)), r"\(n\) is left out, since it is an id"),
        (with_row(TABLE, TABLE.sum().round(2)), "Line 52: left out as totals"),
        (with_row(TABLE.assign(label="ill"), {**TABLE.iloc[0], "label": "Total:"}), "totals"),
        (TABLE.assign(label=["Ill", *["ill"] * 49]), "'Ill' is read as 'ill'"),
        (TABLE.assign(notes=""), r"\(notes\) is empty"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_unambiguous_errors_are_fixed_and_reported_also_from_the_cache(
    load, tmp_path, table, message
):
    with pytest.warns(UserWarning, match=f"table.csv: .*{message}"):
        load(table, cache=tmp_path / "cache")
    with pytest.warns(UserWarning, match=f"table.csv: .*{message}") as caught:
        X, y = isqa.load(tmp_path / "table.csv", cache=tmp_path / "cache")
    assert [warning.filename for warning in caught] == [__file__]
    assert pytest.approx(TABLE[["smoker", "dose"]].to_numpy()) == X
    assert len(set(y)) <= 2


def test_measurements_first_and_classes_last_are_a_doubt_without_a_header(load):
    with pytest.raises(ValueError, match="column 1, which comes first, or column 3; say label=2"):
        load(TABLE.iloc[:, ::-1], has_header=False)


@pytest.mark.parametrize(
    ("table", "options"),
    [
        (LAST, {}),
        (TABLE, {"has_header": False}),
        (TABLE.rename(columns={"label": "sick"}), {}),
        (TABLE[["label", "dose", "smoker"]].rename(columns={"label": "y"}), {}),
        (LAST.rename(columns={"label": "Class"}), {"label": "smoker"}),
        (TABLE.assign(id=range(50)), {"drop": "id"}),
        (TABLE.rename(columns={"dose": "lipid"}), {}),
    ],
)
def test_a_plain_table_or_a_stated_choice_does_not_warn(load, table, options):
    assert load(table, **options)[0].shape == (50, 2)


def test_a_study_drops_a_column_from_its_training_and_test_files(tmp_path):
    TABLE.assign(note="fine").to_csv(path := str(tmp_path / "table.csv"), index=False)
    prepare({"path": path, "test": path, "drop": ["note"]}, tmp_path / "set", tmp_path, Access())
    assert [isqa.load(tmp_path / part)[0].shape for part in ("set", "set/test")] == [(50, 2)] * 2
