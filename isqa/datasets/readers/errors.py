"""How reading fails."""


class ReadError(ValueError):
    """What is wrong with a file's content. `load` adds the file's name."""

    def __init__(self, cause: str, line: int | None = None) -> None:
        super().__init__(cause if line is None else f"line {line}: {cause}")
        self.cause, self.line = cause, line


def shown(text: str) -> str:
    """A piece of a file, short and safe enough to print."""
    return repr(text if len(text) <= 40 else text[:40] + "…")
