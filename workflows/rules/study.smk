"""Read the configuration, and say what the other rules have in common."""

import os
import sys
from pathlib import Path


from isqa.study import layout
from isqa.study.plan import make_plan

# Snakemake has moved to --directory by now. Paths in the config start where it was called.
called_from = [Path.cwd(), Path(workflow.main_snakefile).parent]
if "PWD" in os.environ:
    called_from.insert(0, Path(os.environ["PWD"]))

try:
    fetching = workflow.is_main_process and not workflow.output_settings.dryrun
    plan = make_plan(config, called_from, fetching=fetching)
except (ValueError, OSError) as error:
    print(f"isqa: error: {error}", file=sys.stderr)
    raise SystemExit(2)

if workflow.is_main_process:
    for notice in plan.notices(workflow.cores):
        logger.warning(notice)

# Each rule calls the function of its name in isqa._jobs, with its parameters as JSON.
PYTHON = sys.executable
JOB = "{PYTHON:q} -m isqa._jobs {rule} {params.job:q} > {log:q} 2>&1"


wildcard_constraints:
    dataset="[^/]+",
    problem="[^/]+",
    run="[^/]+",
