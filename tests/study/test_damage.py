"""Stored files that are lost or damaged, and the hash of the code that made them."""

import re
import shutil
from pathlib import Path

import pytest
from support import ROOT, classification

import isqa
from isqa.papers import completed
from isqa.study.config import layout
from isqa.study.config.problems import Instance
from isqa.study.results.storage import Tables
from isqa.study.results.tables import collect
from isqa.study.running import provenance
from isqa.study.running.judge import Judge
from isqa.study.running.measure import run_ours
from isqa.study.workflow import batches, checksums
from isqa.study.workflow.plan import make_plan


@pytest.fixture(autouse=True)
def in_a_folder_with_stored_files(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(ROOT / "tests/formats/1", tmp_path / "stored"))


@pytest.fixture
def outputs():
    """Of the smoke study, as if it had run."""
    jobs = [job for batch in smoke().batches.values() for job in batch.jobs]
    outputs = {job["output"]: job["stamp"] for job in jobs} | dict.fromkeys(
        smoke().outputs[-3:], ""
    )
    for output, stamp in outputs.items():
        Path(output).parent.mkdir(parents=True, exist_ok=True)
        Path(output).write_text("sound")
        checksums.seal(output, stamp)
    return outputs


def pending():
    return {output: f for batch in smoke().batches.values() for output, f in batch.faults.items()}


def smoke():
    return make_plan({"study": "smoke", "offline": True, "figures": "1,2,3"}, [Path()], completed)


def test_only_the_damaged_output_is_spoilt(outputs):
    assert smoke().outdated == {}
    for output in {Path(output).parts[:2]: output for output in outputs}.values():
        Path(output).write_text("found")
        assert len(smoke().outdated) == 1
        assert pending().keys() <= {output}
        assert smoke().notices(threads=2) == [f"{output} is damaged, so it is made again."]
        Path(output).write_text("sound")


def test_a_job_is_spoilt_by_the_loss_of_a_file_beside_its_output(outputs):
    facts = next(iter(outputs))
    array = Path(facts).with_name("y.npy")
    array.touch()
    checksums.seal(facts, outputs[facts], [array])
    array.unlink()
    assert pending() == {facts: f"{array} is missing"}


def test_other_code_spoils_the_runs_but_leaves_the_report_until_they_are_redone(
    outputs, monkeypatch
):
    monkeypatch.setattr(batches, "solver_hash", lambda: "other")
    assert {Path(path).parts[1] for path in pending()} == {"optima", "runs"}
    assert layout.REPORT not in smoke().outdated


def test_a_report_goes_when_a_table_is_lost(outputs):
    for table in layout.TABLE_FILES:
        Path(table).touch()
    checksums.withdraw_stale_report()
    assert Path(layout.REPORT).exists()
    Path(layout.TABLE_FILES[-1]).unlink()
    checksums.withdraw_stale_report()
    assert not Path(layout.REPORT).exists()


@pytest.mark.parametrize("text", ["", "[1]", '{"format": 1}', "[" * 10**5], ids=len)
@pytest.mark.parametrize("name", ["runs/dense-paper.json", "theory.json", "race.json"])
def test_a_damaged_record_is_refused_by_name(name, text):
    Path(name).write_text(text)
    with pytest.raises(ValueError, match=f"{name} is damaged"):
        collect([Path(name)], {"metrics": []}, {})


@pytest.mark.parametrize("name", ["study.json", "runs.csv", "theory.csv", "iterations.parquet"])
def test_a_table_that_is_cut_short_or_lost_is_refused_by_name(name):
    Tables.read(Path("tables")).write(Path("tables"))  # The first release did not list its tables.
    path = Path("tables", name)
    path.write_bytes(path.read_bytes()[:-9])
    with pytest.raises(ValueError, match=f"{name} is damaged"):
        Tables.read(path.parent)
    path.unlink()
    with pytest.raises((ValueError, OSError), match=name):
        Tables.read(path.parent)


def test_a_table_that_lacks_whole_rows_is_refused_by_name():
    Tables.read(Path("tables")).write(Path("new"))
    path = Path("new/runs.csv")
    path.write_text("".join(path.read_text().splitlines(keepends=True)[:-1]))
    with pytest.raises(ValueError, match=r"runs\.csv is damaged"):
        Tables.read(path.parent)


def test_a_run_with_a_damaged_checkpoint_starts_afresh():
    instance, news = Instance({"name": "l1-logistic"}, *classification(), 1.0), []
    best = isqa.solve(instance.problem, tol=1e-10).objective
    judge = Judge(instance, {"optimum": best}, {}, classification())
    limits = {"target": 1e-6, "seed": 0, "repeats": 1, "budget": {"iterations": 99, "seconds": 99}}
    Path("0.npz").write_text("damaged")
    run_ours(None, judge, limits, Path(), lambda told: news.append(told[1]))
    assert (news[-1].status, news[-1].rows[0]["iteration"]) == ("converged", 0)


@pytest.mark.parametrize("file", ["datasets/table.py", "estimators/_base.py", "new/module.py"])
def test_a_runs_hash_covers_any_file_that_it_does_not_leave_out(file, tmp_path, monkeypatch):
    monkeypatch.setattr(provenance, "PACKAGE", tmp_path)
    before = provenance.solver_hash.__wrapped__()
    (tmp_path / file).parent.mkdir()
    (tmp_path / file).write_text("# new")
    assert provenance.solver_hash.__wrapped__() != before


@pytest.mark.parametrize(
    "left_out", [provenance._NOT_IN_SOLVER_HASH, provenance._NOT_IN_READER_HASH]
)
def test_code_within_a_hash_imports_none_that_it_leaves_out(left_out):
    names = "|".join(part.removesuffix(".py").replace("/", r"\.") for part in left_out)
    for file in provenance.PACKAGE.rglob("*.py"):
        name = file.relative_to(provenance.PACKAGE).as_posix()
        if not name.startswith(
            (*left_out, "harness/jobs.py", "__init__.py")
        ):  # These import all parts.
            found = re.findall(rf"from isqa\.({names})\b", file.read_text("utf-8"))
            assert set(found) <= {"estimators._plot", "estimators._graph_plot"}, (
                name
            )  # No fit plots.
