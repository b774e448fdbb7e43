"""Tables that load, but may not mean what their owner thinks."""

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
    ("table", "message"),
    [
        (LAST.rename(columns={"label": "Class"}), "smoker.*Class"),
        (LAST.rename(columns={"label": "sick"}), "smoker.*sick"),
        (TABLE.rename(columns={"label": "sex", "smoker": "TARGET"}), "sex.*TARGET"),
        (TABLE.assign(label=range(50)).rename(columns={"label": "n"}), "first.*like an id"),
        (TABLE.assign(PatientID=rng.integers(10**6, size=50)), "PatientID.*like an id"),
        (TABLE.assign(n=range(700, 750)), r"\(n\) looks like an id"),
        (with_row(TABLE, TABLE.sum().round(2)), "line 52 .*totals"),
        (with_row(TABLE.assign(label="ill"), {**TABLE.iloc[0], "label": "Total:"}), "totals"),
        (TABLE.assign(label=["Ill", *["ill"] * 49]), "'Ill' and 'ill'"),
        (TABLE.assign(notes=""), r"\(notes\) is empty"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_doubtful_table_warns_also_from_the_cache(load, tmp_path, table, message):
    with pytest.warns(UserWarning, match=f"table.csv: .*{message}"):
        load(table, cache=tmp_path / "cache")
    with pytest.warns(UserWarning, match=f"table.csv: .*{message}") as caught:
        isqa.load(tmp_path / "table.csv", cache=tmp_path / "cache")
    assert [warning.filename for warning in caught] == [__file__]


def test_measurements_first_and_classes_last_warn_without_a_header(load):
    with pytest.warns(UserWarning, match="column 3 looks like one"):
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
