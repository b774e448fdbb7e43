"""Making a batch of runs in sequence. They share a worker process until one of them crashes or hangs."""

from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

from isqa.runtime.space import LOCAL, Space
from isqa.study.config.plugins import forget_imports
from isqa.study.running.reads import inputs_among
from isqa.study.running.record import Record
from isqa.study.running.trial import Trial
from isqa.study.running.waiting import EndedThreads
from isqa.study.running.worker import CrashError, Worker, spawned

Job = dict[str, Any]


def measured(jobs: Iterable[Job], folder: Path, ranks: Space = LOCAL) -> Iterator[Job]:
    """Run each job, write its record, and yield the job with its `inputs` and `disturbed` added.

    On MPI ranks there is no worker process, so a failure ends all ranks.
    """
    with ExitStack() as workers:
        worker = None
        for job in jobs:
            record = Record(Trial.of(job, folder), ranks.size)
            if ranks is not LOCAL:
                record.trial.work(record.receive, ranks)
            else:
                worker = worker or workers.enter_context(spawned(_serve, folder))
                if not _ended_cleanly(worker, record):
                    workers.close()
                    worker = None
            if ranks.rank == 0:
                record.write(job["output"])
                yield job | {
                    "inputs": inputs_among(record.opened),
                    "disturbed": any(r.disturbed for r in record.repeats),
                }


def _ended_cleanly(worker: Worker, record: Record) -> bool:
    """Run the record's trial in the worker, fill the record, and return whether the worker can be reused."""
    try:
        worker.send(record.trial)
        threads = EndedThreads(worker.process.pid or 0)
        while (message := worker.receive(record.silence, threads.sample)) is not None:
            threads.sample()
            if type(message) is tuple:
                number, update = message
                if update.status != "running":
                    update.disturbed |= threads.waited_too_long()
                if update.status != "running" or number == len(record.repeats):
                    threads = EndedThreads(worker.process.pid or 0)  # A repeat ends or begins.
            record.receive(message)
        return not worker.has_children()  # Leftover processes would slow the next run.
    except TimeoutError:
        record.fail("hung", f"no iterate for {record.silence:g} seconds")
    except CrashError as error:
        record.fail("crashed", str(error))
    return False


def _serve(pipe: Connection) -> None:
    while trial := pipe.recv():
        forget_imports()  # A user's module must not carry state from one run to the next.
        trial.work(pipe.send)
        pipe.send(None)
