"""What `isqa fit` takes a column to mean, and the roles that a column can be given."""

import datetime
import io
import itertools
import json

import numpy as np
import pandas as pd
import pytest

RNG, ROWS = np.random.default_rng(3), 90
X, NOISE = RNG.normal(size=ROWS).round(2), 0.05 * RNG.normal(size=ROWS)
KIND, WHOLE = np.arange(ROWS) % 3, RNG.integers(40, 1900, ROWS)


@pytest.fixture
def fit(run):
    def fit(table, *words):
        table = pd.DataFrame(table) if isinstance(table, dict) else table
        printed = run(table, "fit", "DATA", "--label", "y", "--save", "model", "--json", *words)
        found = json.loads(printed.out, parse_constant=pytest.fail)
        assert found["rows_read"] == found["rows"] + sum(map(len, found["left_out"].values()))
        return found

    return fit


@pytest.fixture
def predict(run):
    def predict(table, *words):
        table = pd.DataFrame(table) if isinstance(table, dict) else table
        printed = run(table, "predict", "model", "DATA", *words)
        return pd.read_csv(io.StringIO(printed.out), keep_default_na=False)

    return predict


@pytest.mark.parametrize(
    "words",
    [
        *(("Ex", "Gd", ""), ("yes", "no", "none"), ("yes", "no", "unknown"), ("EU", "AS", "NA")),
        *(("AA", "Aa", "aa"), ("mW", "MW", "kW"), ("+", "-", "")),
    ],
    ids="/".join,
)
def test_different_values_stay_different(fit, predict, words):
    fit({"k": np.array(words)[KIND], "x": X, "y": np.array([0, 7, 3])[KIND] + NOISE})
    found = predict({"k": words, "x": 0})["prediction"]
    assert found.tolist() == pytest.approx([0, 7, 3], abs=0.1)


def millions(amount):
    return f"${amount / 1000:g}M" if amount > 900 else f"${amount}K"


@pytest.mark.parametrize(
    ("write", "new"),
    [
        *((form.format, None) for form in ("{} m²", "Rs{}", "£{:,}", "{}%", "{:,.1f} kWh")),
        (millions, "$1500K"),
        (lambda a: f"{a / 1000} kg" if a > 999 else f"{a} g", "1500 g"),
        (lambda a: f"${a - 1500:,}" if a >= 1500 else f"${1500 - a:,}-", "$ -"),
        (lambda a: f"{pd.Timestamp('2019') + pd.Timedelta(days=a):%Y%m%d}", None),
        (lambda a: f"{pd.Timestamp('1950') + pd.Timedelta(days=10 * a):%m.%Y}", None),
        (lambda a: f"{a:,.1f}".translate(str.maketrans(",.", ".,")), "1.500"),
        (lambda a: f"{pd.Timestamp('1948') + pd.Timedelta(days=9 * a):%m/%d/%y}", None),
        (lambda a: f"{pd.Timestamp('1948') + pd.Timedelta(days=9 * a):%d-%b-%y}", None),
        (lambda a: f"{a // 60}:{a % 60:02}", None),
    ],
)
def test_the_model_remembers_how_a_column_is_written(fit, predict, write, new):
    fit({"amount": list(map(write, WHOLE.tolist())), "y": WHOLE / 100 + NOISE})
    (found,) = predict({"amount": [new or write(1500)], "other": 0})["prediction"]
    assert found == pytest.approx(15, abs=0.1)


def test_months_with_years_of_two_digits_are_dates(fit):
    months = pd.date_range("1995-01", periods=ROWS, freq="MS")
    found = fit({"month": months.strftime("%b-%y"), "y": np.arange(ROWS) + NOISE})
    assert found["coefficients"]["month"] == pytest.approx(12 / 365.25, 0.01)


def test_a_century_that_the_column_does_not_show_is_asked_for(run, fit):
    years = 1925 + np.arange(ROWS) * 99 // (ROWS - 1)
    table = pd.DataFrame({"born": [f"28/01/{y % 100:02}" for y in years], "y": years + NOISE})
    assert "--century" in run(table, "fit", "DATA", "--label", "y", status=2).err
    assert fit(table, "--century", "1925")["held_out"]["r2"] > 0.999


@pytest.mark.parametrize(
    ("name", "cells", "is_used"),
    [
        ("", np.sort(RNG.permutation(500)[:ROWS]), False),
        ("Unnamed: 0", range(ROWS), False),
        ("rownames", range(1, ROWS + 1), False),
        ("SN", range(1, ROWS + 1), False),
        ("ticket", [f"A/{k}" if k % 4 else 3000 + k for k in range(ROWS)], False),
        ("dose", range(0, 5 * ROWS, 5), True),
        ("year", range(1930, 1930 + ROWS), True),
        ("cylinders", ["rotary", *(4 + 2 * KIND[1:])], True),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_ids_are_left_out_and_measurements_are_not(fit, name, cells, is_used):
    treatment = next(iter(fit({name: cells, "x": X, "y": X + NOISE})["treatments"].values()))
    assert treatment.startswith("numbers" if is_used else "left out")


@pytest.mark.parametrize(
    ("y", "family"),
    [
        (np.r_[0, 200_000 + 50 * WHOLE[1:]], "gaussian"),
        (np.array([10, 20, 30])[KIND], "multinomial"),
        (KIND, "multinomial"),
        (RNG.poisson(1.5, ROWS), "poisson"),
    ],
)
def test_whole_numbers_are_amounts_codes_or_counts(fit, y, family):
    assert fit({"x": X, "y": y})["family"] == family


def test_repeated_and_missing_names_find_their_columns_again(run, fit, predict):
    table = pd.DataFrame(RNG.normal(size=(ROWS, 5)), columns=["y", "a", "", "b", "b"])
    table["y"] = table.iloc[:, 1:] @ np.array([1, 2, 3, 4]) + NOISE
    fit(table)
    assert predict(table.iloc[:, 1:])["prediction"].tolist() == pytest.approx(table["y"], abs=0.3)
    assert "missing" in run(table.iloc[:, :4], "predict", "model", "DATA", status=2).err


@pytest.mark.filterwarnings("default::UserWarning")
def test_every_record_gets_a_prediction_beside_its_key(run, fit, predict):
    fit({"x": X + NOISE, "y": np.where(X > 0, 1, -1)})
    new = "key,x\n007,2\n,\n  \nb,-\N{FULLWIDTH DIGIT TWO}\nTotal,3\n"
    said = run(new, "predict", "model", "DATA").err
    assert "no value is predicted too: line 3" in said
    assert "totals is predicted too: line 6" in said
    found = predict(new, "--id", "key")
    assert found["key"].tolist() == ["007", "", "b", "Total"]
    assert found["prediction"][[0, 2, 3]].tolist() == [1, -1, 1]


def test_rows_that_are_left_out_are_named(fit):
    rows = [f"{'ab'[k % 2]},{5 + x:.2f},{9 + x:.2f}" for k, x in enumerate(X)]
    total = f"All,{(5 + X).sum():.2f},{(9 + X).sum():.2f}"
    found = fit("\n".join(["k,x,y", ",cm,kg", *rows, total, "a,,", ",,", "Source: ours"]))
    assert found["left_out"] == {
        "part of the header": [2],
        "totals": [93],
        "a remark": [94, 96],
        "empty": [95],
    }


@pytest.mark.parametrize("kind", ["xlsx", "parquet", "arff", "no header"])
def test_every_format_gives_the_model_of_its_csv(fit, kind):
    table = pd.DataFrame({"x": X, "k": np.array(["a b", "c", "d"])[KIND], "y": X + KIND + NOISE})
    saved, rows = io.BytesIO(), table.to_csv(index=False, header=False, quoting=2)
    if kind == "xlsx":
        with pd.ExcelWriter(saved) as book:
            pd.DataFrame({"About": ["this"]}).to_excel(book, sheet_name="notes")
            table.to_excel(book, sheet_name="rows", startrow=2, startcol=1, index=False)
    elif kind == "parquet":
        table.to_parquet(saved)
    head = "@relation r\n@attribute x real\n@attribute k {'a b',c,d}\n@attribute y real\n@data\n"
    content = saved.getvalue() or head * (kind == "arff") + rows
    found = fit(content, "--label", "2" if kind == "no header" else "y")
    assert [*found["coefficients"].values()] == pytest.approx(
        [*fit(table)["coefficients"].values()]
    )


def test_rows_of_no_weight_count_for_nothing(fit):
    found = fit({"x": X, "w": KIND, "y": np.where(KIND, 2 * X + NOISE, 50)}, "--weights", "w")
    assert found["coefficients"] == {"x": pytest.approx(2, abs=0.05)}
    assert found["held_out"]["rmse"] < 0.1


@pytest.mark.parametrize(("flag", "of"), [("--exposure", np.asarray), ("--offset", np.log)])
def test_counts_are_in_proportion_to_their_exposure(run, fit, predict, flag, of):
    counts = RNG.poisson(WHOLE * np.exp(X / 2 - 2))
    found = fit({"x": X, "e": of(WHOLE), "y": counts}, "--family", "poisson", flag, "e")
    assert found["coefficients"] == {"x": pytest.approx(0.5, abs=0.05)}
    means = predict({"x": 0, "e": of([100, 300])})["prediction"]
    assert means.tolist() == pytest.approx(np.array([100, 300]) * np.exp(-2), 0.05)
    assert "missing column 'e'" in run("x,z\n1,2\n", "predict", "model", "DATA", status=2).err


def test_codes_are_categories_if_asked(fit):
    table = {"area": np.array([101, 102, 103])[KIND], "y": np.array([0, 7, 3])[KIND] + NOISE}
    assert fit(table)["held_out"]["r2"] < 0.5 < fit(table, "--categories", "area")["held_out"]["r2"]


def test_groups_keep_a_persons_rows_in_one_fold(fit):
    person = np.arange(ROWS) // 6
    table = {"person": person, "name": [f"p{k}" for k in person], "y": X[person] + NOISE}
    assert fit(table, "--groups", "person")["held_out"]["r2"] < 0.1
    assert fit(table, "--drop", "person")["held_out"]["r2"] > 0.9


def test_scores_of_classes_stand_beside_those_of_no_columns(run, fit):
    ill = X + 10 * NOISE > 0.5
    table = pd.DataFrame({"x": X, "y": np.where(ill, "ill", "fine")})
    found, ranked = fit(table), np.mean(X[ill][:, None] > X[~ill])
    assert found["held_out"]["auc"] == pytest.approx(ranked, abs=0.04)
    assert found["without_columns"] == {"accuracy": pytest.approx(np.mean(~ill)), "auc": 0.5}
    assert "raises the log-odds of 'ill'" in run(table, "fit", "DATA", "--label", "y").out
    assert not found["telling"]
    leaky = table.assign(ward=np.where(ill, "A", "B"), bill=100 * ill + X)
    assert fit(leaky)["telling"] == ["ward", "bill"]


def test_points_beside_whole_hundreds_are_asked_about(run, fit):
    table = pd.DataFrame({"x": [f"{a:,}".replace(",", ".") for a in WHOLE], "y": WHOLE // 10 - 99})
    assert "--decimal" in run(table, "fit", "DATA", "--label", "y", status=2).err
    assert fit(table, "--decimal", ",")["coefficients"]["x"] == pytest.approx(0.1, 0.02)


def test_one_date_does_not_overturn_the_models_order(run, fit):
    days = pd.date_range("2024-01-01", periods=ROWS, freq="4D").strftime("%d/%m/%Y")
    fit({"day": days, "y": np.arange(ROWS) + NOISE})
    new = "day\n01/12/2024\n02/11/2024\n03/25/2024\n"
    assert "'03/25/2024' is not day-first" in run(new, "predict", "model", "DATA", status=2).err


@pytest.mark.parametrize(
    ("name", "summary"), [("", "sum"), ("N Ergebnis", "sum"), ("North Average", "mean")]
)
def test_subtotals_and_statistics_are_no_rows(fit, name, summary):
    table = pd.DataFrame({"k": "a", "x": WHOLE, "y": 3 * WHOLE + KIND})
    parts = [table[k : k + 30] for k in range(0, ROWS, 30)]
    rows = [[p, p[["x", "y"]].agg([summary]).round(2).assign(k=name)] for p in parts]
    below = table[["x", "y"]].agg(["mean", "std"]).assign(k=["Mean", "SD"])
    text = pd.concat([*itertools.chain(*rows), below]).to_csv(index=False)
    assert fit(text + "\nSource: ours, 2024\n")["rows"] == ROWS


def test_years_may_name_columns(fit):
    table = pd.DataFrame({"place": KIND.astype(str) + "a", 2021: X, 2022: NOISE, 2023: 2 * X})
    assert fit(table, "--label", "2023")["coefficients"] == {"2021": pytest.approx(2, 0.01)}


def test_a_workbooks_merged_cells_and_durations_are_read(fit):
    table = pd.DataFrame({"k": np.array(list("abc"))[np.sort(KIND)], "row": WHOLE / 7})
    table = table.assign(y=np.array([0, 7, 3])[np.sort(KIND)] + WHOLE / 600 + NOISE)
    with pd.ExcelWriter(saved := io.BytesIO()) as book:
        table.set_index(["k", "row"]).to_excel(book)
        for row, minutes in enumerate(WHOLE.tolist(), 2):
            book.sheets["Sheet1"].cell(row, 2).value = datetime.timedelta(minutes=minutes)
    found = fit(saved.getvalue())
    assert found["coefficients"]["row"] == pytest.approx(0.1, 0.1)
    assert found["held_out"]["r2"] > 0.99
