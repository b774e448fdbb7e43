"""Fetching a catalogue entry's file, which gets its final name only once it has been verified."""

import shutil
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import quote

from filelock import FileLock

from isqa.datasets.readers.load import load
from isqa.datasets.sources.catalogue import CATALOGUE, Entry
from isqa.datasets.sources.download import DownloadError, Patience, download, require_space
from isqa.runtime.files import sha256


@dataclass(frozen=True)
class Access:
    """Where files may come from: only `mirror` if it is given, and no network if `offline`."""

    mirror: str | None = None
    offline: bool = False
    patience: Patience = field(default_factory=Patience)


def held(entry: Entry, folder: Path) -> Path | None:
    """Return the path of the entry's file in `folder`, or None if it is not there."""
    return next((folder / file for file in entry.files if (folder / file).exists()), None)


def fetch(name: str, folder: Path, access: Access) -> Path:
    """Return the path of a catalogue entry's verified file in `folder`, and fetch it first if necessary."""
    return fetch_entry(name, CATALOGUE[name], folder, access)


def fetch_entry(name: str, entry: Entry, folder: Path, access: Access) -> Path:
    """Do what `fetch` does for any `entry`, trying each of its file names in turn."""
    folder.mkdir(parents=True, exist_ok=True)
    with FileLock(folder / f".{name}.lock"):
        if path := held(entry, folder):
            try:
                verify(entry, path.name, path)
            except MemoryError:
                raise
            except ValueError as error:
                raise ValueError(f"{error}; delete it to get it again") from None
            return path
        reasons = []
        for file in entry.files:
            partial = folder / f"{file}.part"
            # A leftover partial file may be of another version, so it earns one retry from scratch.
            for _ in range(1 + partial.exists()):
                try:
                    _transfer(access.mirror or entry.base_url, file, partial, access)
                    verify(entry, file, partial)
                    return partial.replace(folder / file)
                except DownloadError as error:
                    reasons.append(str(error))
                    break
                except MemoryError:  # The file may be valid, so it is kept.
                    raise
                except ValueError as error:
                    partial.unlink(missing_ok=True)
                    reasons.append(str(error))
    raise DownloadError(f"{name} could not be had: {'; '.join(dict.fromkeys(reasons))}")


def verify(entry: Entry, file: str, path: Path) -> None:
    """Check the SHA-256 where one is known, and else the shape and the nonzeros."""
    if expected := entry.files[file]:
        if (found := sha256(path)) != expected:
            raise ValueError(f"{path} has SHA-256 {found}, but {file} has {expected}")
        return
    X = load(path)[0]
    shape = *X.shape, X.size
    wanted = entry.rows, entry.columns, entry.nonzeros if entry.counted else X.size
    if shape != wanted:
        raise ValueError(f"{path} has (rows, columns, nonzeros) {shape}, but {file} has {wanted}")


def _transfer(source: str, file: str, partial: Path, access: Access) -> None:
    """Download or copy `file` from `source`, a URL or a folder, into `partial`."""
    if not source:
        raise DownloadError("it has no url, and there is no mirror")
    if source.startswith(("http://", "https://")):
        if access.offline:
            raise DownloadError("offline=true allows no download")
        download(f"{source.rstrip('/')}/{quote(file)}", partial, access.patience)
    elif (original := Path(source.removeprefix("file://"), file)).is_file():
        require_space(partial.parent, original.stat().st_size)
        shutil.copyfile(original, partial)
    else:
        raise DownloadError(f"the mirror has no file {original}")
