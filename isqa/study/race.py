"""Time to a true relative error, at each solver's loosest tolerance that gets there.

An entrant runs in a process of its own, so that it can be stopped, and a crash is only a marked row.
"""

from __future__ import annotations

import statistics
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from importlib.metadata import PackageNotFoundError, version
from multiprocessing.connection import Connection
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from isqa._types import Array
from isqa._version import __version__
from isqa.linalg.threads import thread_count
from isqa.problems.targets import signs_of
from isqa.study.contests import CLASSIFIER, LASSO, LASSO_PATH, Answer, Contest
from isqa.study.peers import PEERS, Fit, Peer
from isqa.study.provenance import provenance
from isqa.study.worker import CrashError, spawned

TARGET = 1e-6
_LADDER = [10.0**-digits for digits in range(14)]
_HALF_RUNG = 10**0.5
_BEATEN = 1.5  # A peer is stopped once one fit takes this many times the fastest peer's.
_OUTRUN = 12.0  # Or this many times ours.
_REPEATED_BELOW = 5.0  # Seconds. A longer fit varies little, and is timed once.
_LEAST_PATIENCE = 0.5  # Seconds, below which stopping a peer would save nothing.
_SET_UP_SECONDS = 600.0
_WARM_UP_ROWS, _WARM_UP_COLUMNS = 300, 50

Attempt = Callable[[float], tuple[float, float]]  # From a tolerance to one fit's seconds and error.


class OutOfRaceError(Exception):
    """Why an entrant has no time."""


def race_record(X: Any, y: Array, job: dict[str, Any], classifier: Any) -> dict[str, Any]:
    """All contests on one data set. `classifier` is our estimator, which lies in a higher layer."""
    X, rows = X.copy(), []  # Out of its memory map, as a user would hold it.
    for kind, C in job["contests"]:
        targets = np.array(y) if kind in (LASSO, LASSO_PATH) else signs_of(y)[1]
        entrants = race(
            Contest(kind, X, targets, C),
            our_entry(classifier),
            thread_count(),
            job["repeats"],
            job["budget"],
        )
        rows += [{"dataset": job["name"], "problem": kind, "C": C, **row} for row in entrants]
        print(*rows[-len(entrants) :], sep="\n", flush=True)
    return {"rows": rows, "facts": provenance()}


def race(
    contest: Contest, ours: Peer, threads: int, repeats: int, budget: float
) -> list[dict[str, Any]]:
    """A row for isqa and one for each peer that solves this kind of problem."""
    _ = contest.optima
    rows, patience = [], max(budget, _SET_UP_SECONDS)
    for name, peer in {"isqa": ours, **PEERS}.items():
        if contest.kind not in peer.kinds:
            continue
        row: dict[str, Any] = {"solver": name, "status": "finished"}
        try:
            row["version"] = __version__ if peer is ours else version(peer.distribution)
            with _entrant(contest, peer, threads, patience) as attempt:
                row |= _best_setting(attempt, repeats)
                if peer is ours:
                    proofs = _repeated(attempt, TARGET, attempt(TARGET)[0], repeats)
                    row["seconds_to_proof"] = statistics.median(proofs)
                    # No peer is stopped before it has lost.
                    allowed = min(budget, max(_OUTRUN * row["seconds"], _LEAST_PATIENCE))
                    patience = max(allowed, _BEATEN * row["seconds"])
                else:
                    patience = min(patience, max(_BEATEN * row["seconds"], _LEAST_PATIENCE))
        except PackageNotFoundError:
            row["status"] = "not installed"
        except TimeoutError:
            row |= {"status": "stopped", "seconds": patience}
        except CrashError as reason:
            row["status"] = f"it failed: {reason}"
        except OutOfRaceError as reason:
            row["status"] = str(reason)
        rows.append(row)
    return rows


def _repeated(attempt: Attempt, tol: float, first: float, repeats: int) -> list[float]:
    return [first, *(attempt(tol)[0] for _ in range(repeats - 1) if first < _REPEATED_BELOW)]


def _best_setting(attempt: Attempt, repeats: int) -> dict[str, Any]:
    for tol in _LADDER:
        seconds, error = attempt(tol)
        if error <= TARGET:
            break
    else:
        raise OutOfRaceError(f"its error stayed at {error:.0e}")
    if (looser := attempt(tol * _HALF_RUNG))[1] <= TARGET:
        tol, (seconds, error) = tol * _HALF_RUNG, looser
    if error < -TARGET / 10:
        raise OutOfRaceError("its objective is below the proven F*, which is a bug")
    times = _repeated(attempt, tol, seconds, repeats)
    spread = {"fastest": min(times), "slowest": max(times)}
    return {"seconds": statistics.median(times), **spread, "tol": tol, "error": error}


@contextmanager
def _entrant(contest: Contest, peer: Peer, threads: int, patience: float) -> Iterator[Attempt]:
    with spawned(lambda pipe: _serve(pipe, contest, peer, threads)) as worker:

        def attempt(tol: float) -> tuple[float, float]:
            worker.pipe.send(tol)
            seconds, answer = worker.receive(patience)
            return seconds, contest.error(answer)

        worker.receive(_SET_UP_SECONDS)
        yield attempt


def _serve(pipe: Connection, contest: Contest, peer: Peer, threads: int) -> None:
    warnings.simplefilter("ignore")
    _warm_up(contest, peer, threads)
    fit = peer.prepare(contest, threads)
    with threadpool_limits(threads):
        pipe.send(None)
        while tol := pipe.recv():
            began = time.perf_counter()
            answer = fit(tol)
            pipe.send((time.perf_counter() - began, answer))


def _warm_up(contest: Contest, peer: Peer, threads: int) -> None:
    stride = max(len(contest.y) // _WARM_UP_ROWS, 1)
    X, y = contest.X[::stride, :_WARM_UP_COLUMNS].copy(), contest.y[::stride].copy()
    y[:2] = 1, -1
    with warnings.catch_warnings(action="ignore"):
        peer.prepare(replace(contest, X=X, y=y), threads)(1e-3)


def our_entry(classifier: Any) -> Peer:
    """isqa as an entrant."""

    def prepare(contest: Contest, threads: int) -> Fit:
        def estimate(tol: float) -> Answer:
            model = classifier(C=contest.C, tol=tol, max_iter=1000).fit(contest.X, contest.y)
            return Answer(model.coef_[0], model.intercept_[0])

        return estimate if contest.kind == CLASSIFIER else lambda tol: contest.isqa(tol)[0]

    return Peer(
        "isqa-opt", tuple({kind for peer in PEERS.values() for kind in peer.kinds}), prepare
    )
