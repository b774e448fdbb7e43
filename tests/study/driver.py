"""The workflow's jobs, called in this process. That spares a test the start of Snakemake."""

import json
from contextlib import chdir
from pathlib import Path

import yaml

from isqa.harness import jobs as rules
from isqa.papers import completed
from isqa.study.results.storage import Tables
from isqa.study.workflow.plan import make_plan


def run(folder, study=None, code=None, drawn=False, study_file="study.yaml", **config):
    """`study` is YAML or a dictionary, and `code` goes into mine.py."""
    if study:
        text = study if isinstance(study, str) else yaml.safe_dump(study, sort_keys=False)
        (folder / "study.yaml").write_text(text)
    if code:
        (folder / "mine.py").write_text(code)
    with chdir(folder):
        plan = make_plan(
            {"study": str(study_file), "offline": True, "retime": False} | config,
            [folder],
            completed,
        )
        plan.begin()
        for batch in plan.batches.values():
            job = json.loads(json.dumps({"jobs": batch.jobs, "comm": None}))
            getattr(rules, batch.rule)(job | json.loads(plan.setting))
        rules.tables(json.loads(Path(plan.tables_job()[1:]).read_text()) | json.loads(plan.setting))
        if drawn:
            rules.figures({})
            rules.report({})
    return Tables.read(folder / "reports/tables")
