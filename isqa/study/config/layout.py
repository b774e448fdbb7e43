"""The paths of the workflow and of a study's files, and the column names of its tables.

A study's paths are relative to its working directory.
"""

import hashlib
import json
import os
import re
from pathlib import Path
from typing import Any

# An installed package carries the workflow. In a checkout, it lies beside the package.
_PACKAGED = Path(__file__).resolve().parents[2] / "_workflow"
SNAKEFILE = (_PACKAGED if _PACKAGED.is_dir() else _PACKAGED.parents[1]) / "Snakefile"
WORKFLOWS = SNAKEFILE.with_name("workflows")
DEFAULT_PROFILE = SNAKEFILE.parent / "profiles/default"
SLURM_PROFILE = WORKFLOWS / "profiles/slurm"

RECORD_FORMAT = 1  # The format version of the records of optima and runs.

# Studies with the same ISQA_DATA share their downloads and their parsed data.
SHARED = os.path.expanduser(os.environ.get("ISQA_DATA") or "data")
DOWNLOADS = f"{SHARED}/downloads"
DATASET = SHARED + "/cache/{dataset}/facts.json"
OPTIMUM = "data/optima/{dataset}/{problem}.json"
RECORD = "data/runs/{dataset}/{problem}/{run}.json"
SPREAD_RECORD = "data/runs-on-ranks/{dataset}/{problem}/{run}.json"
CHECKPOINTS = "data/checkpoints"
COMPUTED = "data/runs/{name}.json"
CHECKSUMS = "data/checksums"
JOBS = "data/jobs"
PROGRESS = "data/jobs/progress.json"
BATCH = "data/batches/{rule}/{{batch}}.done"
LOGS = "data/logs"

# These lists of columns identify a problem on a data set, one replicate of it, and one solver's run on that.
CASE = ["dataset", "problem", "C"]
INSTANCE = [*CASE, "replicate"]  # A replicate counts a study's seeds from 0.
RUN = [*INSTANCE, "method", "variant"]
# The last three of these keys describe the method in the paper's terms.
KEYS = [*RUN, "algorithm", "strategy", "T"]
LEVELS = {f"1e-{digits}": 10.0**-digits for digits in (1, 2, 4, 6, 8)}
COSTS = {"iteration": "iterations", "seconds": "seconds", "passes": "passes"}
# The baselines that are not presets. These must be the keys of `BASELINES` in running/baselines.py.
GENERATOR_BASELINES = ("fista", "sparsa", "cd", "anderson-cd")
# The columns that count evaluations of f, ∇f and the prox.
CALLS = ("values", "gradients", "proxes")
# A shifted geometric mean adds these to each cost, so that tiny costs have little influence.
SHIFTS = {"seconds": 0.01, "passes": 10.0}
MARKS = ("real", "synthetic")  # The values of a data set's `kind` that label it in the report.
NO_DATA = "no data"  # The placeholder data set of a study whose problems bring their own data.
RESERVED_COLUMNS = {
    *KEYS,
    *(
        "repeat",
        "status",
        "note",
        "iteration",
        "iterations",
        "seconds",
        "passes",
        "objective",
        "gap",
    ),
    *("relative_error", "step_size", "adjustments", "model_value", "nonzeros", "tol", "format"),
    *("rows", "columns", "target", "seed", "threads", "ranks", "optimum", "optimum_kind"),
    *("disturbed", "peak_memory", "residual_target", *CALLS),
}

REPORTS = "reports"
TABLES = "reports/tables"
CSV_TABLES = ("runs", "acceptance", "accuracy", "profiles")
EXTRA_TABLES = ("claims", "measures", "race", "league")  # Only some studies have these.
TABLE_FILES = [
    f"{TABLES}/{name}"
    for name in (
        *("iterations.parquet", "solutions.parquet", "study.json", "versions.txt"),
        *(f"{table}.csv" for table in CSV_TABLES),
    )
]
BENCHMARKS = "benchmarks/index.html"  # This path is relative to REPORTS.
FIGURES = "reports/figures"
REPORT = "reports/index.html"
DRAWN = [REPORT, FIGURES]  # These are made from the tables, and must be deleted with them.


def file_key(name: str, content: Any) -> str:
    """Return a safe file name: a readable form of `name`, and a hash of `name` and `content`."""
    readable = re.sub(r"[^A-Za-z0-9.]+", "-", name).strip("-.")[:48] or "x"
    digest = hashlib.sha256(json.dumps([name, content], sort_keys=True).encode()).hexdigest()
    return f"{readable}-{digest[:8]}"
