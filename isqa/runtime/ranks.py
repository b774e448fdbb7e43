"""The processes of an MPI job, through mpi4py."""

import math
import os
import pickle
import sys
import time
from collections.abc import Callable
from fractions import Fraction
from typing import Any

import numpy as np

from isqa.runtime.arrays import Array
from isqa.runtime.jit import clock
from isqa.runtime.space import Space
from isqa.runtime.threads import even_bounds, thread_count, usable_processors

# MPI launchers put the number of ranks in one of these variables.
_SIZE_VARIABLES = ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE")
# srun sets a task count for every step. The tasks are an MPI job only if one of these is also set.
_RANK_VARIABLES = ("PMIX_RANK", "PMI_RANK", "PALS_RANKID")
# Other ranks wait this many seconds for rank 0 to report an error, so that one that all ranks share is
# printed once.
_REPORT_DELAY = 2.0
# A message's round trip, about 40 µs on Ethernet, takes as long as this many multiplications.
_ROUND_TRIP = 80_000


class Ranks(Space):
    """The `Space` of the ranks of the MPI communicator `comm`.

    An uncaught exception on one rank aborts them all, since the others would wait for it forever.
    """

    def __init__(self, comm: Any) -> None:
        from mpi4py import MPI

        self._comm, self._mpi = comm, MPI
        self.rank, self.size = comm.Get_rank(), comm.Get_size()
        node, mine = MPI.Get_processor_name(), usable_processors()
        neighbours = [theirs for name, theirs in self.each((node, mine)) if name == node]
        share = sum(Fraction(1, sum(cpu in theirs for theirs in neighbours)) for cpu in mine)
        self.threads = max(min(thread_count(), int(share)), 1)
        if sys.excepthook is sys.__excepthook__ and self.size > 1:
            sys.excepthook = lambda *error: end_all(comm, lambda: sys.__excepthook__(*error), 1)

    def sum(self, part: Array) -> Array:
        return self._reduced(part, self._mpi.SUM)

    def total(self, part: float) -> float:
        return float(self.sum(np.array([part], np.float64))[0])

    def largest(self, part: float) -> float:
        return float(self._reduced(np.array([part], np.float64), self._mpi.MAX)[0])

    def each(self, part: Any) -> list[Any]:
        began, parts = clock(), list(self._comm.allgather(part))
        self._count(len(pickle.dumps(part)), began)
        return parts

    def divided(self, size: int, work: float) -> tuple[slice, Space]:
        if work * (1 - 1 / self.size) <= _ROUND_TRIP * math.log2(self.size):
            return super().divided(size, work)
        return slice(*even_bounds(size, self.size)[self.rank :][:2]), self

    def _reduced(self, part: Array, operation: Any) -> Array:
        began, part = clock(), np.ascontiguousarray(part)
        self._comm.Allreduce(self._mpi.IN_PLACE, part, operation)
        self._count(part.nbytes, began)
        return part

    def _count(self, sent: int, began: float) -> None:
        self.bytes_sent += sent
        self.seconds += clock() - began


def launched_world() -> Any:
    """Return COMM_WORLD if mpiexec or srun started this process as one of several ranks, or else None."""
    names = (
        [*_SIZE_VARIABLES, "SLURM_STEP_NUM_TASKS"]
        if os.environ.keys() & _RANK_VARIABLES
        else _SIZE_VARIABLES
    )
    size = next((int(os.environ[name]) for name in names if name in os.environ), 1)
    if size == 1:
        return None
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        raise ValueError(
            f"{size} processes need the extra isqa-opt[mpi] and MPI: {error}"
        ) from None
    if MPI.COMM_WORLD.Get_size() != size:
        raise ValueError(f"{size} processes were started by another MPI than the one mpi4py uses")
    return MPI.COMM_WORLD


def end_all(comm: Any, report: Callable[[], None], status: int) -> None:
    """Call `report` to print an error, and abort every rank with this `status`."""
    time.sleep(_REPORT_DELAY if comm.Get_rank() else 0)
    report()
    sys.stderr.flush()
    time.sleep(0.1)  # The launcher needs time to forward the message.
    comm.Abort(status)
