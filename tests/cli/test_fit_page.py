"""What `isqa fit` says of a model, on the terminal and on its page."""

import csv
import io
import json
import re
from contextlib import redirect_stdout

import numpy as np
import pandas as pd
import pytest
from browser import needs, opened
from scipy.special import expit

from isqa.cli import main
from isqa.estimators import SparseLogisticRegressionCV

rng, ROWS = np.random.default_rng(0), 600
TABLE = pd.DataFrame(
    {
        "age": rng.normal(60, 10, ROWS).round(1),
        "smoker": rng.choice(["yes", "no"], ROWS),
        "town": [*rng.choice(["Ayr", "Bath", "Cork"], ROWS - 1, p=[0.6, 0.2, 0.2]), "Deal"],
        "dose": np.where(np.arange(ROWS) < 7, np.nan, rng.random(ROWS).round(2)),
    }
)
Z = (TABLE["age"] - 60) / 10 + (TABLE["smoker"] == "yes") + (TABLE["town"] == "Bath")
LABELS = {
    "Odds ratios": {"y": 1 * (rng.random(ROWS) < expit(Z - 1))},
    "Rate ratios": {"y": rng.poisson(np.exp(Z / 2))},
    "Hazard ratios": {"y": 1 * (rng.random(ROWS) < 0.7), "t": rng.exponential(np.exp(-Z))},
    "Differences in y": {"y": (21_500 * (Z + rng.normal(size=ROWS))).round() + 300_000},
    "How well it predicts": {
        "y": np.where(np.arange(ROWS) < 20, "rare", np.where(Z > 0.7, "high", "low"))
    },
}
pytestmark = pytest.mark.xdist_group("fit page")


def fit(folder, table, *words):
    table.to_csv(folder / "t.csv", index=False)
    with redirect_stdout(io.StringIO()) as printed:
        words = [*words, *["--time", "t"] * ("t" in table)]
        assert main(["fit", str(folder / "t.csv"), "--label", "y", *map(str, words)]) == 0
    return printed.getvalue()


@pytest.fixture(scope="module", params=LABELS)
def made(request, tmp_path_factory):
    path, table = (
        tmp_path_factory.mktemp("fit") / "page.html",
        TABLE.assign(**LABELS[request.param]),
    )
    found = json.loads(fit(path.parent, table, "--json", "--report", path))
    with opened(path, viewport={"width": 375, "height": 700}) as page:
        yield request.param, table, found, page


def rows_of(table):
    return table.evaluate("t => [...t.rows].map(r => [...r.cells].map(c => c.textContent))")


def saved(page, link):
    page.wait_for_timeout(150)  # Chromium allows ten downloads a second.
    with page.expect_download() as download:
        link.click()
    return download.value.path().read_bytes()


def shows(text, cell):
    if text == "<0.001":
        return float(cell) < 0.001
    if text == cell or not re.fullmatch(r"-?[\d,.]+", text):
        return text == cell
    return float(text.replace(",", "")) == pytest.approx(
        float(cell), rel=0.1 if float(cell) < 0.01 else 0.05
    )


@needs("chromium")
def test_saved_tables_hold_what_the_page_shows(made):
    page = made[-1]
    assert page.locator("table").count() >= 4
    for table in page.locator("table").all():
        rows, links = rows_of(table), table.locator("xpath=../following-sibling::p[1]//a")
        cells = list(csv.reader(saved(page, links.first).decode().splitlines()))
        assert all(map(shows, np.ravel(rows), np.ravel(cells))), (rows, cells)
        assert np.shape(rows) == np.shape(cells)
        latex = re.sub(r"[${}\\]|hspace\{0pt\}", "", saved(page, links.last).decode())
        assert "t.csv" in latex
        assert all(cell in latex for cell in np.ravel(rows) if re.fullmatch(r"-?[\d,.]+", cell))


@needs("chromium")
def test_saved_figures_hold_what_the_page_shows(made):
    title, _, found, page = made
    for figure in page.locator("figure").all():
        pdf, svg, points = figure.locator("a").all()
        assert svg.get_attribute("href") == figure.locator("img").get_attribute("src")
        assert saved(page, pdf).startswith(b"%PDF")
        table = pd.read_csv(io.BytesIO(saved(page, points)))
        if figure.get_attribute("id") == "of-path":
            chosen = table.iloc[(table["alpha"] - found["alpha"]).abs().argmin()]
            assert chosen["mean"] == pytest.approx(found["score"])
            continue
        for row in table.to_dict("records"):
            for key in ("estimate", "low", "high"):
                value = found["inference"][row["column"]][key] * row["per"]
                assert row[key] == pytest.approx(np.exp(value) if "ratios" in title else value)


@needs("chromium")
def test_the_page_leads_with_the_fields_ratios_and_counts_rows(made):
    title, table, found, page = made
    assert page.locator("h2").first.text_content() == title
    assert page.evaluate("document.documentElement.scrollWidth") == 375
    assert page.evaluate(
        "[...document.querySelectorAll('nav a')].every(a => document.querySelector(a.hash))"
    )
    assert (
        page.locator("#columns tbody tr").first.evaluate("r => getComputedStyle(r).display")
        == "table-row"
    )
    columns = {row[0]: row[1:] for row in rows_of(page.locator("#columns table"))}
    assert (columns["dose"][0], columns["smoker"][1]) == ("7", "boolean, where 'yes' is 1")
    text = page.inner_text("main")
    assert not re.search(r"\de\+", text)
    assert ("(intercept)" in text, f"{table['y'].sum()} events" in text) == (
        "t" not in table,
        "t" in table,
    )
    if found["inference"]:
        rows = {row[0]: row[1:] for row in rows_of(page.locator("#estimates table"))[1:]}
        assert rows["town=Bath"][:2] == ["against Ayr", str((table["town"] == "Bath").sum())]
        assert (rows["smoker"][0], rows["town=Ayr"][0]) == ("yes against no", "It is the reference")
        assert (rows["town=Deal"][1], list(rows).index("town=Deal") >= 5) == ("1", True)
    else:
        assert "seldom predicts 'rare'" in text
        assert "For rare: 20 rows, hit rate 0%" in text
        for each in page.locator("#coefficients table").all():
            effects = [abs(float(row[2])) for row in rows_of(each)[2:]]
            assert effects == sorted(effects, reverse=True)


def test_the_json_has_the_estimators_inference_on_the_filled_table(tmp_path):
    table = TABLE.assign(**LABELS["Odds ratios"])[:-1]
    found = pd.DataFrame(json.loads(fit(tmp_path, table, "--json"))["inference"]).T
    X = pd.get_dummies(table.drop(columns="y"), drop_first=True, dtype=float).fillna(
        table["dose"].median()
    )
    expected = SparseLogisticRegressionCV().inference(X, table["y"])
    names, numbers = (
        ["age", "dose", "smoker", "town=Bath", "town=Cork"],
        ["estimate", "low", "high", "p"],
    )
    np.testing.assert_allclose(
        found.loc[names, numbers].astype(float), expected[numbers], rtol=1e-5
    )


def test_the_summary_of_many_columns_fits_one_screen(tmp_path):
    X = np.random.default_rng(1).normal(size=(300, 60))
    table = pd.DataFrame(np.where(X > 2, np.nan, X)).add_prefix("v").assign(y=X.sum(axis=1))
    assert len(fit(tmp_path, table).splitlines()) <= 45


def test_solve_and_fit_save_one_format(tmp_path):
    table = TABLE[["age"]].assign(**LABELS["Odds ratios"])
    fit(tmp_path, table, "--save", tmp_path / "a")
    assert (
        main(["solve", str(tmp_path / "t.csv"), "--label", "y", "--save", str(tmp_path / "b")]) == 0
    )
    first, second = (json.loads((tmp_path / name).read_text()) for name in "ab")
    assert (first.keys(), first["format"]) == (second.keys(), second["format"])
