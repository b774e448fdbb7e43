"""Every table and figure of the built-in studies and of the examples, against its files and the runs.

The studies are cut down to seconds. ISQA_REPORTS names the folders of full-size reports to check as well.
"""

import base64
import csv
import os
import re
import shutil
import subprocess
from pathlib import Path
from urllib.parse import unquote

import numpy as np
import pandas as pd
import pytest
import yaml
from browser import needs, opened
from driver import run
from recomputed import NUMBER, Results, shows
from support import ROOT

from isqa.papers import completed
from isqa.report.figures import appendix, pictures
from isqa.report.rows import Rows
from isqa.study.results.storage import Tables

pytestmark = needs("chromium")
STUDIES = ["default", "two-stage", "first", "deblurring", "robust", "group-path"]
TABLES = """all => all.map(table => {
    const texts = row => [...row.cells].map(cell => cell.textContent.replace(/\\s+/g, " ").trim());
    const links = [...table.parentElement.nextElementSibling.querySelectorAll("a[download]")];
    const section = table.closest("#evidence section, section[id]");
    return {
        rows: [...table.rows].map(texts),
        files: links.map(link => link.getAttribute("href")),
        case: [...document.querySelectorAll("#statistics details")].findIndex(part => part.contains(table)),
        verdict: section?.querySelector("h3 .verdict").textContent,
        sentence: section?.textContent.match(/\\d+ of \\d+ replicates meet/)[0],
        place: section?.id.split("-").slice(1).map(Number),
    };
})"""


def small(name, folder):
    if name in ("default", "two-stage"):
        shutil.copy(ROOT / "workflows/studies/two_stage.py", folder)
        study = yaml.safe_load((ROOT / f"workflows/studies/{name}.yaml").read_text("utf-8"))
    else:
        shutil.copytree(ROOT / "workflows/examples" / name, folder, dirs_exist_ok=True)
        study = yaml.safe_load((folder / "study.yaml").read_text("utf-8"))
    study["datasets"] = {
        n: e for n, e in study.get("datasets", {}).items() if not e.get("optional")
    }
    for entry in (*study["datasets"].values(), *study.get("problems", ())):
        entry |= {
            k: v[0] for k, v in entry.items() if isinstance(v, list) and k in ("rows", "columns")
        }
        entry |= {
            k: v for k, v in {"side": 8, "vocabulary": 150, "features": 30}.items() if k in entry
        }
        entry |= {"rows": 300} if "generator" in entry else {}
    study |= {"seeds": 3} if "seeds" in study else {}
    study |= (
        {"dual_budget": {"iterations": 30}, "theory": {"eta": "text-like"}}
        if name == "default"
        else {}
    )
    study["datasets"].pop("breast-cancer", None)
    return {key: value for key, value in study.items() if value != {}}


@pytest.fixture(scope="module", params=[*STUDIES, *os.environ.get("ISQA_REPORTS", "").split()])
def reports(request, tmp_path_factory):
    if request.param not in STUDIES:
        return Path(request.param).resolve()
    folder = tmp_path_factory.mktemp(request.param)
    runs = run(folder, small(request.param, folder), drawn=True).runs
    assert (runs.groupby("replicate")["relative_error"].min() <= 1e-4).all()
    assert np.isfinite(runs["objective"]).all()
    return folder / "reports"


@pytest.fixture(scope="module")
def shown(reports):
    with opened(reports / "index.html") as page:
        page.wait_for_selector(".legendtext")
        images = "all => all.map(f => [f.querySelector('img').src, ...[...f.querySelectorAll('a')].map(a => a.getAttribute('href'))])"  # noqa: E501
        return {
            "tables": page.eval_on_selector_all("table", TABLES),
            "figures": page.eval_on_selector_all("figure", images),
            "curves": page.evaluate("instances"),
            "answer": page.locator(".answer").all_text_contents(),
        }


def test_each_tables_csv_is_what_is_shown(reports, shown):
    assert len(shown["tables"]) >= 4
    for table in shown["tables"]:
        saved = list(
            csv.reader((reports / unquote(table["files"][0])).read_text("utf-8").splitlines())
        )
        assert list(map(len, saved)) == list(map(len, table["rows"]))
        for cell, text in zip(np.ravel(saved), np.ravel(table["rows"]), strict=True):
            assert cell == text or shows(text, float(cell))


@needs("pdflatex", "pdftotext")
@pytest.mark.parametrize("size", ["10pt", "12pt"])
def test_each_tables_latex_fits_a_plain_article_and_has_what_is_shown(
    reports, shown, tmp_path, size
):
    files = [reports / unquote(table["files"][1]) for table in shown["tables"]]
    files += [
        reports / f"tables/{name}.tex" for name in ("claims", "measures", "runs", "acceptance")
    ]
    texts = [path.read_text("utf-8") for path in files if path.exists()]
    needed = {
        line for text in texts for line in re.findall(r"\\usepackage\S+?}", text.partition("\n")[0])
    }
    body = "\n\\clearpage\n".join(texts)
    head = rf"\documentclass[{size}]{{article}}{''.join(sorted(needed))}"
    (tmp_path / "all.tex").write_text(
        rf"{head}\begin{{document}}" + f"\n{body}\\end{{document}}", "utf-8"
    )
    log = subprocess.run(
        ["pdflatex", "-halt-on-error", "all"],
        cwd=tmp_path,
        capture_output=True,
        text=True,
        errors="replace",
    )
    assert log.returncode == 0, log.stdout[-1000:]
    assert re.findall("Overfull .*", log.stdout) == []
    for table, text in zip(shown["tables"], texts, strict=False):
        plain = re.sub(r"\\hspace\{0pt\}|\{\}", "", text)
        plain = re.sub(r" \\cdot 10\^\{(-?\d+)\}", r"e\1", plain)
        numbers = set(map(float, re.findall(NUMBER, plain)))
        assert {
            float(n) for row in table["rows"] for cell in row for n in re.findall(NUMBER, cell)
        } <= numbers
        assert all(
            plain.count(word) >= np.ravel(table["rows"]).tolist().count(word)
            for word in ("holds", "differs")
        )


def test_each_figures_files_have_what_is_drawn(reports, shown):
    tables = Tables.read(reports / "tables")
    rows = Rows(tables, completed(tables.study["content"]))
    drawn = [*pictures(rows), *(last.pictures if (last := appendix(rows)) else ())]
    figures = {Path(unquote(links[2])).stem: links for links in shown["figures"]}
    assert len(figures) == len(drawn)
    for picture in drawn:
        image, pdf, svg, points = figures[picture.stem]
        assert base64.b64decode(image.partition(",")[2]) == (reports / unquote(svg)).read_bytes()
        assert (reports / unquote(pdf)).read_bytes().startswith(b"%PDF")
        saved, figure = pd.read_csv(reports / unquote(points)), picture.draw()
        panels = figure.axes[1:] if picture.stem == "eta" else figure.axes  # Its first has boxes.
        lines = [
            line.get_ydata()
            for axes in panels
            for line in axes.lines
            if line.get_transform() == axes.transData
        ]
        heights = np.concatenate(
            [*lines, [bar.get_height() for axes in panels for bar in axes.patches]]
        )
        numbers = (
            [saved[["measured", "bound"]]]
            if picture.stem == "theory"
            else saved.select_dtypes("number").to_numpy().T
        )
        columns = [np.sort(np.ravel(own)) for own in numbers if np.size(own) == heights.size]
        assert (
            any(np.allclose(np.sort(heights), own, 1e-12, 0) for own in columns)
            or len(saved) == heights.size == 0
        )
        for axes in panels:  # Nothing lies outside of its axes.
            own = np.concatenate(
                [
                    [],
                    *(line.get_ydata() for line in axes.lines),
                    [bar.get_height() for bar in axes.patches],
                ]
            )
            assert ((axes.get_ylim()[0] <= own) & (own <= axes.get_ylim()[1])).all()


def test_every_number_in_a_table_follows_from_the_runs(reports, shown):
    results, count = Results(reports), 0
    for table in shown["tables"]:
        name, (header, *body) = Path(unquote(table["files"][0])).stem, table["rows"]
        rows = [dict(zip(header, row, strict=True)) for row in body]
        if name == "claims":
            grid, cells = table["rows"], []
        elif name == "bounds":
            points = pd.read_csv(reports / "tables/theory.csv").groupby("check", sort=False).size()
            cells = zip((row["Points"] for row in rows), points, strict=True)
        elif table["place"]:
            row, column = table["place"]
            assert grid[row][column] == table["verdict"]
            cells = results.evidence(
                grid[row][0],
                grid[0][column].partition(" (")[0],
                rows,
                table["verdict"],
                table["sentence"],
            )
        elif table["case"] >= 0:
            cells = getattr(results, name.partition("-")[0])(results.cases()[table["case"]], rows)
        else:
            cells = (
                getattr(results, name)(rows)
                if "shown" in table["files"][0]
                else results.own_table(name, rows)
            )
        for text, *expected in cells:
            assert shows(text, *expected), (name, text, expected)
            count += len(expected)
    assert count > 30
    for name, *tally in re.findall(
        r"On ([\w-]+)[^:]*:\s+(\d+) of \d+ claims hold, (\d+) differ, and (\d+)",
        " ".join(shown["answer"]),
    ):
        verdicts = [row[[h.partition(" (")[0] for h in grid[0]].index(name)] for row in grid]
        assert list(map(int, tally)) == [
            verdicts.count(word) for word in ("holds", "differs", "inconclusive")
        ]


def test_each_curve_is_the_median_of_the_replicates(reports, shown):
    results = Results(reports)
    for runs, instance in zip(results.cases(), shown["curves"], strict=True):
        for curve in (curve for curve in instance["curves"] if "iteration" in curve["against"]):
            own, points = (
                runs[(runs["name"] == curve["words"]) & (runs["repeat"] == 0)],
                curve["against"]["iteration"],
            )
            at = np.array(points["iteration"], int)
            errors = [
                t["relative_error"].to_numpy()[np.minimum(at, len(t) - 1)] for t in own["trace"]
            ]
            known = np.min(errors, axis=0) > own["optimum_gap"].fillna(0).max()
            np.testing.assert_allclose(
                np.array(points["relative_error"])[known], np.median(errors, axis=0)[known], 1e-4
            )
