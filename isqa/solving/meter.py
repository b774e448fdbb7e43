"""The time, data passes and messages that a method has spent. Recording and stopping do not count."""

from isqa.linalg.data.tally import tally
from isqa.problems.smooth.term import SmoothTerm
from isqa.runtime.jit import clock


class Meter:
    """Measures what runs inside `with`. `spent` has the trace's columns, and is the same on every rank."""

    def __init__(self, f: SmoothTerm) -> None:
        self._ranks, self._entries = f.ranks, f.data.all_entries if f.data else 0
        self.spent = dict.fromkeys(self._readings(), 0.0)

    def __enter__(self) -> None:
        self._before = self._readings()

    def __exit__(self, failure: type[BaseException] | None, *_: object) -> None:
        if failure:  # The other ranks may never come here.
            return
        used = {key: now - self._before[key] for key, now in self._readings().items()}
        if self._ranks.size > 1:
            parts = self._ranks.each(used)
            used = {key: (sum if key == "passes" else max)(p[key] for p in parts) for key in used}
        for key, amount in used.items():
            self.spent[key] += amount

    def _readings(self) -> dict[str, float]:
        readings = {"seconds": clock()}
        if self._entries:
            readings["passes"] = tally.entries / self._entries
        if self._ranks.size > 1:
            readings["bytes_sent"] = self._ranks.bytes_sent
            readings["communication_seconds"] = self._ranks.seconds
        return readings
