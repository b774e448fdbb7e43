import re
from importlib.metadata import version

import numpy as np
import pytest

from isqa.cli import main
from isqa.datasets.readers.cache import open_stored
from isqa.papers import completed
from isqa.study.results.statistics import labels
from isqa.study.running.judge import is_below_the_bound
from isqa.study.workflow.plan import make_plan


def test_each_kind_of_solver_converges_and_each_fault_is_a_marked_row(tables):
    runs = tables.runs.set_index(labels(tables.runs)).query("repeat == 0")
    faults = {"segfault": "crashed", "hang": "hung", "nan": "not-finite", "raise": "crashed"}
    assert runs.query("method == 'faulty'").set_index("variant")["status"].to_dict() == faults
    assert runs.query("method != 'faulty'")["status"].tolist() == ["converged"] * 6
    assert re.match(r"solvers.py, line \d+: KeyError", runs["note"]["faulty raise"])
    assert runs["seconds"]["program"] == 0.125
    assert runs["strategy"][["yields", "restarted"]].tolist() == ["iterates", "ladder"]
    assert f"scikit-learn=={version('scikit-learn')}" in runs["libraries"]["scikit-learn"]


def test_the_kept_x_has_the_recorded_error_and_metrics(results, tables):
    (cache,) = (results / "data/cache").iterdir()
    (X, y), (X_test, y_test) = open_stored(cache), open_stored(cache / "test")
    assert (len(y), len(y_test)) == (150, 50)
    runs = tables.runs.query("repeat == 0 and status == 'converged'")
    for _, run in runs.merge(tables.solutions, on=["method", "variant", "C"]).iterrows():
        x, C = np.zeros(run["size"]), run["C"]
        x[run["index"]] = run["value"]
        assert pytest.approx(20 * 2 / np.abs(X.T @ y).max()) == C
        F = C * np.logaddexp(0, -y * (X @ x)).sum() + np.abs(x).sum()
        assert F / run["optimum"] - 1 == pytest.approx(run["relative_error"], abs=1e-13)
        assert run["test accuracy"] == np.mean(np.sign(X_test @ x) == y_test)
        assert run["@support"] == np.count_nonzero(x)
    assert len(runs) == 6


def test_a_value_below_the_certified_bound_is_flagged():
    best = {"optimum": 100.0, "optimum_gap": 1e-10}
    assert is_below_the_bound(100 - 1e-7, best)
    assert not is_below_the_bound(100 - 1e-9, best)


@pytest.mark.parametrize(("file", "redone"), [("rule.py", 1), ("program.py", 1), ("new.py", 0)])
def test_an_edit_redoes_only_the_runs_that_use_the_file(results, monkeypatch, file, redone):
    monkeypatch.chdir(results)
    path = results / file
    source = path.read_text() if path.exists() else ""
    path.write_text(source + "# edited\n")
    try:
        plan = make_plan({"study": "study.yaml"}, [results], completed)
        assert sum(len(batch.faults) for batch in plan.batches.values()) == redone
    finally:
        path.write_text(source)


def test_init_overwrites_nothing(tmp_path, capsys):
    (tmp_path / "mine.py").write_text("precious")
    assert main(["init", str(tmp_path)]) == 2
    assert [path.read_text() for path in tmp_path.iterdir()] == ["precious"]
