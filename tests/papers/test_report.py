"""The paper's report, as a reader uses it on a desktop and on a phone."""

import datetime
import re
import subprocess
from dataclasses import replace
from urllib.parse import unquote

import pandas as pd
import pytest
import yaml
from browser import needs, opened
from driver import run
from playwright.sync_api import expect

import isqa
from isqa.datasets.sources.bundled import bundled
from isqa.papers import completed
from isqa.report.claims import claim_summary
from isqa.report.rows import Rows
from isqa.study.results.storage import Tables

pytestmark = [needs("chromium", "pdftotext"), pytest.mark.xdist_group("paper's report")]
STUDY = {
    "datasets": {
        "made-up": {
            "generator": "articles_like",
            "rows": 400,
            "vocabulary": 200,
            "figures": [1, 2],
        },
        "tumours": {"bundled": "breast-cancer", "figures": [2, 3], "seeds": 4, "dual_seeds": 3},
    },
    "dual_budget": {"iterations": 30},
    "repeats": 1,
    "seeds": 3,
    "restricted": True,
    "theory": {},
}
SCREENS = {"desktop": {"width": 1280, "height": 800}, "phone": {"width": 375, "height": 800}}


@pytest.fixture(scope="module")
def reports(tmp_path_factory):
    (study := tmp_path_factory.mktemp("paper") / "small.yaml").write_text(yaml.safe_dump(STUDY))
    run(study.parent, drawn=True, study_file=study, seed=7)
    return study.parent / "reports"


@pytest.fixture(scope="module", params=SCREENS)
def window(request, reports):
    with opened(reports / "index.html", viewport=SCREENS[request.param]) as page:
        yield page


@pytest.fixture
def page(window, reports):
    window.goto("about:blank")
    window.goto((reports / "index.html").as_uri())
    window.wait_for_selector(".legendtext")
    return window


def unfold(page):
    page.evaluate("document.querySelectorAll('details').forEach(part => part.open = true)")


def test_replicates_have_their_own_seed_and_order_of_one_problem(reports):
    runs = pd.read_csv(reports / "tables/runs.csv")
    assert runs.groupby("dataset")["seed"].agg(set).tolist() == [{7, 8, 9}, {7, 8, 9, 10}]
    assert set(runs.groupby(["dataset", "problem"])["optimum"].nunique()) == {1}
    dual = runs.query("problem == 'squared-hinge-dual' and variant == 'T = 10'")
    assert dual["objective"].nunique() == 3
    stored = pd.read_parquet(reports / "tables/solutions.parquet").merge(
        dual[["problem", "variant", "replicate", "objective"]]
    )
    problem = isqa.squared_hinge_dual(*bundled("breast-cancer"))
    for row in stored.to_dict("records"):
        x = pd.Series(row["value"], row["index"]).reindex(range(row["size"]), fill_value=0)
        assert problem.objective(x) == pytest.approx(row["objective"]), "α is in the file's order"


def test_the_first_screen_has_the_whole_grid(page):
    expect(page.locator(".grid tbody tr")).to_have_count(15)
    box = page.locator(".grid").bounding_box()
    assert box["y"] + box["height"] <= page.viewport_size["height"]


def test_the_papers_figures_are_shown_without_a_click(page):
    for number in (1, 2, 3):
        expect(page.locator(f"#of-figure-{number} img")).to_be_visible()


def test_the_grid_explains_its_words_and_has_a_dash_only_where_the_paper_has_no_experiment(page):
    for term in ("T", "Exact", "Increasing", "Adjustment"):
        expect(page.locator(".terms").get_by_text(term, exact=True)).to_be_visible()
    expect(page.locator(".grid td", has_text="–")).to_have_count(0)
    expect(page.locator(".grid td", has_text="not run")).to_have_count(3 + 7)


def test_a_dash_stands_for_figure_1_on_epsilon(reports):
    tables = Tables.read(reports / "tables")
    study = tables.study | {"datasets": {"epsilon": ["2", "3"], "made-up": ["1", "2"]}}
    grid = claim_summary(Rows(replace(tables, study=study), completed(study["content"]))).grid
    assert [row[1].text for row in grid.rows] == ["–"] * 7 + ["not run"] * 8


def test_the_figure_of_adjustments_has_a_bar_for_every_count(reports):
    steps = pd.read_parquet(reports / "tables/iterations.parquet").query(
        "iteration > 0 and dataset == 'made-up'"
    )
    steps = steps[steps["T"].notna() & (steps["method"] != "restricted")]
    counts = steps.groupby(["method", "T", "adjustments"]).size()
    assert sorted(pd.read_csv(reports / "figures/steps.csv")["iterations"]) == sorted(counts)


def test_a_printed_page_has_its_collapsed_sections(page, tmp_path):
    page.pdf(path=tmp_path / "page.pdf")
    text = subprocess.check_output(["pdftotext", tmp_path / "page.pdf", "-"], text=True)
    for collapsed in (
        "replicates meet the rule",
        "Step acceptance",
        "Theorem 2",
        "Machine and code",
    ):
        assert collapsed in text
    assert text.count("Seconds to each relative error") == 3
    assert not page.locator("#evidence").evaluate("part => part.open")


def test_a_finger_on_the_plot_scrolls_the_page(window, reports):
    context = window.context.browser.new_context(
        has_touch=True, is_mobile=True, viewport=SCREENS["phone"], offline=True
    )
    (page := context.new_page()).goto((reports / "index.html").as_uri())
    page.wait_for_selector(".legendtext")
    page.locator(".nsewdrag").evaluate("part => part.scrollIntoView({block: 'center'})")
    state, touch = "[scrollY, ...plot.layout.yaxis.range]", context.new_cdp_session(page)
    before = page.evaluate(state)
    for kind, y in [
        ("touchStart", 480),
        *(("touchMove", y) for y in range(460, 300, -20)),
        ("touchEnd", 0),
    ]:
        touch.send(
            "Input.dispatchTouchEvent",
            {"type": kind, "touchPoints": [{"x": 200 + y / 9, "y": y}] * bool(y)},
        )
    page.wait_for_function(f"scrollY > {before[0] + 50}")
    assert page.evaluate(state)[1:] == before[1:]
    context.close()


def test_verdicts_and_figures_say_whether_their_data_is_real(page):
    expect(page.locator(".grid th")).to_have_text(
        ["Claim", "made-up (synthetic)", "tumours (real)"]
    )
    unfold(page)
    expect(page.locator("#claim-8 h3 .kind")).to_have_text(["synthetic", "real"])
    expect(page.locator("#of-figure-2 figcaption")).to_contain_text(
        "real tumours. synthetic made-up."
    )


def test_a_verdict_leads_to_its_table_and_on_to_the_figure_that_shows_it(page):
    page.locator(".grid tr", has_text="accepts α = 1").locator("td:nth-child(2) a").click()
    expect(page.locator(":target table")).to_be_in_viewport()
    expect(page.locator(":target")).to_contain_text("First tries accepted at T = 5")
    for words in ("Algorithm 1 accepts α = 1", "over 99.5% of the iterations take"):
        expect(page.locator(":target").get_by_text(words)).to_be_in_viewport(ratio=0.9)
    page.locator("#claim-4").get_by_role("link", name="Step sizes").click()
    expect(page.locator("#of-steps img")).to_be_in_viewport()
    broken = (
        "links => links.map(a => a.hash).filter(hash => !document.getElementById(hash.slice(1)))"
    )
    assert page.eval_on_selector_all("a[href^='#']", broken) == []


def test_each_measured_number_has_a_name_and_a_unit(page):
    unfold(page)
    rows = page.eval_on_selector_all(
        "#evidence tbody tr", "rows => rows.map(r => [...r.cells].map(c => c.textContent))"
    )
    assert len(rows) > 25
    for name, *numbers, _ in rows:
        assert len(name.split()) > 3
        assert all(
            re.search(r"\d(×|%| adjustments| per 1,000 iterations)$|^–$", cell) for cell in numbers
        )


def test_each_figure_and_table_has_its_files_beside_it(page, reports):
    links = "links => links.map(a => a.getAttribute('href'))"
    unfold(page)
    for figure in page.locator("figure").all():
        expect(figure.get_by_role("link")).to_have_text(["PDF", "SVG", "CSV"])
    for table in page.locator(".scroll, .grid").all():
        expect(table.locator("+ p a")).to_have_text(["CSV", "LaTeX"])
    assert all(
        (reports / unquote(path)).is_file()
        for path in page.eval_on_selector_all("a[download]", links)
    )


def test_the_page_gives_the_command_the_commit_and_the_date(page, reports):
    run = pd.read_csv(reports / "tables/runs.csv", keep_default_na=False).iloc[0]
    assert abs(datetime.date.today() - datetime.date.fromisoformat(run["date"])).days <= 1
    for fact in ("isqa-opt", "isqa verify .", run["date"], run["commit"] or "no commit"):
        expect(page.locator("#rerun")).to_contain_text(fact)
    expect(page.locator("#rerun")).not_to_contain_text("small.yaml")


def test_after_back_the_controls_match_the_plot(page, reports):
    page.select_option("[name=axis]", "passes")
    page.click("[name=none]")
    page.get_by_label("Algorithm 1, exact", exact=True).check()
    page.goto((reports / "figures/steps.svg").as_uri())
    page.go_back()
    expect(page.locator(".xtitle")).to_have_text("passes over the data")
    expect(page.locator(".legendtext")).to_have_text(["Algorithm 1, exact"])
    expect(page.locator("[name=axis]")).to_have_value("passes")
    expect(page.locator("#solvers input:checked")).to_have_count(1)


def test_the_plot_opens_with_a_few_curves_of_different_colours(page):
    colours = page.evaluate("plot.data.filter(trace => trace.line).map(trace => trace.line.color)")
    assert len(colours) == len(set(colours)) == 4
    expect(page.locator("#solvers input")).to_have_count(21)
    expect(page.locator("#solvers input:checked")).to_have_count(4)


def test_a_method_has_one_name_and_no_label_is_raw_latex(page):
    unfold(page)
    text = page.locator("main").evaluate(
        "main => (main.querySelectorAll('script').forEach(s => s.remove()), main.textContent)"
    )
    assert "Algorithm 2, Variant 1, T = 5" in text
    assert (
        re.findall(r"line-search|variant-\d|block-diagonal|lemma:|thm?:\w|cor:|\\\w+|\$", text)
        == []
    )


def test_no_table_is_cut_off(page):
    unfold(page)
    page.add_style_tag(content="* { content-visibility: visible !important; }")
    wider = "all => all.filter(p => p.scrollWidth > p.clientWidth + 1).map(p => p.textContent.slice(0, 80))"
    assert page.eval_on_selector_all("html, .scroll, td", wider) == []


def test_the_figure_of_the_duals_times_ends_at_the_number_that_was_judged(reports):
    measures = pd.read_csv(reports / "tables/measures.csv").set_index("dataset")
    judged = measures.loc[measures["claim"] == "In the dual, T = 10 wins on time", "mean"]
    ends = pd.read_csv(reports / "figures/dual-times.csv").groupby("dataset")["ratio"].last()
    if judged.empty:
        pytest.skip("every replicate was disturbed")
    assert ends[judged.index].tolist() == pytest.approx(judged.tolist())
