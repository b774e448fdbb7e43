"""How reading fails."""

from dataclasses import dataclass, fields

from isqa import _checks


class ReadError(ValueError):
    """What is wrong with a file's content. `load` adds the file's name."""

    def __init__(self, cause: str, line: int | None = None) -> None:
        super().__init__(cause if line is None else f"line {line}: {cause}")
        self.cause, self.line = cause, line


@dataclass(frozen=True)
class Limits:
    """Sizes beyond which a file is more likely damaged than large. epsilon is far below each."""

    max_index: int = 2**28
    max_line: int = 2**26
    max_bytes: int = 2**37

    def __post_init__(self) -> None:
        for limit in fields(self):
            _checks.count(limit.name, getattr(self, limit.name))


def shown(text: str) -> str:
    """A piece of a file, short and safe enough to print."""
    return repr(text if len(text) <= 40 else text[:40] + "…")
