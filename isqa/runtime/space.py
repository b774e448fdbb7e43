"""Reductions over a vector that may be distributed over processes."""

import math
from typing import Any

import numpy as np

from isqa.runtime.arrays import Array, Vector


class Space:
    """The processes that hold a variable, or the rows of the data. All reductions over them go through it.

    This base class is a single process. `Ranks` is the processes of an MPI job.
    """

    rank, size = 0, 1
    threads: int | None = None  # This is the process's share of its machine's cores.
    bytes_sent, seconds = 0, 0.0

    def sum(self, part: Array) -> Array:
        """Return the sum of the array `part` over all processes. `part` may be overwritten."""
        return part

    def total(self, part: float) -> float:
        """Return the sum of the number `part` over all processes."""
        return float(part)

    def largest(self, part: float) -> float:
        """Return the maximum of `part` over all processes."""
        return float(part)

    def smallest(self, part: float) -> float:
        return -self.largest(-part)

    def each(self, part: Any) -> list[Any]:
        """Return every process's `part`, in the order of their ranks."""
        return [part]

    def place(self, count: int) -> tuple[int, int]:
        """Return the sum of `count` over the lower ranks, and its sum over all ranks."""
        counts = self.each(count)
        return sum(counts[: self.rank]), sum(counts)

    def divided(self, size: int, work: float) -> tuple[slice, "Space"]:
        """Divide the work on `size` items, of which every process has a copy.

        Return this process's slice, and the space that sums over the slices. `work` is the number of
        multiplications before each sum. If it does not repay the communication, every process takes all
        items.
        """
        return slice(0, size), LOCAL

    def dot(self, a: Vector, b: Vector) -> float:
        return self.total(a.dot(b))

    def norm(self, a: Vector) -> float:
        return math.sqrt(self.dot(a, a))

    def nonzeros(self, a: Array) -> int:
        return int(self.total(int(np.count_nonzero(a))))


LOCAL = Space()
