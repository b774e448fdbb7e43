"""The workflow end to end, on a copy of the project so that its source can be edited."""

import os
import re
import shutil
import subprocess
import sys

import pandas as pd
import pytest
from support import ROOT, needs_mpi

SMALL = ("study=smoke", "figures=2,3")


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    folder = tmp_path_factory.mktemp("a project's copy")
    # Other processes are writing caches, whose temporary files come and go.
    passing = shutil.ignore_patterns("*.tmp.*", "*.pyc.*")
    for part in ("isqa", "workflows", "profiles"):
        shutil.copytree(ROOT / part, folder / part, ignore=passing)
    shutil.copy(ROOT / "Snakefile", folder)
    outcome = snakemake(folder, *SMALL)
    assert outcome.returncode == 0
    (folder / "printed").write_text(outcome.stdout)
    return folder


def snakemake(folder, *config, options=()):
    command = [sys.executable, "-m", "snakemake", "--cores", "all", *options]
    return subprocess.run(
        [*command, "--config", "offline=true", "retime=false", *config],
        cwd=folder,
        env={**os.environ, "PYTHONPATH": str(folder), "PWD": str(folder)},
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    )


def pending_rules(folder, *config):
    outcome = snakemake(folder, *SMALL, *config, options=["--dry-run"])
    assert outcome.returncode == 0, outcome.stdout
    return set(re.findall(r"^(?:local)?rule (\w+):", outcome.stdout, re.MULTILINE)) - {"all"}


def test_a_study_ends_with_tables_figures_and_a_page_that_stands_alone(project):
    reports = project / "reports"
    runs = pd.read_csv(reports / "tables/runs.csv")
    iterations = pd.read_parquet(reports / "tables/iterations.parquet")
    assert len(runs) == 5 * 2
    assert len(iterations) == (runs["iterations"] + 1).sum()
    assert (runs["optimum_gap"] <= 1e-10).all()
    assert (runs.loc[runs["status"] == "converged", "relative_error"] <= 1e-6).all()
    verdicts = pd.read_csv(reports / "tables/claims.csv").query("dataset == 'tiny-text'")
    assert ((verdicts["verdict"] == "not run") == (verdicts["figure"] == 1)).all()
    assert len(list((reports / "figures").glob("figure-?.pdf"))) == 3
    assert "not run" in (reports / "figures/figure-1.svg").read_text()
    page = re.sub("<script.*?</script>", "", (reports / "index.html").read_text(), flags=re.DOTALL)
    assert set(re.findall(r'src="(.{5})', page)) == {"data:"}
    links = re.findall(r'href="(?!#|data:)([^"]+)', page)
    assert links
    assert all((reports / link).is_file() for link in links)


def test_only_our_progress_is_printed_while_it_runs(project):
    lines = (project / "printed").read_text().splitlines()
    first = next(k for k, line in enumerate(lines) if line.startswith("isqa: run 1 of"))
    assert [line for line in lines[first:] if not line.startswith("isqa: ")] == []
    assert not any("Select jobs" in line for line in lines)


def test_a_second_call_does_nothing_even_with_another_mirror(project):
    assert pending_rules(project, "mirror=elsewhere") == set()


@pytest.mark.parametrize(
    ("file", "rules"),
    [
        ("isqa/method/step.py", {"optimum", "measure", "tables", "figures", "report"}),
        (
            "isqa/datasets/readers/table.py",
            {"dataset", "optimum", "measure", "tables", "figures", "report"},
        ),
        ("isqa/papers/lee_wright/claims.py", {"tables", "figures", "report"}),
        ("isqa/papers/lee_wright/study.yaml", {"tables", "figures", "report"}),
        ("isqa/report/plots.py", {"figures", "report"}),
        ("isqa/cli/fit.py", set()),
    ],
)
def test_an_edit_redoes_what_depends_on_it(project, file, rules):
    source = (project / file).read_text()
    (project / file).write_text(source + "# edited\n")
    try:
        assert pending_rules(project) == rules
    finally:
        (project / file).write_text(source)


def test_a_lost_record_is_made_again(project):
    record = min(project.glob("data/runs/*/*/*.json"))
    aside = record.rename(project / "aside")
    try:
        assert pending_rules(project) == {"measure", "tables", "figures", "report"}
    finally:
        aside.rename(record)


def test_a_damaged_file_that_no_rule_declares_is_made_again(project):
    latex = project / "reports/tables/runs.tex"
    text = latex.read_text()
    latex.write_text(text[:-20])
    outcome = snakemake(project, *SMALL)
    assert "runs.tex is damaged" in outcome.stdout
    assert latex.read_text() == text


def test_a_failed_job_names_its_log(project, tmp_path):
    outcome = snakemake(project, "study=paper", "datasets=a9a", options=["--directory", tmp_path])
    assert outcome.returncode != 0
    log = re.search(r"log: (\S+\.log)", outcome.stdout)[1]
    assert "a9a could not be had" in outcome.stdout
    assert "a9a could not be had" in (tmp_path / log).read_text()


@needs_mpi
def test_a_study_on_two_ranks_has_the_iterates_of_one_process(project, tmp_path):
    config = ("study=smoke", "figures=3", "ranks=2")
    outcome = snakemake(project, *config, options=["--directory", tmp_path])
    assert outcome.returncode == 0, outcome.stdout
    spread, alone = (
        pd.read_parquet(folder / "reports/tables/iterations.parquet").query(
            "dataset == 'tiny-dense' and iteration <= 10"
        )
        for folder in (tmp_path, project)
    )
    assert spread["objective"].tolist() == pytest.approx(alone["objective"].tolist(), rel=1e-9)
    assert (spread["bytes_sent"] > 0).all()
