"""Counters of each thread's work: the data `entries` that it read, and its `calls` of f, ∇f and the prox."""

import threading
from collections import Counter


class _Tally(threading.local):
    def __init__(self) -> None:
        self.entries, self.calls = 0.0, Counter[str]()


tally = _Tally()
