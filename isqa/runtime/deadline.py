"""The moment at which a call must end. Every long loop looks at it between two rounds."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from isqa.runtime.jit import clock
from isqa.runtime.space import LOCAL, Space

_current: ContextVar[tuple[float, Space]] = ContextVar("deadline", default=(math.inf, LOCAL))


@contextmanager
def at(moment: float, ranks: Space) -> Iterator[None]:
    """`moment` is a reading of `clock`, so compiling does not count."""
    before = _current.get()
    try:
        _current.set((moment, ranks))
        yield
    finally:
        _current.set(before)


def is_set() -> bool:
    return _current.get()[0] < math.inf


def passed() -> bool:
    """All ranks must ask together, and get one answer."""
    moment, ranks = _current.get()
    return moment < math.inf and bool(ranks.largest(clock() >= moment))
