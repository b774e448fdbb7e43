"""What every reader takes and returns."""

from __future__ import annotations

from dataclasses import dataclass, fields
from typing import Any, NamedTuple

from isqa import _checks
from isqa._types import Array


@dataclass(frozen=True)
class Options:
    """The arguments of `load`. Past a limit, a file is more likely damaged than large."""

    zero_based: bool | None = None
    label: str | int | None = None
    header: bool | None = None
    columns: int | None = None
    max_index: int = 2**28
    max_line: int = 2**26
    max_bytes: int = 2**37

    @classmethod
    def among(cls, given: dict[str, Any]) -> Options:
        return cls(
            **{field.name: given[field.name] for field in fields(cls) if field.name in given}
        )

    def __post_init__(self) -> None:
        for limit in ("max_index", "max_line", "max_bytes"):
            _checks.count(limit, getattr(self, limit))
        if self.columns is not None:
            _checks.count("columns", self.columns)
        if not isinstance(self.label, str | None):
            _checks.count("label", self.label, least=0)
        for flag in ("zero_based", "header"):
            if getattr(self, flag) not in (True, False, None):
                raise ValueError(f"{flag} must be True, False or None, not {getattr(self, flag)!r}")


class Contents(NamedTuple):
    """`reading` holds what makes another file's columns mean the same: options, and `names`."""

    X: Any
    y: Array
    reading: dict[str, Any]


def extend(array: Array, more: Array) -> None:
    """Grow in place. A large array is remapped, not copied, so memory peaks near its final size."""
    size = len(array)
    array.resize((size + len(more), *array.shape[1:]), refcheck=False)
    array[size:] = more
