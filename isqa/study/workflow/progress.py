"""Progress messages: the current run and the time left. All batches share one counter file."""

from __future__ import annotations

import os
import time
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import Any

from tqdm import tqdm

from isqa.runtime.files import read_json, write_json
from isqa.study.config.grid import Task
from isqa.study.config.layout import NO_DATA, PROGRESS

# The workflow opens this file descriptor for progress messages. A job's other output goes to a log.
terminal: int | None = None


def say(text: str) -> None:
    if terminal is not None:
        with suppress(OSError):
            os.write(terminal, f"isqa: {' '.join(text.split())}\n".encode(errors="replace"))


def begin(runs: int) -> None:
    write_json(PROGRESS, {"runs": runs, "done": 0, "seconds": 0.0}, 1)


def extend(runs: int) -> None:
    """Announce that this many disturbed runs are timed again, and add them to the total."""
    say(f"the machine is calm now, so {runs} runs that waited for a processor are timed again")
    count = read_json(PROGRESS, 1)
    write_json(PROGRESS, count | {"runs": count["runs"] + runs}, 1)


def title_of(job: dict[str, Any]) -> str:
    task = Task(**job["task"])
    given = [key for key in ("C", "C_multiple") if "name" in task.problem and key in task.problem]
    words = [job["name"], task.problem_title, *(f"{key} = {task.problem[key]:g}" for key in given)]
    words += [f"seed {job['limits']['seed']}"] if task.replicate else []
    solver = f"{task.method} {task.variant}".strip()
    return f"{solver} on {', '.join(words).removeprefix(f'{NO_DATA}, ')}"


def announced(jobs: Iterable[dict[str, Any]]) -> Iterator[dict[str, Any]]:
    """Yield each job after announcing it. The time left is estimated from the mean of the runs so far."""
    for job in jobs:
        began, count = time.monotonic(), read_json(PROGRESS, 1)
        runs, done, seconds = count["runs"], count["done"], count["seconds"]
        left = (
            f" (about {tqdm.format_interval(seconds / done * max(runs - done, 1))} left)"
            if done
            else ""
        )
        say(f"run {done + 1} of {runs}: {title_of(job)}{left}")
        yield job
        count = read_json(PROGRESS, 1)
        count |= {"done": count["done"] + 1, "seconds": count["seconds"] + time.monotonic() - began}
        write_json(PROGRESS, count, 1)
