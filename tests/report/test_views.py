"""A study's own figures and tables."""

import re
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
import yaml
from driver import run
from matplotlib.colors import to_hex

from isqa.cli import main
from isqa.report.plots import plot
from isqa.report.summaries import Summary
from isqa.report.views import Rows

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
    return Rows(run(tmp_path_factory.mktemp("views"), STUDY))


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
    summary = Summary("t", view | {"labels": {"tuned": "50% $\\ell_1$"}}, rows, {})
    csv, tex = summary.write(tmp_path)
    table = pd.read_csv(csv, keep_default_na=False)
    assert table.shape == (4, 2 + 8)
    assert set(table["refused"]) == {"–"}
    means = table.iloc[:, 2:].map(lambda text: float(text.split()[0].replace("–", "inf")))
    for line, (_, row) in zip(tex.read_text().splitlines()[4:8], means.iterrows(), strict=True):
        assert ["textbf" in cell for cell in line.split(" & ")[2:]] == (row == row.min()).tolist()
    assert not re.search("nan", csv.read_text() + tex.read_text(), re.IGNORECASE)
    if shutil.which("pdflatex"):
        page = (
            r"\documentclass{article}\usepackage{booktabs}\begin{document}\input{t}\end{document}"
        )
        subprocess.run(["pdflatex", "-halt-on-error", page], cwd=tmp_path, check=True, input=b"")


@pytest.mark.parametrize("name", ["deblurring", "robust", "group-path"])
def test_an_example_is_short_and_draws_its_figure(tmp_path, name):
    assert main(["init", str(tmp_path), "--example", name]) == 0
    assert (tmp_path / "mine.py").read_text().count("\n") <= 60
    study = yaml.safe_load((tmp_path / "study.yaml").read_text())
    for entry in (*study.get("datasets", {}).values(), *study["problems"]):
        entry |= {key: value[0] for key, value in entry.items() if isinstance(value, list)}
        entry |= {"side": 8} if "side" in entry else {}
    study |= {"seeds": 2} if "seeds" in study else {}
    runs = run(tmp_path, study, drawn=True).runs
    assert (runs.groupby("replicate")["relative_error"].min() <= 1e-4).all()
    assert np.isfinite(runs["objective"]).all()
    assert (tmp_path / f"reports/figures/{name}.pdf").stat().st_size

    records = {path: path.stat().st_mtime_ns for path in tmp_path.glob("data/runs/*/*/*.json")}
    run(tmp_path, study | {"figures": {"other": {"x": "passes"}}, "tables": {}})
    assert records == {
        path: path.stat().st_mtime_ns for path in tmp_path.glob("data/runs/*/*/*.json")
    }
    assert len(records) == len(runs)
