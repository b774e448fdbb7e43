"""The report in a browser with no network, and its names in every format."""

import csv
import re
import shutil
import subprocess
import sys
from dataclasses import replace
from xml.etree import ElementTree

import pytest
from browser import needs, opened
from playwright.sync_api import expect
from support import HOSTILE

from isqa.cli import main


@pytest.fixture
def page(results):
    with opened(results / "reports/index.html") as page:
        page.wait_for_selector(".legendtext")
        yield page


def only(page, *names):
    page.click("[name=none]")
    for name in names:
        page.get_by_label(name, exact=True).check()


@needs("chromium")
def test_a_solver_without_the_axis_is_named_and_hides_no_other(page):
    only(page, "restarted", "yields")
    page.select_option("[name=axis]", "iteration")
    expect(page.locator(".legendtext")).to_have_text(["yields"])
    expect(page.get_by_role("status")).to_contain_text("without this axis: restarted")


@needs("chromium")
def test_the_plot_hides_switches_zooms_and_hovers(page):
    page.select_option("[name=axis]", "iteration")
    expect(page.locator(".xtitle")).to_have_text("outer iteration")
    curves = page.locator(".scatterlayer .trace")
    count = curves.count()
    page.locator("#solvers input").first.uncheck()
    expect(curves).to_have_count(count - 1)

    page.locator(".scatterlayer .point").first.hover(force=True)
    expect(page.locator(".hovertext")).to_have_count(1)

    page.locator("#plot").evaluate("plot => plot.scrollIntoView({behavior: 'instant'})")
    box, span = page.locator(".nsewdrag").bounding_box(), "plot.layout.xaxis.range[1]"
    whole = page.evaluate(span)
    page.mouse.move(box["x"] + 30, box["y"] + 30)
    page.mouse.down()
    page.mouse.move(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2, steps=5)
    page.mouse.up()
    page.wait_for_function(f"{span} < 0.7 * {whole}")

    page.select_option("[name=quantity]", "@support")
    page.check("[name=logarithmic]")
    expect(page.locator(".ytitle")).to_have_text("@support")
    page.check("[name=logarithmic_y]")
    assert page.evaluate("[plot.layout.xaxis.type, plot.layout.yaxis.type]") == ["log", "log"]


@needs("chromium")
def test_of_a_thousand_curves_the_plot_draws_some_and_finds_any(page):
    page.evaluate(
        """instances[0].curves = Array.from({length: 1000}, (_, k) =>
            ({...instances[0].curves[0], name: `Run ${k}`, words: `run ${k}`}))"""
    )
    page.select_option("[name=axis]", "iteration")
    expect(page.locator(".legendtext")).to_have_count(5)
    page.click("[name=all]")
    expect(page.get_by_role("status")).to_contain_text("60 of 1000 curves")
    expect(page.locator(".legendtext")).to_have_count(60)
    only(page, "run 987")
    expect(page.locator(".legendtext")).to_have_text(["Run 987"])
    expect(page.locator("#more")).to_be_empty()


@needs("chromium")
def test_names_stay_text_on_the_page_which_fits_a_phone(page):
    assert page.locator("b").count() == 0
    expect(page.locator("#statistics details summary")).to_contain_text(HOSTILE)
    assert page.locator(".legendtext").all_text_contents()[:2] == ["=1+1", "$x^$ </script>"]
    expect(page.get_by_role("alert")).to_contain_text("hung")
    page.set_viewport_size({"width": 360, "height": 700})
    page.reload()
    assert page.evaluate("document.documentElement.scrollWidth") == 360


@needs("chromium")
def test_the_first_screen_says_which_method_wins_by_how_much_and_at_which_target(page, tables):
    winners = page.locator("#winners + div table")
    expect(page.locator("#league + div table")).to_be_in_viewport()
    seconds = tables.runs.groupby("method")["seconds_to_target"].median().dropna().sort_values()
    first, second = seconds.index[:2]
    expect(winners.locator("td")).to_contain_text(
        ["1e-6", first, f"{seconds[first]:.3g}", second, f"{seconds[second] / seconds[first]:.3g}"]
    )


@needs("chromium")
def test_on_a_logarithmic_axis_each_solver_begins_at_its_first_result(page, tables):
    only(page, "restarted", "yields")
    page.check("[name=logarithmic]")
    starts = page.evaluate(
        "Object.fromEntries(plot.data.filter(t => t.line).map(t => [t.name, t.x[0]]))"
    )
    times = tables.iterations.query("iteration > 0").groupby(["method", "iteration"])["seconds"]
    first = times.median().groupby("method").min()
    assert starts == pytest.approx(first[["restarted", "yields"]].to_dict(), 1e-4)


@needs("chromium")
def test_a_method_has_the_colour_of_its_figures_whatever_else_is_shown(page, results):
    colours = "Object.fromEntries(plot.data.filter(t => t.line).map(t => [t.name, t.line.color]))"
    every = page.evaluate(colours)
    only(page, "program", "scikit-learn")
    assert page.evaluate(colours) == {name: every[name] for name in ("program", "scikit-learn")}
    for svg in (results / "reports/figures").glob("*seconds*.svg"):
        legend = svg.read_text("utf-8").partition('id="legend_1"')[2]
        before = legend.partition("<!-- program")[0]
        assert re.findall("stroke: (#\\w+)", before)[-1] == every["program"]


def test_the_page_has_no_path_of_this_machine(results, tables, tmp_path):
    notes = tables.runs["note"].replace("", f"FileNotFoundError: '{results}/lost.npy'")
    study = tables.study | {
        "missing": {"a9a": f"the mirror has no file {results}/mirror/a9a. See https://a.org/b/c"}
    }
    replace(tables, study=study, runs=tables.runs.assign(note=notes, status="crashed")).write(
        tmp_path / "tables"
    )
    assert main(["report", str(tmp_path)]) == 0
    text = (tmp_path / "index.html").read_text("utf-8")
    assert all(
        words in text for words in ("&#39;lost.npy", "has no file a9a.", "https://a.org/b/c")
    )
    assert not any(part in text for part in (results.parent.name, sys.prefix))


def test_names_stay_text_in_csv_and_figures(results):
    for table in (results / "reports").rglob("*.csv"):
        cells = [cell for row in csv.reader(table.read_text("utf-8").splitlines()) for cell in row]
        assert not [cell for cell in cells if cell.startswith(("=", "@"))]
    svgs = list((results / "reports/figures").glob("*.svg"))
    assert len(svgs) == 3 + 3 + 2
    for svg in svgs:
        assert ElementTree.parse(svg).getroot().get("width") == f"{3.4 * 72:g}pt"


@needs("pdflatex", "pdftotext")
def test_the_latex_compiles_and_names_stay_text_there_and_in_pdf_figures(results, tmp_path):
    def text_of(pdf):
        return subprocess.check_output(["pdftotext", pdf, "-"], text=True)

    tables = [shutil.copy(path, tmp_path) for path in (results / "reports/tables").glob("*.tex")]
    tables += [shutil.copy(path, tmp_path) for path in results.glob("reports/tables/shown/*.tex")]
    assert len(tables) == 5 + 6
    head = r"\documentclass{article}\usepackage[T1]{fontenc}\usepackage{booktabs,longtable,times}"
    body = "".join(rf"\input{{{path.name}}}" for path in tmp_path.iterdir())
    (tmp_path / "all.tex").write_text(rf"{head}\begin{{document}}\tiny{body}\end{{document}}")
    subprocess.run(["pdflatex", "-halt-on-error", "all"], cwd=tmp_path, check=True)
    assert HOSTILE in "".join(text_of(tmp_path / "all.pdf").split())
    assert "$x^$ </script>" in text_of(results / "reports/figures/profile-ratio.pdf")
