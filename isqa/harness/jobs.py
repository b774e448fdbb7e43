"""The jobs that the workflow's rules run, as `python -m isqa.harness.jobs RULE JSON`.

Each job imports only what it needs, because start-up is most of a small job's time.
"""

import argparse
import gc
import json
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from isqa.papers import completed
from isqa.runtime.exits import status_of
from isqa.runtime.files import write_json
from isqa.runtime.processes import end_with
from isqa.runtime.threads import limited_to, thread_count
from isqa.study.config import layout
from isqa.study.workflow import progress
from isqa.study.workflow.checksums import (
    discard,
    fault_of,
    inputs_of,
    reopen_disturbed,
    seal,
    sealed_with,
)

Job = dict[str, Any]


def _pending(batch: Job) -> list[Job]:
    """Return the batch's jobs whose output is missing, damaged or out of date."""
    return [job for job in batch["jobs"] if fault_of(job["output"], job["stamp"]) is not None]


def _write(job: Job, record: dict[str, Any], inputs: Iterable[str] = ()) -> None:
    write_json(job["output"], record, layout.RECORD_FORMAT)
    seal(job["output"], job["stamp"], inputs=inputs)


def dataset(batch: Job) -> None:
    """Fetch or generate each data set, and store it in the cache."""
    from isqa.datasets.readers.cache import facts_of
    from isqa.datasets.sources.fetch import Access
    from isqa.datasets.sources.source import prepare
    from isqa.study.config.datasets import generated

    for job in _pending(batch):
        folder, access = Path(job["output"]).parent, Access(batch["mirror"], batch["offline"])
        prepare(job["source"], folder, Path(layout.DOWNLOADS), access, generated(job["source"]))
        for warning in facts_of(folder)["warnings"]:
            progress.say(f"warning: {warning}")
        seal(job["output"], job["stamp"], folder.rglob("*"))


def optimum(batch: Job) -> None:
    """Find the reference optimum of each problem, and record which files the user's code read."""
    from isqa.datasets.readers.cache import open_stored
    from isqa.study.config.plugins import described, forget_imports
    from isqa.study.running.optimum import find_optimum
    from isqa.study.running.reads import Opened, inputs_among, watching_files

    folder = Path(batch["folder"])
    for job in _pending(batch):
        X, y = open_stored(Path(job["data"]))
        try:
            forget_imports()
            with watching_files(folder, (opened := list[Opened]()).append):
                settings = folder, job["seconds"], job["metrics"], job["gap"], job["solution"]
                best = find_optimum(job["problem"], X, y, *settings)
            _write(job, best, inputs_among(opened))
        except (OSError, MemoryError):
            raise
        except Exception as error:  # A user's f or ψ may raise anything.
            cause = described(error, folder).removeprefix("ValueError: ")
            raise ValueError(f"{job['title']}: {cause}") from None


def measure(batch: Job) -> None:
    """Do the timed runs.

    With "retime", repeat those that other processes disturbed, if the machine is idle.
    """
    from isqa.runtime.ranks import Ranks
    from isqa.runtime.space import LOCAL
    from isqa.study.running.batch import measured
    from isqa.study.workflow.batches import interleaved

    ranks = Ranks(batch["comm"]) if batch["comm"] else LOCAL
    while True:
        # All ranks must agree on the list, before the first of them writes a record.
        jobs = interleaved(ranks.each(_pending(batch))[0])
        announced = progress.announced(jobs) if ranks is LOCAL else jobs
        for job in measured(announced, Path(batch["folder"]), ranks):
            seal(job["output"], job["stamp"], (), job["inputs"], job["disturbed"], job["causes"])
        outputs = [job["output"] for job in batch["jobs"]]
        if not (batch["retime"] and ranks is LOCAL and reopen_disturbed(outputs, thread_count())):
            return
        progress.extend(len(_pending(batch)))


def computed(batch: Job) -> None:
    """Call each function in the study's "computed" section, and record its result."""
    for job in _pending(batch):
        function = completed(job["content"])["computed"][job["name"]]["use"]
        _write(job, function(job["data"] and Path(job["data"])))


def tables(job: Job) -> None:
    """Collect the records of the runs into the result tables."""
    from isqa.study.results.tables import collect
    from isqa.study.workflow.kept import checksums_of
    from isqa.study.workflow.loaders import last_read

    # Remove the earlier outputs, since the study may have changed and not produce all of them.
    discard([*sealed_with(layout.REPORT), *sealed_with(layout.TABLE_FILES[0])])
    folder, study = Path(job["folder"]), job["description"]
    read = [path for output in (*job["optima"], *job["records"]) for path in inputs_of(output)]
    study |= {"inputs": checksums_of([*job["inputs"], *read, *last_read()], folder)}
    found = collect(list(map(Path, job["records"])), study, completed(study["content"]), folder)
    seal(layout.TABLE_FILES[0], files=found.write(Path(layout.TABLES)))
    if count := int(found.runs["disturbed"].sum()):
        progress.say(
            f"warning: {count} of {len(found.runs)} timed runs waited for a processor. Their times "
            "decide no claim. Run the study again on a quiet machine to time them again."
        )


def figures(job: Job) -> None:
    from isqa.report.figures import save_figures
    from isqa.study.results.storage import Tables

    save_figures(Tables.read(Path(layout.TABLES)), Path(layout.FIGURES), completed)
    seal(layout.FIGURES, files=Path(layout.FIGURES).iterdir())


def report(job: Job) -> None:
    from isqa.report.page import write_page
    from isqa.study.results.storage import Tables

    written = write_page(Tables.read(Path(layout.TABLES)), Path(layout.REPORTS), completed)
    seal(layout.REPORT, files=written)


def main() -> int:
    rules = {
        rule.__name__: rule
        for rule in (dataset, optimum, measure, computed, tables, figures, report)
    }
    rules["measure_on_ranks"] = measure
    parser = argparse.ArgumentParser()
    parser.add_argument("rule", choices=rules)
    parser.add_argument("parts", nargs="+", help="JSON objects, or @FILE for a long one")
    parser.add_argument("--threads", type=int)
    parser.add_argument("--terminal", type=int, help="the descriptor for news of progress")
    parser.add_argument("--workflow", type=int, help="the process without which it is of no use")
    arguments = parser.parse_args()
    if arguments.workflow and arguments.rule != "measure_on_ranks":  # Ranks may be on other hosts.
        end_with(arguments.workflow)
    job: Job = {}
    progress.terminal = arguments.terminal
    for part in arguments.parts:
        job |= json.loads(Path(part[1:]).read_bytes() if part.startswith("@") else part)

    def command(comm: Any) -> None:
        with limited_to(arguments.threads):
            rules[arguments.rule]({**job, "comm": comm})

    return status_of(command, may_be_distributed=arguments.rule == "measure_on_ranks")


if __name__ == "__main__":
    gc.freeze()  # The collector need not scan the imported modules, now or at exit.
    status = main()
    gc.freeze()
    sys.exit(status)
