"""Tracking the files that a user's code opens, so that a result is redone when one of them changes."""

import os
import sys
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from isqa.study.config.plugins import is_own

_SYSTEM = ("/proc/", "/sys/", "/dev/", f"{sys.prefix}/lib", f"{sys.base_prefix}/lib")
_CODE = (".py", ".pyc", ".nbi", ".nbc")  # Python's source and bytecode, and numba's cache.


class Opened(NamedTuple):
    path: str
    written: bool


_listeners: list[tuple[Path, Callable[[Opened], None]]] = []
# Files opened while a module is imported. It is imported only once, but later runs depend on them too.
_by_imports: set[Opened] = set()


@contextmanager
def watching_files(folder: Path, tell: Callable[[Opened], None]) -> Iterator[None]:
    """Call `tell` for each file that Python opens while code from `folder` is running."""
    _install_hook()
    for opened in _by_imports:
        tell(opened)
    _listeners.append((folder, tell))
    try:
        yield
    finally:
        _listeners.pop()


def inputs_among(files: list[Opened]) -> set[str]:
    """Return the paths that were only read. A file that the code also writes is taken as a log or cache."""
    return {file.path for file in files} - {file.path for file in files if file.written}


@cache
def _install_hook() -> None:
    process = os.getpid()

    def hook(event: str, arguments: tuple[Any, ...]) -> None:
        if event == "open" and _listeners and os.getpid() == process:
            _report_open(arguments[0], arguments[2])

    sys.addaudithook(hook)


def _report_open(file: Any, flags: int) -> None:
    """Report an opened file if the user's code is on the stack, unless it is code or a system file."""
    if isinstance(file, int):
        return
    path, (folder, tell) = os.path.abspath(os.fsdecode(file)), _listeners[-1]
    if path.startswith(_SYSTEM) or path.endswith(_CODE) or os.path.isdir(path):
        return
    stack = (frame.f_code for frame, _ in traceback.walk_stack(sys._getframe()))
    if callers := [code for code in stack if is_own(Path(code.co_filename), folder)]:
        tell(opened := Opened(path, bool(flags & (os.O_WRONLY | os.O_RDWR))))
        if callers[0].co_name == "<module>" and len(callers) > 1:
            _by_imports.add(opened)
