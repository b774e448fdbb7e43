"""What the method has spent. Recording and stopping happen between its measurements."""

from collections.abc import Iterator
from contextlib import contextmanager

from isqa.linalg.data.tally import tally
from isqa.problems.smooth.term import SmoothTerm
from isqa.runtime.jit import clock


class Meter:
    """`spent` has the trace's columns, and is the same on every rank."""

    def __init__(self, f: SmoothTerm) -> None:
        self._ranks, self._entries = f.ranks, f.data.all_entries if f.data else 0
        self.spent = dict.fromkeys(self._readings(), 0.0)

    @contextmanager
    def running(self) -> Iterator[None]:
        before = self._readings()
        yield
        parts = self._ranks.each({key: now - before[key] for key, now in self._readings().items()})
        for key in self.spent:
            shares = [part[key] for part in parts]
            self.spent[key] += sum(shares) if key == "passes" else max(shares)

    def _readings(self) -> dict[str, float]:
        readings = {"seconds": clock()}
        if self._entries:
            readings["passes"] = tally.entries / self._entries
        if self._ranks.size > 1:
            readings["bytes_sent"] = self._ranks.bytes_sent
            readings["communication_seconds"] = self._ranks.seconds
        return readings
