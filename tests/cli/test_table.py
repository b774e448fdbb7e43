"""`isqa fit` and `isqa predict`, on a table with categories, booleans, dates, an id and missing values."""

import io
import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from browser import needs, opened
from sklearn.compose import make_column_transformer
from sklearn.impute import SimpleImputer
from sklearn.linear_model import Lasso
from sklearn.model_selection import KFold, cross_val_predict, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler
from support import HOSTILE

RNG, ROWS = np.random.default_rng(1), 120
TABLE = pd.DataFrame(
    {
        "patient_id": RNG.permutation(9000)[:ROWS],
        "income": RNG.normal(2000, 500, ROWS).round(2),
        "ward": RNG.choice(["North", "South", "Côte"], ROWS),
        "smoker": RNG.random(ROWS) < 0.5,
        "seen": pd.Timestamp("2023-01-01") + pd.to_timedelta(RNG.integers(0, 400, ROWS), "D"),
        "noise": RNG.normal(size=ROWS).round(4),
        "site": "A",
    }
)
DAYS = (TABLE["seen"] - pd.Timestamp(0)).dt.days
SCORE = (
    (TABLE["income"] - 2000) / 500
    + 2 * (TABLE["ward"] == "Côte")
    - 2 * TABLE["smoker"]
    + (DAYS - DAYS.mean()) / 100
)
TABLE["cost"] = (SCORE + 0.5 * RNG.normal(size=ROWS)).round(4)
TABLE.loc[::11, "income"], TABLE.loc[::13, "ward"] = np.nan, None
LABELS = {
    "gaussian": TABLE["cost"],
    "binomial": np.where(TABLE["cost"] > 0, "=yes", "no"),
    "multinomial": np.array(["low", "mid", "top"])[np.digitize(TABLE["cost"], [-1.5, 0.5])],
    "poisson": RNG.poisson(np.exp(SCORE / 2)),
}


FIT = "fit", "DATA", "--label", "cost"


def fitted(run, table, *words):
    return json.loads(run(table, *FIT, "--json", *words).out)


def predicted(run, table):
    printed = run(table, "predict", "model", "DATA").out
    return pd.read_csv(io.StringIO(printed))["prediction"].to_numpy()


def test_the_score_and_the_model_are_those_of_a_pipeline_that_is_fitted_in_each_fold(run):
    found = fitted(run, TABLE, "--save", "model")
    X = TABLE.assign(seen=DAYS, smoker=1 * TABLE["smoker"], ward=TABLE["ward"].fillna("gap"))
    encoder = OneHotEncoder(sparse_output=False)
    columns = make_column_transformer(
        (SimpleImputer(strategy="median"), ["income", "smoker", "seen", "noise"]),
        (encoder, ["ward"]),
    )
    pipeline = make_pipeline(columns, StandardScaler(), Lasso(found["alpha"], tol=1e-10))
    folds = KFold(10, shuffle=True, random_state=0)
    errors = cross_val_score(pipeline, X, TABLE["cost"], cv=folds, scoring="neg_mean_squared_error")
    assert found["score"] == pytest.approx(-errors.mean(), 1e-4)
    missed = cross_val_predict(pipeline, X, TABLE["cost"], cv=folds) - TABLE["cost"]
    assert found["held_out"]["mae"] == pytest.approx(missed.abs().mean(), 1e-3)
    assert found["held_out"]["r2"] == pytest.approx(
        1 - (missed**2).mean() / TABLE["cost"].var(ddof=0), 1e-3
    )
    assert found["without_columns"]["r2"] == pytest.approx(0, abs=0.05)
    assert found["effects"]["seen"] == pytest.approx(
        found["coefficients"]["seen"] * DAYS.std(ddof=0)
    )
    assert {"income", "smoker", "seen", "ward=Côte"} <= found["coefficients"].keys()
    predicted = pd.read_csv(io.StringIO(run(TABLE, "predict", "model", "DATA").out))["prediction"]
    assert predicted.tolist() == pytest.approx(pipeline.fit(X, TABLE["cost"]).predict(X), abs=1e-3)


def test_it_says_what_it_did_to_each_column(run):
    text = " ".join(run(TABLE, *FIT, "--drop", "NOISE").out.split())
    for said in (
        *(
            "is gaussian, since",
            "patient_id left out: it is an id",
            "site left out: it is constant",
        ),
        *(
            "income numbers; 11 missing values filled with the median",
            "ward categorical, with 4 categories, one",
        ),
        *(
            "smoker boolean, where 'True' is 1",
            "seen dates",
            "noise left out: as asked",
            "proven to a relative error",
        ),
    ):
        assert said in text


@pytest.mark.parametrize("family", LABELS)
def test_each_family_is_inferred_and_predicts_columns_in_any_order_without_a_label(run, family):
    table = TABLE.assign(cost=LABELS[family])
    assert fitted(run, table, "--save", "model")["family"] == family
    score = json.loads(
        run(table, "predict", "model", "DATA", "--json", "--output", "first.csv").out
    )
    new = (
        TABLE.drop(columns=["cost", "patient_id"])
        .iloc[:, ::-1]
        .rename(columns=str.upper)
        .assign(more="x")
    )
    run(new, "predict", "model", "DATA", "--output", "second.csv")
    predicted = pd.read_csv("second.csv")
    pd.testing.assert_frame_equal(predicted, pd.read_csv("first.csv"))
    if family.endswith("nomial"):
        assert predicted.iloc[:, 1:].sum(axis=1).tolist() == pytest.approx([1] * ROWS)
        assert (
            score["accuracy"]
            == np.mean(predicted["prediction"].str.lstrip("'") == table["cost"])
            > 0.7
        )
        assert not predicted["prediction"].str.startswith("=").any()
    else:
        assert score["rmse"] == pytest.approx(
            np.sqrt(np.mean((predicted["prediction"] - table["cost"]) ** 2))
        )
        assert score["rmse"] < 0.8 * table["cost"].std()


def dated(form):
    return TABLE.assign(seen=TABLE["seen"].dt.strftime(form))


TEXT = TABLE.to_csv(index=False)
SAVED = {
    "semicolons": TABLE.to_csv(index=False, sep=";", decimal=","),
    "UTF-16 and tabs": TABLE.to_csv(index=False, sep="\t").encode("utf-16"),
    "Windows": TEXT.replace("\n", "\r\n").encode("cp1252"),
    "title and totals": f"The cost of care\n\n{TEXT},,,,,,,\nTotal,1,,,,2,,3\n",
    "row numbers": TABLE.to_csv(na_rep="NA"),
    "day first": dated("%d/%m/%Y"),
    "month first": dated("%m/%d/%y"),
    "month names": dated("%d %b %Y"),
    "yes and no": TABLE.assign(smoker=TABLE["smoker"].map({True: "Yes", False: "no "})),
    "letter case": TEXT.replace("North", "NORTH", 5),
    "dollars": TABLE.assign(income=TABLE["income"].map("${:,.2f}".format, na_action="ignore")),
}


@pytest.fixture(scope="module")
def clean():
    return {}


@pytest.mark.parametrize("form", SAVED)
def test_however_it_is_saved_it_gives_one_model(run, clean, form):
    if not clean:
        clean.update(fitted(run, TABLE)["coefficients"])
    assert fitted(run, SAVED[form])["coefficients"] == pytest.approx(clean)


EARLY = TABLE.assign(
    seen=TABLE["seen"].map(lambda day: f"{day.day % 12 + 1}/{day.month}/{day.year}")
)


@pytest.mark.parametrize(
    ("table", "words", "cause"),
    [
        (EARLY, [], "may have the day or the month first"),
        (TEXT.replace(str(TABLE["cost"][3]), "abc"), [], "line 5: 'abc' in column 8 (cost)"),
        (TEXT.replace("cost", "price"), [], "no column is named 'cost'"),
        (TABLE, ["--drop", "nose"], "no column is named 'nose'"),
        (TABLE, ["--family", "poisson"], "poisson needs counts"),
        (TABLE, ["--family", "binomial"], "binomial needs two classes"),
        (TABLE.assign(cost=1), [], "has only one value"),
        (TABLE[["patient_id", "site", "cost"]], [], "no column is left"),
        (TEXT.replace("site", "cost"), [], "2 columns are named 'cost'"),
        (TEXT + "1,2,3,4,5,6,7,8,9\n", [], "line 122: the row has 9 fields"),
        (TABLE[:0], [], "no rows"),
        (TABLE[:4], [], "needs 5 rows"),
        ("", [], "no rows"),
        (TABLE, ["--save", "DATA"], "the same file"),
    ],
    ids=lambda value: "" if not isinstance(value, str) or "\n" in value else value,
)
def test_a_faulty_table_is_refused_with_its_cause(run, table, words, cause):
    assert cause in run(table, *FIT, *words, status=2).err


def test_an_option_or_the_training_file_settles_the_order_of_dates(run):
    assert (
        "day-first"
        in fitted(run, EARLY, "--dates", "day-first", "--save", "model")["treatments"]["seen"]
    )
    one, other = (
        run(TABLE[:1].assign(seen=day), "predict", "model", "DATA").out
        for day in ("1/2/2023", "2023-02-01")
    )
    assert one == other


@pytest.mark.filterwarnings("default::UserWarning")
def test_predict_names_a_missing_column_an_unseen_category_and_a_damaged_model(run):
    fitted(run, TABLE, "--save", "model")
    assert (
        "missing column 'income'"
        in run(TABLE.drop(columns="income"), "predict", "model", "DATA", status=2).err
    )
    printed = run(TABLE.assign(ward="West"), "predict", "model", "DATA")
    assert "'ward' has categories that the model never saw: 'West'" in printed.err
    wards = TABLE["ward"].value_counts(normalize=True, dropna=False)
    mixture = sum(share * predicted(run, TABLE.assign(ward=ward)) for ward, share in wards.items())
    assert pd.read_csv(io.StringIO(printed.out))["prediction"].to_numpy() == pytest.approx(mixture)
    stored = json.loads(Path("model").read_text())
    del stored["checksum"], stored["columns"][0]
    Path("model").write_text(json.dumps(stored))
    assert "model is damaged" in run(TABLE, "predict", "model", "DATA", status=2).err


def test_a_stored_model_of_version_2_predicts(run):
    shutil.copy(Path(__file__).parents[1] / "formats/models/2.json", "model")
    assert json.loads(run(TABLE, "predict", "model", "DATA", "--json").out)["rmse"] < 0.8


@pytest.mark.filterwarnings("ignore:column 'ward' has categories")
@pytest.mark.parametrize(
    "model",
    sorted(Path(__file__).parents[1].glob("formats/models/*/*.json")),
    ids=lambda path: f"{path.parent.name}-{path.stem}",
)
def test_a_stored_model_predicts_as_it_did(run, model):
    printed = run(model.with_name("new.csv").read_bytes(), "predict", str(model), "DATA")
    then, now = pd.read_csv(model.with_suffix(".csv")), pd.read_csv(io.StringIO(printed.out))
    pd.testing.assert_frame_equal(now, then, rtol=1e-12)


@needs("chromium")
def test_the_report_needs_no_network_and_keeps_names_as_text(run, tmp_path):
    table = TABLE.rename(columns={"income": HOSTILE}).replace("Côte", "$x^$ <script>")
    found = fitted(run, table, "--report", "page.html")
    with opened(tmp_path / "page.html", viewport={"width": 375, "height": 700}) as page:
        names = page.locator("#coefficients table").locator("td:first-child").all_text_contents()
        assert names == ["(intercept)", *found["coefficients"]]
        assert {HOSTILE, "ward=$x^$ <script>"} <= set(names)
        assert page.evaluate("document.images[0].naturalWidth") > 0
        assert f"{found['gap']:.1e}" in page.inner_text("main")
        assert page.evaluate("document.documentElement.scrollWidth") == 375


def test_predict_keeps_to_the_unit_of_the_training_file(run):
    assert (
        "numbers in $" in fitted(run, SAVED["dollars"], "--save", "model")["treatments"]["income"]
    )
    words = "predict", "model", "DATA"
    one, other = run(TABLE.iloc[[0, 0]].assign(income=["$1500", "1500"]), *words).out.split()[1:]
    assert one == other
    for cells in (["$1500", "€1500"], [None, "€1500"]):
        error = run(TABLE[:2].assign(income=cells), *words, status=2).err
        assert "line 3: '€1500' in column 2 (income) is not a number in $" in error
    fitted(run, TABLE, "--save", "model")
    assert "not a plain number" in run(TABLE[:1].assign(income="15%"), *words, status=2).err


def test_a_guess_about_whole_numbers_names_the_option_that_overrides_it(run):
    counts = TABLE.assign(cost=LABELS["poisson"])
    assert "--family chooses another" in run(counts, *FIT).out
    assert "--family" not in run(counts, *FIT, "--family", "gaussian").out
