import re

import api
import pytest
from support import ROOT

from isqa.papers import PAPER
from isqa.study.config.study import Study

PAGES = [
    page for page in sorted((ROOT / "docs").glob("*.md")) if "```python" in page.read_text("utf-8")
]


def examples(page):
    return re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), re.DOTALL)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_pages_examples_run_in_order_and_are_short(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"__name__": __name__}
    for example in examples(page):
        assert example.count("\n") < 30
        exec(compile(example, page.name, "exec"), names)


@pytest.mark.parametrize("page", [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))])
def test_links_lead_to_files(page):
    for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text("utf-8")):
        assert (page.parent / target).exists()


def test_the_api_reference_is_that_of_the_code():
    assert (ROOT / "docs/api.md").read_text("utf-8") == api.page(), "run make docs"


def test_the_manuals_whole_study_is_short_and_valid(tmp_path):
    page = ROOT / "docs/studies.md"
    (study,), (code,) = (
        re.findall(r"```yaml\n(.*?)```", page.read_text("utf-8"), re.DOTALL),
        examples(page),
    )
    assert (study + code).count("\n") < 40
    for name, text in {"study.yaml": study, "mine.py": code, "measurements.csv": ""}.items():
        (tmp_path / name).write_text(text)
    assert len(Study.read(tmp_path / "study.yaml", PAPER).own) == 6
    assert Study.read(ROOT / "workflows/example/study.yaml", PAPER).own
