"""Reductions over the variable."""

import numpy as np

from isqa._types import Vector


class Space:
    """Where a variable lives. Every sum, norm and stop decision over it goes through here.

    This space is one process. One that is spread over several overrides `total` and `largest`.
    """

    def total(self, part: float) -> float:
        """The sum of each process's `part`."""
        return float(part)

    def largest(self, part: float) -> float:
        """The maximum of each process's `part`."""
        return float(part)

    def dot(self, a: Vector, b: Vector) -> float:
        return self.total(a.dot(b))

    def norm(self, a: Vector) -> float:
        return float(np.sqrt(self.dot(a, a)))

    def nonzeros(self, a: Vector) -> int:
        return int(self.total(int(np.count_nonzero(a))))


LOCAL = Space()
