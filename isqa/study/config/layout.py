"""Where the workflow lies, and a study's files, which are relative to its working directory."""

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

RECORD_FORMAT = 1  # Of optima and runs.

# Studies that name the same folder here share their downloads and their parsed data.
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

CASE = ["dataset", "problem", "C"]
INSTANCE = [*CASE, "replicate"]  # A replicate counts a study's seeds from 0.
RUN = [*INSTANCE, "method", "variant"]
KEYS = [*RUN, "algorithm", "strategy", "T"]  # With the usual words for the method.
LEVELS = {f"1e-{digits}": 10.0**-digits for digits in (1, 2, 4, 6, 8)}
COSTS = {"iteration": "iterations", "seconds": "seconds", "passes": "passes"}
ITERATED = ("fista", "sparsa", "cd", "anderson-cd")  # The baselines that are no preset.
CALLS = ("values", "gradients", "proxes")  # Of f, ∇f and the prox.
SHIFTS = {
    "seconds": 0.01,
    "passes": 10.0,
}  # In a geometric mean, so that tiny costs count for little.
MARKS = ("real", "synthetic")  # What a data set may say that it is.
NO_DATA = "no data"  # The data set of a study whose problems bring their own.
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
BENCHMARKS = "benchmarks/index.html"  # Beside the report.
FIGURES = "reports/figures"
REPORT = "reports/index.html"
DRAWN = [REPORT, FIGURES]  # What is made from the tables, and must go with them.


def file_key(name: str, content: Any) -> str:
    """A file name that is safe whatever the user's `name`, and differs whenever `content` does."""
    readable = re.sub(r"[^A-Za-z0-9.]+", "-", name).strip("-.")[:48] or "x"
    digest = hashlib.sha256(json.dumps([name, content], sort_keys=True).encode()).hexdigest()
    return f"{readable}-{digest[:8]}"
