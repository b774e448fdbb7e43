"""The options, result type and errors that all readers share."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields
from typing import Any, NamedTuple

import numpy as np

from isqa.runtime import checks
from isqa.runtime.arrays import Array


@dataclass(frozen=True)
class Options:
    """The options of the readers, most of which are documented at `load`.

    The `max_` limits exist because a file that exceeds one is more likely to be damaged than large.
    """

    zero_based: bool | None = None
    label: str | int | None = None
    header: bool | None = None
    columns: int | None = None
    max_index: int = 2**28
    max_line: int = 2**26
    max_bytes: int = 2**37
    drop: Any = ()  # Column names or indices. A single one is wrapped in a tuple.
    keep: Any = ()
    decimal: str | None = None
    sheet: str | None = None
    quotes: bool | None = None
    dates: str | None = None
    century: int | None = None
    model: dict[str, Any] | None = None  # For prediction, the `reading` of the training file.

    @classmethod
    def among(cls, given: dict[str, Any]) -> Options:
        """Build the options from a dictionary, ignoring its other keys."""
        return cls(**{f.name: given[f.name] for f in fields(cls) if f.name in given})

    def require_size(self, size: int) -> None:
        if size > self.max_bytes:
            raise ReadError(f"it holds more than max_bytes={self.max_bytes:,} bytes")

    def __post_init__(self) -> None:
        for limit in ("max_index", "max_line", "max_bytes"):
            checks.count(limit, getattr(self, limit))
        if self.columns is not None:
            checks.count("columns", self.columns)
        if not isinstance(self.label, str | None):
            checks.count("label", self.label, least=0)
        for name in ("drop", "keep"):
            given = () if getattr(self, name) is None else getattr(self, name)
            keys = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
            checked = [str(k) if isinstance(k, str) else checks.count(name, k, 0) for k in keys]
            object.__setattr__(self, name, tuple(checked))
        if self.decimal not in (None, ".", ","):
            raise ValueError(f"decimal must be '.' or ',', not {self.decimal!r}")
        for flag in ("zero_based", "header", "quotes"):
            if getattr(self, flag) not in (True, False, None):
                raise ValueError(f"{flag} must be True, False or None, not {getattr(self, flag)!r}")


class Contents(NamedTuple):
    """The data that a reader returns, with a record of how it was read.

    `reading` holds the options and column `names` that are needed to read another file in the same way.
    It also holds the `warnings` of the reader, so that the cache can repeat them.
    """

    X: Any
    y: Array
    reading: dict[str, Any]


class ReadError(ValueError):
    """A file's content is invalid. `load` adds the file's name to the message."""

    def __init__(self, cause: str, line: int | None = None) -> None:
        super().__init__(cause if line is None else f"line {line}: {cause}")
        self.cause, self.line = cause, line


class AmbiguityError(ValueError):
    """A column is ambiguous. `text` is a cell that shows this, from which `Table` finds the line number."""

    def __init__(self, cause: str, text: str) -> None:
        super().__init__(cause)
        self.text = text


def listed(items: Sequence[Any], most: int = 5) -> str:
    """Join the first `most` items for a message, and count the rest."""
    shown = (quoted(item) if isinstance(item, str) else str(item) for item in items[:most])
    return ", ".join(shown) + f" and {len(items) - most:,} more" * (len(items) > most)


def quoted(text: str) -> str:
    """Quote text from a file for a message, shortened and with control characters escaped."""
    return repr(text if len(text) <= 40 else text[:40] + "…")


def no_labels(rows: int) -> Array:
    """Return placeholder labels for unlabelled rows: the empty string, which is no model's class."""
    return np.full(rows, "")


def extend(array: Array, more: Array) -> None:
    """Append `more` to `array` in place.

    A large array is remapped and not copied, so peak memory stays near its final size.
    """
    size = len(array)
    array.resize((size + len(more), *array.shape[1:]), refcheck=False)
    array[size:] = more
