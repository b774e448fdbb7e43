import os
import re
import shlex
import shutil
import socket
import subprocess
import sys
from pathlib import Path

import api
import driver
import pytest
from support import ROOT

import isqa
from isqa.papers import completed
from isqa.study.config.study import Study

README = ROOT / "README.md"
MANUAL = sorted((ROOT / "docs").glob("*.md"))
EXAMPLE = re.compile(r"```(python|sh)\n(.*?)```(?:\s*```text\n(.*?)```)?", re.DOTALL)
# The README's example starts Snakemake. The manual's call its jobs in one process.
WITHOUT_SNAKEMAKE = f"python {shlex.quote(driver.__file__)}"


def examples(page):
    """Each one's language, its code, and the output that is shown below it."""
    return EXAMPLE.findall(page.read_text("utf-8"))


def pattern_of(shown):
    """`…` stands for any text, or alone for any lines. Times and last digits may differ too."""
    shown = re.sub(r"(?m)^((?:seconds|gap|iterations) +)\S+$", r"\1…", shown)
    shown = re.sub(r"(\.\d{4})\d+", r"\1…", shown)
    return "".join(
        r"(.*\n)*" if line == "…\n" else ".*".join(map(re.escape, line.split("…")))
        for line in shown.splitlines(keepends=True)
    )


@pytest.fixture
def check(tmp_path, monkeypatch, capsys):
    """Run an example in a folder that starts empty, and compare what it prints with what is shown."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    monkeypatch.delenv("ISQA_DATA", raising=False)
    monkeypatch.setattr(socket.socket, "connect", lambda *_: pytest.fail("it uses the network"))
    names = {"__name__": __name__}

    def run(language, code, shown):
        assert code.count("\n") < 30
        if language == "python":
            exec(code, names)
            printed = capsys.readouterr().out
        else:
            done = subprocess.run(["sh", "-ec", code], capture_output=True, encoding="utf-8")
            assert done.returncode == 0, done.stderr
            printed = done.stdout
        assert re.fullmatch(pattern_of(shown), printed), printed

    return run


@pytest.mark.parametrize("example", examples(README), ids=lambda example: example[0])
def test_each_example_of_the_readme_runs_alone_as_typed_and_prints_what_is_shown(example, check):
    check(*example)


@pytest.mark.parametrize("page", [*filter(examples, MANUAL)], ids=lambda page: page.name)
def test_a_pages_examples_run_in_order_and_print_what_is_shown(page, check, monkeypatch):
    monkeypatch.setattr(isqa, "run_study", driver.run_study)  # Another test starts the real one.
    if "Rscript" in examples(page)[0][1] and not shutil.which("Rscript"):
        pytest.skip("its data comes with R")
    for language, code, shown in examples(page):
        check(language, re.sub(r"(?m)^isqa run study\.yaml$", WITHOUT_SNAKEMAKE, code), shown)


@pytest.mark.parametrize("page", [*sorted(ROOT.glob("*.md")), *MANUAL], ids=lambda page: page.name)
def test_links_lead_to_files(page):
    for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text("utf-8")):
        assert (page.parent / target).exists()


def test_the_api_reference_is_that_of_the_code():
    assert (ROOT / "docs/api.md").read_text("utf-8") == api.page(), "run make docs"


@pytest.mark.parametrize("name", [name for name in isqa.__all__ if name != "__version__"])
def test_a_public_names_own_docstring_names_each_argument(name):
    thing = getattr(isqa, name)
    assert thing.__doc__
    assert not thing.__doc__.startswith(f"{name}(")  # A dataclass makes up such a one.
    quoted = re.findall(r"`(\w+)[^`]*`", thing.__doc__)
    assert [p.name for p in api.parameters(thing) if p.name not in quoted] == []


def test_the_manuals_whole_study_is_short_and_valid(tmp_path):
    page = ROOT / "docs/compare.md"
    (study,) = re.findall(r"```yaml\n(.*?)```", page.read_text("utf-8"), re.DOTALL)
    ((_, code, _),) = examples(page)
    assert (study + code).count("\n") < 40
    for name, text in {"study.yaml": study, "mine.py": code, "measurements.csv": ""}.items():
        (tmp_path / name).write_text(text)
    assert len(Study.read(tmp_path / "study.yaml", completed).tasks) == 6
    assert Study.read(ROOT / "workflows/examples/first/study.yaml", completed).design["claims"]
