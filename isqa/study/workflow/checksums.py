"""Deciding whether a job, such as a run, is up to date or must be redone.

A job's *stamp* is a hash of its settings, code and inputs; `batches.py` lists what goes into it. When a
job ends, a *seal* is written: a JSON file, usually in `data/checksums`, with the stamp (under the key
`code`) and the checksums of the files that the job wrote and read. `fault_of` has a job redone if:

- it has no readable seal, because it never finished or its settings gave it a new file name;
- its stamp has changed;
- a file that the user's code read has changed;
- a file that it wrote is missing or damaged; or
- it is a run that waited for a processor, and `reopen_disturbed` has marked it to be timed again.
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
# A disturbed run is made at most this many times, since one with more threads than cores disturbs itself.
_MOST_TRIES = 3
_AGAIN = "again"  # This replaces the stamp in a seal, so that the job is redone.


def seal(
    output: str,
    stamp: str = "",
    files: Iterable[Path] = (),
    inputs: Iterable[str] = (),
    disturbed: bool = False,
    causes: dict[str, str] | None = None,
) -> None:
    """Mark a job as done: store its stamp, and the checksums of `output`, `files` and `inputs`.

    `files` are the other files that it wrote, and `inputs` are those that the user's code read. For a
    `disturbed` run, the seal also counts the attempts so far. `causes` are for `why_redone`.
    """
    folder, earlier = Path(output).parent, _read_seal(output)
    own = [file for file in (Path(output), *files) if file.is_file() and file.name[0] != "."]
    checksums = {str(file.relative_to(folder)): sha256(file) for file in own}
    read = {os.path.relpath(path): _checksum_of(path) for path in inputs}
    tries = earlier.get("disturbed", 0) + 1 if earlier.get("code") == _AGAIN else 1
    sealed = {"code": stamp, "files": checksums, "inputs": read, "disturbed": tries * disturbed}
    write_json(_seal_path(output), sealed | {"causes": causes or {}}, _FORMAT)


def reopen_disturbed(outputs: Iterable[str], threads: int) -> bool:
    """Mark disturbed runs to be redone if `threads` processors are free. Return whether any were marked."""
    seals = {o: s for o in outputs if 0 < (s := _read_seal(o)).get("disturbed", 0) < _MOST_TRIES}
    if not seals or not is_calm(threads):
        return False
    for output, sealed in seals.items():
        write_json(_seal_path(output), sealed | {"code": _AGAIN}, _FORMAT)
    return True


def inputs_of(output: str) -> list[str]:
    """Return the files that the user's code read while `output` was made."""
    return list(_read_seal(output).get("inputs", ()))


def _read_seal(output: str) -> dict[str, Any]:
    """Return the seal of `output`, or {} if it cannot be read."""
    try:
        return read_json(_seal_path(output), _FORMAT)
    except (OSError, ValueError):
        return {}


def _checksum_of(path: str) -> str | None:
    return sha256(path) if os.path.isfile(path) else None


def fault_of(output: str, stamp: str = "") -> str | None:
    """Return None if `output` is up to date, and otherwise a string, which means that its job is redone.

    The string names a missing or damaged file. It is empty for every other cause, so test it with `is
    None`.
    """
    try:
        sealed = read_json(_seal_path(output), _FORMAT)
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


def why_redone(output: str, stamp: str, causes: dict[str, str]) -> str:
    """Return why a finished run is out of date, or "" if it was never made with these settings.

    `causes` has a hash of each thing but the settings that its `stamp` covers, by the name that the user
    is given.
    """
    sealed = _read_seal(output)
    if sealed.get("code") == _AGAIN:
        return "it waited for a processor"
    changed = [name for name, own in causes.items() if sealed.get("causes", {}).get(name) != own]
    if not changed and sealed.get("code") != stamp:
        changed = ["a setting"]
    changed += [path for path, sha in sealed.get("inputs", {}).items() if _checksum_of(path) != sha]
    verb = "has" if len(changed) == 1 else "have"
    return f"{' and '.join(changed)} {verb} changed" if sealed and changed else ""


def sealed_with(output: str) -> list[str]:
    """Return the files that the job of `output` wrote last time."""
    with suppress(TypeError):
        names = _read_seal(output).get("files", ())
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
    """Delete the report and the figures if a table that they were made from is missing or damaged."""
    if fault_of(layout.TABLE_FILES[0]) or not all(map(Path.exists, map(Path, layout.TABLE_FILES))):
        discard(layout.DRAWN)
        discard(sealed_with(layout.REPORT))


def _seal_path(output: str) -> Path:
    """Return the path of the seal. A data set's seal lies in its cache, which studies may share."""
    path = Path(output)
    if path.parent.parent == Path(layout.DATASET).parent.parent:
        return path.with_name(".checksums")
    return Path(layout.CHECKSUMS, layout.file_key(path.stem, output))
