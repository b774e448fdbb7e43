"""A study's own figures and tables."""

import re
import shutil
import subprocess
from dataclasses import replace

import pandas as pd
import pytest
from driver import run
from matplotlib.colors import to_hex

from isqa.papers import completed
from isqa.report import plots
from isqa.report.charts import Chart
from isqa.report.latex import as_latex
from isqa.report.rows import Rows
from isqa.report.summaries import summary

STUDY = {
    "datasets": {"toy": {"generator": "dense_like", "rows": [40, 60], "features": 5}},
    "problems": [{"name": "l1-logistic", "C": [1, 10]}],
    "methods": {
        "R&D_1": {"preset": "line-search", "accuracy": {"fixed": [1, 2, 3, 4, 5, 6]}},
        "refused": {"preset": "line-search", "inner": "bcd"},
        "tuned": "default",
    },
    "seeds": 2,
    "repeats": 1,
}


@pytest.fixture(scope="module")
def rows(tmp_path_factory):
    return Rows(run(tmp_path_factory.mktemp("views"), STUDY), completed(STUDY))


def plot(rows, view):
    return plots.plot(Chart(rows, view))


def test_the_study_picks_axes_panels_colours_and_size(rows):
    view = {"x": "iteration", "colour": "method", "columns": "dataset", "where": {"C": [1]}}
    figure = plot(rows, view | {"labels": {"tuned": r"$\alpha$"}, "size": [5, 3]})
    assert [axes.get_title() for axes in figure.axes] == ["toy, rows = 40", "toy, rows = 60"]
    assert figure.get_size_inches().tolist() == [5, 3]
    assert figure.legends[0].texts[-1].get_text() == r"$\alpha$"
    lines = figure.axes[0].lines
    assert len({to_hex(line.get_color()) for line in lines}) == 2
    assert (
        len(
            {
                (line.get_color(), line._unscaled_dash_pattern[1], line.get_marker())
                for line in lines
            }
        )
        == 7
    )


def test_a_curve_is_the_median_over_seeds(rows):
    where = {"C": 1, "method": "tuned", "dataset": "toy, rows = 40"}
    ((line,),) = (
        a.lines for a in plot(rows, {"x": "iteration", "y": "objective", "where": where}).axes
    )
    own = rows.iterations.query("C == 1 and method == 'tuned' and dataset == 'toy, rows = 40'")
    curves = own.pivot(index="iteration", columns="replicate", values="objective").ffill()
    assert line.get_ydata() == pytest.approx(curves.median(axis=1).to_numpy())


def test_a_setting_can_be_an_axis(rows):
    figure = plot(rows, {"x": "T", "y": "iterations_to_target", "where": {"dataset": "toy"}})
    assert [axes.lines[0].get_xdata().tolist() for axes in figure.axes[:4]] == [
        [1, 2, 3, 4, 5, 6]
    ] * 4


@pytest.mark.parametrize("x", ["C", "seconds_to_target"])
def test_no_curve_joins_two_data_sets(rows, x):
    figure = plot(rows, {"x": x, "y": "objective", "where": {"method": "tuned"}})
    assert {axes.get_title()[:14] for axes in figure.axes if axes.lines} == {
        "toy, rows = 40",
        "toy, rows = 60",
    }


def test_no_colour_stands_for_two_methods():
    from isqa.report.style import distinct_colours

    assert all(len(set(map(to_hex, distinct_colours(n)))) == n for n in (1, 10, 11, 120))


def test_a_table_marks_the_best_entry_and_has_no_nan(rows, tmp_path):
    view = {"value": "iterations_to_target", "rows": ["dataset"], "columns": ["method"]}
    made = summary("t", view | {"labels": {"tuned": "50% $\\ell_1$"}}, rows)
    (csv := tmp_path / "t.csv").write_text(made.csv(), "utf-8")
    (tex := tmp_path / "t.tex").write_text(as_latex(made))
    table = pd.read_csv(csv, keep_default_na=False)
    assert table.shape == (4, 2 + 8)
    assert set(table["refused"]) == {"–"}
    means = table.iloc[:, 2:].map(lambda text: float(text.split()[0].replace("–", "inf")))
    best = means.eq(means.min(axis=1), axis=0).to_numpy()
    assert [[cell.is_best for cell in row[2:]] for row in made.rows] == best.tolist()
    assert (tex.read_text().count("textbf"), r"$\ell_1$" in tex.read_text()) == (best.sum(), True)
    assert not re.search("nan", csv.read_text() + tex.read_text(), re.IGNORECASE)
    if shutil.which("pdflatex"):
        page = (
            r"\documentclass{article}\usepackage{booktabs}\begin{document}\input{t}\end{document}"
        )
        subprocess.run(["pdflatex", "-halt-on-error", page], cwd=tmp_path, check=True, input=b"")


def test_a_method_keeps_its_colour_from_figure_to_figure(rows):
    def colours(view):
        return {line.get_label(): line.get_color() for line in plot(rows, view).axes[0].lines}

    every = colours({})
    for view in (
        {"where": {"method": "tuned"}},
        {"colour": "method"},
        {"x": "C", "y": "iterations"},
    ):
        assert colours(view)["tuned"] == every["tuned"]
    assert len(set(every.values())) == len(every)


def test_errors_are_drawn_down_to_the_proof_and_a_restarted_solver_from_its_first_result(tmp_path):
    study = {"datasets": {"toy": {"bundled": "digits"}}, "target": 1e-13, "repeats": 1, "seeds": 3}
    study["methods"] = {"paper": "line-search", "restarted": {"use": "mine.py:fit"}}
    code = "import isqa\ndef fit(problem, tol): return isqa.solve(problem, tol=tol)"
    tables = run(tmp_path, study | {"seeds": 1}, code)
    chart, gap = Chart(Rows(tables, {}), {"x": "iteration"}), tables.runs["optimum_gap"][0]
    errors = tables.iterations.query("method == 'paper'")["relative_error"]
    assert errors.between(1e-12, 1e-11).any()
    assert chart.points["relative_error"].tolist() == errors.clip(lower=max(gap, 1e-16)).tolist()
    coarse = Chart(Rows(replace(tables, runs=tables.runs.assign(optimum_gap=1e-11)), {}), {})
    assert (coarse.points["relative_error"].min(), "no lower" in coarse.caption) == (1e-11, True)

    tables = run(tmp_path, study | {"target": 1e-3})
    first = tables.iterations.query("method == 'restarted' and iteration == 1")["seconds"].median()
    (line,) = (
        plot(Rows(tables, {}), {"xscale": "log", "where": {"method": "restarted"}}).axes[0].lines
    )
    assert line.get_xdata()[0] == first


def test_another_figure_solves_nothing_again(tmp_path):
    study = {
        "datasets": {"toy": {"bundled": "digits"}},
        "methods": {"tuned": "default"},
        "repeats": 1,
    }
    run(tmp_path, study)
    (record,) = tmp_path.glob("data/runs/*/*/*.json")
    made = record.stat().st_mtime_ns
    run(tmp_path, study | {"figures": {"other": {"x": "passes"}}})
    assert record.stat().st_mtime_ns == made
