"""`isqa report` and `isqa compare`."""

from dataclasses import replace

import pandas as pd
import pytest

from isqa.cli import main
from isqa.papers import completed
from isqa.study.results.merge import merge
from isqa.study.results.storage import Tables


def changed(tables, **factors):
    """With the columns that begin with each keyword scaled."""
    runs = tables.runs.copy()
    for start, factor in factors.items():
        runs[[name for name in runs.select_dtypes("number") if name.startswith(start)]] *= factor
    return replace(tables, runs=runs)


def with_runs(tables, **columns):
    return replace(tables, runs=tables.runs.assign(**columns))


def with_verdict(tables, verdict):
    claims = pd.DataFrame({"claim": ["It is fast"], "dataset": ["toy"], "verdict": [verdict]})
    return replace(tables, extras={"claims": claims})


@pytest.mark.parametrize(
    ("change", "status", "words"),
    [
        (lambda t: t, 0, "Changes: 0"),
        (lambda t: changed(t, seconds=1.05), 0, "Regressions: 0"),
        (lambda t: changed(t, seconds=10), 1, "0.125 to 0.125 s -> 1.25 to 1.25 s"),
        (lambda t: changed(t, seconds=0.1), 0, "Times:"),
        (lambda t: changed(t, iterations=2), 1, "Iteration counts:"),
        (lambda t: changed(t, optimum=1 + 1e-8), 1, "Optima:"),
        (lambda t: with_runs(t, status="max_time"), 1, "converged -> max_time"),
        (lambda t: with_runs(t, numba="9.9"), 0, "-> 9.9"),
        (lambda t: with_verdict(t, "differs"), 1, "holds -> differs"),
    ],
)
def test_compare_names_each_change_and_fails_on_a_regression(
    tables, tmp_path, capsys, change, status, words
):
    tables = with_verdict(tables, "holds")
    tables.write(tmp_path / "a")
    change(tables).write(tmp_path / "b")
    assert main(["compare", str(tmp_path / "a"), str(tmp_path / "b")]) == status
    assert words in capsys.readouterr().out


def test_report_merges_results_and_tells_repeated_runs_apart(
    results, tables, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    tables.write(tmp_path / "later")
    assert main(["report", str(results), "later"]) == 0
    merged = Tables.read(tmp_path / "merged/tables")
    assert len(merged.iterations) == 2 * len(tables.iterations)
    assert {"yields", "yields (later)"} <= set(merged.profiles["solver"])
    assert "yields (later)" in (tmp_path / "merged/index.html").read_text("utf-8")
    assert main(["report", "merged", "later", "--output", "merged"]) == 2


def test_different_data_under_one_name_is_not_merged(tables):
    with pytest.raises(ValueError, match="different data"):
        merge({"a": tables, "b": with_runs(tables, data_sha256="0")}, completed)


def test_tables_come_back_as_they_were_written(tables, tmp_path):
    tables.write(tmp_path)
    for name, table in Tables.read(tmp_path).small.items():
        pd.testing.assert_frame_equal(table, tables.small[name])


def test_a_users_study_gets_nothing_of_the_paper(results):
    assert not list(results.glob("reports/tables/claims.*"))
    assert "Wright" not in (results / "reports/index.html").read_text("utf-8")
