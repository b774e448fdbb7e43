"""The workflow's jobs, called in this process. That spares a test the start of Snakemake and of Python."""

import gc
import json
from contextlib import chdir, nullcontext
from pathlib import Path
from unittest.mock import patch

import yaml

from isqa.harness import jobs as rules
from isqa.harness.run_study import StudyResults
from isqa.papers import completed
from isqa.study.config.plugins import forget_imports
from isqa.study.results.storage import Tables
from isqa.study.running import batch as running
from isqa.study.workflow.plan import make_plan


def _without_a_worker():
    def ended_cleanly(_, record):
        forget_imports()
        record.trial.work(record.receive)
        return True

    gc.freeze()  # Each repeat collects garbage, which is slow among all of pytest's objects.
    return patch.multiple(
        running, spawned=lambda *_: nullcontext(True), _ended_cleanly=ended_cleanly
    )


def run_study(study, directory=None, **config):
    """Stands in for `isqa.run_study`."""
    folder = Path(directory or ".").resolve()
    config.pop("threads", None)
    config |= {"study": study} if isinstance(study, dict) else {"study_file": study}
    tables = run(folder, isolated=True, **config)
    return StudyResults(tables.runs, tables.iterations, folder / "reports/index.html")


def run(
    folder, study=None, code=None, drawn=False, isolated=False, study_file="study.yaml", **config
):
    """`study` is YAML or a dictionary, and `code` goes into mine.py.

    Runs that may fail, or whose process matters, must be `isolated` in a worker as they really are.
    """
    if study:
        text = study if isinstance(study, str) else yaml.safe_dump(study, sort_keys=False)
        (folder / "study.yaml").write_text(text)
    if code:
        (folder / "mine.py").write_text(code)
    with chdir(folder), nullcontext() if isolated else _without_a_worker():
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


if __name__ == "__main__":
    run(Path.cwd())
    print("The report is", Path("reports/index.html").absolute())
