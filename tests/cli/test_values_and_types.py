"""A table is read by its values and its declared types."""

import io
import json
import warnings
from contextlib import redirect_stderr, redirect_stdout
from datetime import date
from types import SimpleNamespace

import numpy as np
import openpyxl
import pandas as pd
import pytest

from isqa import load
from isqa.cli import main

N = 200
RNG = np.random.default_rng(0)
X, NOISE, BOOLEAN = RNG.normal(size=N).round(2), 0.3 * RNG.normal(size=N), RNG.integers(0, 2, N)
TIME, EVENT = (RNG.exponential(np.exp(-X)) + 0.01).round(3), (RNG.random(N) < 0.7) * 1


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def isqa(*words):
    with redirect_stdout(io.StringIO()) as out, redirect_stderr(io.StringIO()) as err:
        status = main(words)
    return SimpleNamespace(returncode=status, stdout=out.getvalue(), stderr=err.getvalue())


def try_fit(table, *words, label="y"):
    pd.DataFrame(table).to_csv("train.csv", index=False)
    return isqa("fit", "train.csv", "--label", label, "--save", "m.json", "--json", *words)


def found(done):
    assert done.returncode == 0, (done.returncode, done.stderr)
    return json.loads(done.stdout)


def fit(table, *words, **more):
    return found(try_fit(table, *words, **more))


def plus(signal):
    return (X + signal + NOISE).round(2)


def isqa_fit(path):
    return found(isqa("fit", str(path), "--label", "label", "--json"))


def arff(folder, attribute, rows):
    head = f"@relation r\n@attribute label numeric\n@attribute {attribute}\n@data\n"
    (path := folder / "rows.arff").write_text(head + "\n".join(rows) + "\n")
    return path


@pytest.mark.parametrize("name", ["MarriedID", "has_valid_id"])
def test_a_boolean_column_is_no_id_whatever_its_name(name):
    """A column of 0 and 1 identifies no row."""
    assert name in fit({"x": X, name: BOOLEAN, "y": plus(3 * BOOLEAN)})["coefficients"]


@pytest.mark.parametrize("name", ["is_active", "event_free"])
def test_a_label_that_points_away_from_the_event_is_not_reversed(name):
    """As under `alive`, the 1 is no event. Ask for --event, or take the 0."""
    table = {"x": X, "t": np.minimum(TIME, 1), name: (TIME > 1) * 1}  # The study ends at 1.
    done = try_fit(table, "--time", "t", label=name)
    if not (done.returncode == 2 and "--event" in done.stderr):
        assert found(done)["coefficients"].get("x", 0) > 0.2  # x raises the risk.


def test_an_offset_means_the_same_under_any_name():
    """A logarithm kept in a column named `exposure` is not logged again. A refusal would do."""
    days = np.random.default_rng(1).uniform(10, 100, N)
    y = np.random.default_rng(2).poisson(0.05 * days * np.exp(0.5 * X))
    right = fit({"x": X, "o": np.log(days), "y": y}, "--offset", "o")
    done = try_fit({"x": X, "exposure": np.log(days), "y": y}, "--offset", "exposure")
    if not (done.returncode == 2 and "--exposure" in done.stderr):
        assert found(done)["intercept"] == pytest.approx(right["intercept"], abs=1e-3)


def test_a_tick_box_of_one_and_blank_is_used():
    """`Yes` and blank is used already. The same box exported as 1 and blank says as much."""
    table = {"x": X, "box": np.where(BOOLEAN, "1", ""), "y": plus(3 * BOOLEAN)}
    assert fit(table)["held_out"]["r2"] > 0.9


def test_a_list_of_ticked_choices_is_no_decimal():
    """In a file whose other numbers have points, `1,2` beside `1,2,3` is a list and not 1.2."""
    answers = np.random.default_rng(1).choice(["1", "2", "3", "1,2", "2,3", "1,3"], N)
    answers = np.where(np.arange(N) == 7, "1,2,3", answers)
    done = try_fit({"x": X, "q": answers, "y": plus(3 * np.char.count(answers, "3"))})
    assert (done.returncode == 2 and "q" in done.stderr) or found(done)["held_out"]["r2"] > 0.9


def test_codes_with_a_shared_ending_are_no_amounts():
    """`/3` is no unit, so four codes such as 7110/3 are four categories."""
    codes = np.random.default_rng(1).choice(["7110/3", "7260/3", "7480/3", "7530/3"], N)
    assert fit({"x": X, "kind": codes, "y": plus(3 * (codes == "7260/3"))})["held_out"]["r2"] > 0.9


def test_hours_and_minutes_are_a_duration():
    """`3h 15m` is an amount of time, as `3:15` is."""
    minutes = 5 * np.random.default_rng(1).integers(12, 144, N)
    spans = [f"{m // 60}h {m % 60}m".removesuffix(" 0m") for m in minutes]
    assert fit({"x": X, "span": spans, "y": plus(minutes / 60)})["held_out"]["r2"] > 0.9


def test_categories_that_begin_like_a_month_are_no_dates(tmp_path):
    shop = np.arange(60) % 6 + 1
    label = 5 * (shop == 3) + np.random.default_rng(0).normal(size=60)
    table = pd.DataFrame({"label": label, "shop": [f"market-{k:02}" for k in shop]})
    table.to_csv(path := tmp_path / "rows.csv", index=False)
    assert "categories" in isqa_fit(path)["treatments"]["shop"]


def test_a_csv_may_begin_with_the_gene_par1(tmp_path):
    (path := tmp_path / "genes.csv").write_text("PAR1,PAR2,label\n1.5,2,0\n2.5,3,1\n0.5,7,1\n")
    assert load(path)[0].shape == (3, 2)


def test_a_long_cell_within_max_line_is_read(tmp_path):
    (path := tmp_path / "rows.csv").write_text(f"label,a,note\n1,2,u\n2,3,{'w' * 140_000}\n0,7,v\n")
    assert load(path, drop="note")[0].ravel().tolist() == [2, 3, 7]


def test_the_index_of_a_parquet_file_is_no_feature(tmp_path):
    rng = np.random.default_rng(0)
    parts = [
        pd.DataFrame({"label": k, "noise": rng.normal(size=n)}) for k, n in enumerate((100, 20))
    ]
    pd.concat(parts).to_parquet(path := tmp_path / "rows.parquet")
    assert list(pd.read_parquet(path)) == ["label", "noise"]
    found = isqa_fit(path)
    assert set(found["coefficients"]) <= {"noise"}, found["held_out"]


def test_a_categorical_of_whole_numbers_in_parquet_has_categories(tmp_path):
    region = np.tile([10, 20, 30, 40], 15)
    label = 5 * (region == 20) + np.random.default_rng(0).normal(size=60)
    table = pd.DataFrame({"label": label, "region": pd.Categorical(region)})
    table.to_parquet(path := tmp_path / "rows.parquet")
    assert "categories" in isqa_fit(path)["treatments"]["region"]


def test_negative_durations_in_parquet_are_numbers(tmp_path):
    hours = np.tile(np.arange(-7, 8), 4)
    label = hours + np.random.default_rng(0).normal(size=60)
    table = pd.DataFrame({"label": label, "delay": pd.to_timedelta(hours, "h")})
    table.to_parquet(path := tmp_path / "rows.parquet")
    assert isqa_fit(path)["treatments"]["delay"].startswith("numbers")


@pytest.mark.parametrize(
    ("java", "python"), [("MM.dd.yyyy", "%m.%d.%Y"), ("yyyy-dd-MM", "%Y-%d-%m")]
)
def test_arff_dates_follow_their_declared_pattern(tmp_path, java, python):
    days = [date(2021, month, day) for month in range(1, 13) for day in (1, 4, 7, 9, 12)]
    rows = [f"{(day - date(2021, 1, 1)).days + 0.5},{day.strftime(python)}" for day in days]
    found = isqa_fit(arff(tmp_path, f'seen date "{java}"', rows))
    assert found["held_out"]["r2"] > 0.99


@pytest.mark.parametrize("name", ["date", "date-of-sale"])
def test_an_arff_attribute_may_be_called_date(tmp_path, name):
    X, _ = load(arff(tmp_path, f"{name} numeric", ["1.5,2", "2.5,3", "0.5,7"]))
    assert X.ravel().tolist() == [2, 3, 7]


def test_a_plain_workbook_is_read_without_a_warning(tmp_path):
    pd.DataFrame({"label": [0.5, 1.5, 0.1], "x": [2, 3, 7]}).to_excel(
        tmp_path / "a.xlsx", index=False
    )
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        load(tmp_path / "a.xlsx")
    assert [str(each.message) for each in caught] == []


def test_the_event_of_a_nominal_zero_and_one_is_the_one(tmp_path):
    """As it is in a CSV file, and as the manual says."""
    head = "@relation made\n@attribute x numeric\n@attribute t numeric\n@attribute y {0,1}\n@data\n"
    (tmp_path / "a.arff").write_text(
        head + "".join(f"{x},{t},{y}\n" for x, t, y in zip(X, TIME, EVENT, strict=True))
    )
    assert (
        found(isqa("fit", "a.arff", "--label", "y", "--time", "t", "--json"))["coefficients"]["x"]
        > 0.2
    )


def test_a_copy_of_the_time_is_pointed_out():
    """It gives a concordance of 1, and the manual promises a warning about a leaking column."""
    done = try_fit({"x": X, "days": TIME, "t": TIME, "y": EVENT}, "--time", "t")
    assert "days" in (done.stderr if done.returncode == 2 else json.loads(done.stdout)["telling"])


def test_predict_scores_the_rows_that_have_a_time():
    """Two missing values leave 198 rows to score, as they do for a gaussian label."""
    fit({"x": X, "t": TIME, "y": EVENT}, "--time", "t")
    new = {"x": X, "t": np.where(np.arange(N) < 2, np.nan, TIME), "y": EVENT}
    pd.DataFrame(new).to_csv("new.csv", index=False)
    assert "concordance" in isqa("predict", "m.json", "new.csv", "--output", "out.csv").stdout


@pytest.mark.parametrize("name", ["N", "price", "class", "count"])
def test_a_labels_name_does_not_choose_its_family(name):
    for y in (20 + np.arange(N) % 50, np.arange(N) % 4, np.random.default_rng(0).poisson(2, N)):
        assert fit({"x": X, name: y}, label=name)["family"] == fit({"x": X, "y": y})["family"]


@pytest.mark.parametrize("name", ["zip", "time", "x", "DeptID"])
@pytest.mark.parametrize("cells", [10_000 + np.arange(N) % 7, np.arange(N)], ids=["codes", "rows"])
def test_a_features_name_does_not_choose_its_treatment(name, cells):
    own, plain = (fit({"a": X, key: cells, "y": plus(0)})["treatments"][key] for key in (name, "k"))
    assert own.split(":")[0] == plain.split(":")[0]


def test_an_id_that_repeats_is_asked_about():
    table = {"x": X, "patient_id": np.minimum(7 * np.arange(N), 1300), "y": plus(0)}
    assert "--drop, --keep or --groups" in try_fit(table).stderr


def test_a_blank_is_no_event_only_if_the_event_is_named():
    table = {"x": X, "t": TIME, "y": np.where(EVENT, "1", "")}
    assert "--event" in try_fit(table, "--time", "t").stderr
    plain = fit(table | {"y": EVENT}, "--time", "t")["coefficients"]
    assert fit(table, "--time", "t", "--event", "1")["coefficients"] == plain


def test_a_full_stop_makes_no_other_category():
    towns = np.array(["Lyon", "Lyon.", "Metz", "Nice"])[np.arange(N) % 4]
    assert "with 3 categories" in fit({"town": towns, "y": plus(0)})["treatments"]["town"]


@pytest.mark.parametrize("suffix", ["parquet", "xlsx"])
def test_typed_columns_keep_their_types_and_predict_as_their_text_does(suffix):
    table = pd.DataFrame(
        {
            "stamp": 20230101 + np.arange(N) % 28,
            "day": pd.Timestamp("2020-01-01 06:00") + pd.to_timedelta(np.arange(N) % 50, "D"),
            "span": pd.to_timedelta(np.arange(N) % 7, "h"),
            "flag": BOOLEAN > 0,
            "share": np.where(np.arange(N) % 9, X, np.nan),
            "label": plus(
                np.arange(N) % 28 + np.arange(N) % 50 / 9 + np.arange(N) % 7 + 3 * BOOLEAN
            ),
        }
    )
    table.to_parquet("t.parquet")
    book = openpyxl.Workbook()  # pandas would write a duration as a plain number.
    for row in [list(table), *table.astype(object).where(table.notna(), None).to_numpy().tolist()]:
        book.active.append(row)
    book.save("t.xlsx")
    model = found(isqa("fit", f"t.{suffix}", "--label", "label", "--json", "--save", "m.json"))
    kinds = [text.split(",")[0].split(";")[0] for text in model["treatments"].values()]
    assert kinds == ["numbers", "dates", "numbers in h:mm", "boolean", "numbers"]
    assert model["coefficients"]["span"] == pytest.approx(1, abs=0.05)
    table.to_csv("t.csv", index=False)
    typed, text = (found(isqa("predict", "m.json", f"t.{s}", "--json")) for s in (suffix, "csv"))
    assert typed == pytest.approx(text)


def test_a_named_index_is_no_feature_but_can_be_copied():
    table = pd.DataFrame({"x": X, "label": plus(BOOLEAN)}, pd.Index(BOOLEAN, name="part"))
    table.to_parquet("t.parquet")
    model = found(isqa("fit", "t.parquet", "--label", "label", "--json", "--save", "m.json"))
    assert list(model["coefficients"]) == ["x"]
    assert isqa("predict", "m.json", "t.parquet", "--id", "part").stdout.startswith("part,")


def test_digits_that_parquet_declares_as_strings_are_codes():
    pd.DataFrame({"k": (np.arange(N) % 4).astype(str), "label": X}).to_parquet("t.parquet")
    assert "with 4 categories" in isqa_fit("t.parquet")["treatments"]["k"]
