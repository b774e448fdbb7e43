"""What each job of the workflow wrote, so that a lost or damaged file is made again.

A `stamp` is a hash of all that an output was made from: its settings, its code and its inputs.
"""

import os
import shutil
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

from isqa.runtime.files import read_json, sha256, write_json
from isqa.study.config import layout
from isqa.study.running.waiting import is_calm

_FORMAT = 1
_MOST_TRIES = (
    3  # A run that disturbs itself, with more threads than cores, must not be redone for ever.
)
_AGAIN = "again"  # In place of a stamp.


def seal(
    output: str,
    stamp: str = "",
    files: Iterable[Path] = (),
    inputs: Iterable[str] = (),
    disturbed: bool = False,
) -> None:
    """Note the checksums of `output`, of the job's other `files`, and of `inputs` that it has read."""
    folder, earlier = Path(output).parent, _sealed(output)
    own = [file for file in (Path(output), *files) if file.is_file() and file.name[0] != "."]
    checksums = {str(file.relative_to(folder)): sha256(file) for file in own}
    read = {os.path.relpath(path): _checksum_of(path) for path in inputs}
    tries = earlier.get("disturbed", 0) + 1 if earlier.get("code") == _AGAIN else 1
    sealed = {"code": stamp, "files": checksums, "inputs": read, "disturbed": tries * disturbed}
    write_json(_seal_of(output), sealed, _FORMAT)


def reopen_disturbed(outputs: Iterable[str], threads: int) -> bool:
    """If the machine is calm, let the runs that were disturbed be made again. Say if there are any."""
    seals = {o: s for o in outputs if 0 < (s := _sealed(o)).get("disturbed", 0) < _MOST_TRIES}
    if not seals or not is_calm(threads):
        return False
    for output, sealed in seals.items():
        write_json(_seal_of(output), sealed | {"code": _AGAIN}, _FORMAT)
    return True


def inputs_of(output: str) -> list[str]:
    """The files that a user's code read for it."""
    return list(_sealed(output).get("inputs", ()))


def _sealed(output: str) -> dict[str, Any]:
    try:
        return read_json(_seal_of(output), _FORMAT)
    except (OSError, ValueError):
        return {}


def _checksum_of(path: str) -> str | None:
    return sha256(path) if os.path.isfile(path) else None


def fault_of(output: str, stamp: str = "") -> str | None:
    """Why the job must be done again, if it must. The text is empty unless a file has come to harm."""
    try:
        sealed = read_json(_seal_of(output), _FORMAT)
        inputs = sealed.get("inputs", {}).items()
        if sealed["code"] != stamp or any(_checksum_of(path) != sha for path, sha in inputs):
            return ""
        files = {Path(output).parent / name: sha for name, sha in sealed["files"].items()}
    except (OSError, ValueError, KeyError, AttributeError):
        return ""
    for file, checksum in files.items():
        if not file.is_file():
            return f"{file} is missing"
        if sha256(file) != checksum:
            return f"{file} is damaged"
    return None


def sealed_with(output: str) -> list[str]:
    """The files that its job wrote last time."""
    with suppress(TypeError):
        names = _sealed(output).get("files", ())
        return [
            str(Path(output).parent / name)
            for name in names
            if ".." not in Path(name).parts and not Path(name).is_absolute()
        ]
    return []


def discard(outputs: Iterable[str]) -> None:
    for path in map(Path, outputs):
        if path.is_dir():
            shutil.rmtree(path)
        else:
            path.unlink(missing_ok=True)


def withdraw_stale_report() -> None:
    """Remove what was drawn from the tables, if one of these is lost or damaged."""
    if fault_of(layout.TABLE_FILES[0]) or not all(map(Path.exists, map(Path, layout.TABLE_FILES))):
        discard(layout.DRAWN)
        discard(sealed_with(layout.REPORT))


def _seal_of(output: str) -> Path:
    """A data set's seal is shared, as its cache is."""
    path = Path(output)
    if path.parent.parent == Path(layout.DATASET).parent.parent:
        return path.with_name(".checksums")
    return Path(layout.CHECKSUMS, layout.file_key(path.stem, output))
