"""What each rule of the workflow runs: `python -m isqa._jobs RULE JSON`.

Each job imports only what it needs, because start-up is most of a small job's time.
"""

from __future__ import annotations

import argparse
import gc
import json
import sys
from pathlib import Path
from typing import Any

from isqa._exits import status_of
from isqa._files import read_json, write_json
from isqa.linalg.threads import limited_to
from isqa.study import layout
from isqa.study.checksums import seal

Job = dict[str, Any]


def _cache_of(key: str) -> Path:
    return Path(layout.DATASET.format(dataset=key)).parent


def _write(path: str, record: dict[str, Any]) -> None:
    write_json(path, record, layout.RECORD_FORMAT)
    seal(path)


def dataset(job: Job) -> None:
    from isqa.datasets.fetch import Access
    from isqa.datasets.source import prepare

    access = Access(job["mirror"], job["offline"])
    prepare(job["source"], _cache_of(job["key"]), Path(layout.DOWNLOADS), access)
    seal(layout.DATASET.format(dataset=job["key"]), _cache_of(job["key"]).rglob("*"))


def optimum(job: Job) -> None:
    from isqa.datasets.cache import open_stored
    from isqa.study.problems import certified_optimum

    X, y = open_stored(_cache_of(job["dataset"]))
    path = layout.OPTIMUM.format(dataset=job["dataset"], problem=job["key"])
    _write(path, certified_optimum(job["problem"], X, y, Path(job["folder"])))


def measure(job: Job) -> None:
    from isqa.linalg.ranks import Ranks
    from isqa.linalg.space import LOCAL
    from isqa.study.grid import Task
    from isqa.study.record import Trial

    task, data = Task(**job["task"]), _cache_of(job["dataset"])
    path = layout.OPTIMUM.format(dataset=job["dataset"], problem=task.problem_key)
    best, ranks = (
        read_json(path, layout.RECORD_FORMAT),
        Ranks(job["comm"]) if job["comm"] else LOCAL,
    )
    trial = Trial(
        job["name"], data, task, best, job["limits"], job["uses"], Path(job["folder"]), ranks
    )
    trial.record(Path(job["record"]))
    if ranks.rank == 0:
        seal(job["record"])


def theory(job: Job) -> None:
    from isqa.datasets.cache import open_stored
    from isqa.problems.problem import l1_logistic
    from isqa.study.theory import eta_table, theory_table

    record = {
        "theory": theory_table().to_dict("list"),
        "eta": {"iteration": [], "eta": [], "T": []},
    }
    for facts in job["data"]:
        problem = l1_logistic(*open_stored(Path(facts).parent))
        record["eta"] = eta_table(problem).dropna().to_dict("list")
    _write(layout.THEORY, record)


def race(job: Job) -> None:
    from isqa.datasets.cache import open_stored
    from isqa.estimators import SparseLogisticRegression
    from isqa.study.race import race_record

    X, y = open_stored(_cache_of(job["dataset"]))
    record = race_record(X, y, job, SparseLogisticRegression)
    _write(layout.RACE.format(dataset=job["dataset"]), record)


def tables(job: Job) -> None:
    from isqa.study.tables import collect

    records, description = list(map(Path, job["records"])), job["description"]
    bounds = None if description["theory"] is None else Path(layout.THEORY)
    collect(records, description, bounds, list(map(Path, job["races"]))).write(Path(layout.TABLES))
    extras = (Path(layout.TABLES, f"{name}.csv") for name in layout.EXTRA_TABLES)
    seal(layout.TABLE_FILES[0], [*map(Path, layout.TABLE_FILES), *extras])


def figures(job: Job) -> None:
    from isqa.report.figures import save_figures
    from isqa.study.storage import Tables

    save_figures(Tables.read(Path(layout.TABLES)), Path(layout.FIGURES))
    seal(layout.FIGURES, Path(layout.FIGURES).iterdir())


def report(job: Job) -> None:
    from isqa.report.page import write_page
    from isqa.study.storage import Tables

    write_page(Tables.read(Path(layout.TABLES)), Path(layout.REPORTS))
    seal(layout.REPORT, map(Path, layout.LATEX_FILES))


def main() -> int:
    rules = {
        rule.__name__: rule
        for rule in (dataset, optimum, measure, theory, race, tables, figures, report)
    }
    rules["measure_on_ranks"] = measure
    parser = argparse.ArgumentParser()
    parser.add_argument("rule", choices=rules)
    parser.add_argument("parts", nargs="+", help="JSON objects, or @FILE for a long one")
    parser.add_argument("--threads", type=int)
    arguments = parser.parse_args()
    job: Job = {}
    for part in arguments.parts:
        job |= json.loads(Path(part[1:]).read_bytes() if part.startswith("@") else part)

    def command(comm: Any) -> None:
        with limited_to(arguments.threads):
            rules[arguments.rule]({**job, "comm": comm})

    return status_of(command, may_be_spread=arguments.rule == "measure_on_ranks")


if __name__ == "__main__":
    gc.freeze()  # The collector need not walk the imported modules, now or at exit.
    status = main()
    gc.freeze()
    sys.exit(status)
