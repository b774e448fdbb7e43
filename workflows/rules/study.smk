"""Read the configuration, and say what the other rules have in common."""

import logging
import os
import shutil
import sys
from pathlib import Path

from filelock import FileLock, Timeout
from snakemake.logging import logger

from isqa.papers import completed
from isqa.study.config import layout
from isqa.study.workflow import forecast
from isqa.study.workflow.checksums import withdraw_stale_report
from isqa.study.workflow.plan import by_file, make_plan

# Snakemake has moved to --directory by now. Paths in the config start where it was called.
called_from = [Path.cwd(), Path(workflow.main_snakefile).parent]
if "PWD" in os.environ:
    called_from.insert(0, Path(os.environ["PWD"]))

try:
    dry = workflow.output_settings.dryrun
    for_real = workflow.is_main_process and not dry
    if for_real:
        # Unlike Snakemake's own lock, this one ends with its process, however that ends.
        lock = FileLock(".snakemake/isqa.lock")
        lock.acquire(timeout=1)
    plan = make_plan(config, called_from, completed, fetching=for_real, dry=dry)
    if for_real:
        plan.begin()
except (ValueError, OSError) as error:
    busy = f"another workflow is running in {Path.cwd()}"
    print(f"isqa: error: {busy if isinstance(error, Timeout) else error}", file=sys.stderr)
    raise SystemExit(2)

# Our jobs say what they do. Snakemake's news of scheduling them would only come between those lines.
if for_real and workflow.local_exec and not workflow.output_settings.verbose:
    logger.addFilter(lambda record: record.levelno > logging.INFO)

# A timed job takes all cores, or the one unit of `machine` that the default profile offers.
THREADS = config.get("threads") or workflow.cores
RANK_THREADS = config.get("threads") or max(workflow.cores // plan.ranks, 1)

if workflow.is_main_process:
    for notice in plan.notices(RANK_THREADS * plan.ranks):
        print(f"isqa: {notice}", file=sys.stderr)

# Each rule calls the function of its name in isqa.harness.jobs, with its parameters as JSON.
PYTHON, SETTING = sys.executable, plan.setting
MPIEXEC = shutil.which("mpiexec", path=Path(PYTHON).parent) or "mpiexec"
JOB = "{PYTHON:q} -P -m isqa.harness.jobs {rule} {params.job:q} {SETTING:q} --threads {threads} --workflow $PPID --terminal 3 3>&2 > {log:q} 2>&1"
JOB += " || (tail -n 30 {log:q} >&2; exit 1)"  # A quiet Snakemake would not show why.


onerror:
    withdraw_stale_report()
