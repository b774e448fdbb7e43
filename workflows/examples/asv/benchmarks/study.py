"""The costs of the method `mine` in one commit's study.yaml, as geometric means over its runs."""

import csv
import os
import subprocess
from pathlib import Path
from statistics import geometric_mean

COMMIT = Path(os.environ.get("ASV_ENV_DIR", ""), "commit")
PROJECT = COMMIT if COMMIT.is_dir() else Path(__file__).parents[1]


def setup_cache():
    """asv calls it once for each commit, in an empty folder."""
    subprocess.run(["isqa", "run", PROJECT / "study.yaml", "--directory", "."], check=True)
    with open("reports/tables/runs.csv", encoding="utf-8") as file:
        return [run for run in csv.DictReader(file) if run["method"] == "mine"]


def mean(runs, cost, budget):
    """A run that has not reached the target counts as its whole budget."""
    return geometric_mean(max(float(run[f"{cost}_to_target"] or run[budget]), 1e-9) for run in runs)


def track_iterations(runs):
    return mean(runs, "iterations", "max_iter")


def track_passes(runs):
    return mean(runs, "passes", "max_iter")


def track_seconds(runs):
    return mean(runs, "seconds", "max_time")


setup_cache.timeout = 3600
track_iterations.unit, track_passes.unit, track_seconds.unit = "iterations", "passes", "seconds"
