"""The time limit of the current call. Every long loop checks it between iterations."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from isqa.runtime.jit import clock
from isqa.runtime.space import LOCAL, Space

_current: ContextVar[tuple[float, Space]] = ContextVar("deadline", default=(math.inf, LOCAL))


@contextmanager
def at(moment: float, ranks: Space) -> Iterator[None]:
    """Set the deadline inside the block. `moment` is a value of `clock`, so compilation does not count."""
    before = _current.get()
    try:
        _current.set((moment, ranks))
        yield
    finally:
        _current.set(before)


def is_set() -> bool:
    return _current.get()[0] < math.inf


def passed() -> bool:
    """Return whether the deadline has passed on any rank. All ranks must call this together."""
    moment, ranks = _current.get()
    return moment < math.inf and bool(ranks.largest(clock() >= moment))
