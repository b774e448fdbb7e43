"""Reductions over a vector that may be spread over processes."""

import math
from typing import Any

import numpy as np

from isqa.runtime.arrays import Array, Vector


class Space:
    """Where a variable lives, or the rows of the data. Every sum and decision over them goes here.

    This space is one process; `Ranks` is several.
    """

    rank, size = 0, 1
    threads: int | None = None  # This process's share of its machine.
    bytes_sent, seconds = 0, 0.0

    def sum(self, part: Array) -> Array:
        """The sum of each process's `part`, which may be overwritten."""
        return part

    def total(self, part: float) -> float:
        """The sum of each process's `part`."""
        return float(part)

    def largest(self, part: float) -> float:
        """The maximum of each process's `part`."""
        return float(part)

    def smallest(self, part: float) -> float:
        return -self.largest(-part)

    def each(self, part: Any) -> list[Any]:
        """Each process's `part`, in order."""
        return [part]

    def place(self, count: int) -> tuple[int, int]:
        """How many items the earlier processes have, and how many all have."""
        counts = self.each(count)
        return sum(counts[: self.rank]), sum(counts)

    def divided(self, size: int, work: float) -> tuple[slice, "Space"]:
        """This process's part of `size` items that all hold, and the space that sums over the parts.

        Each sum follows so many multiplications. If those are too few, every process keeps all items.
        """
        return slice(0, size), LOCAL

    def dot(self, a: Vector, b: Vector) -> float:
        return self.total(a.dot(b))

    def norm(self, a: Vector) -> float:
        return math.sqrt(self.dot(a, a))

    def nonzeros(self, a: Array) -> int:
        return int(self.total(int(np.count_nonzero(a))))


LOCAL = Space()
