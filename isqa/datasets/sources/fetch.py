"""Getting a catalogue entry's file, and checking it before it takes its name."""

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
    return next((folder / file for file in entry.files if (folder / file).exists()), None)


def fetch(name: str, folder: Path, access: Access) -> Path:
    """The checked file of a catalogue entry in `folder`, which gets it first if it must."""
    return fetch_entry(name, CATALOGUE[name], folder, access)


def fetch_entry(name: str, entry: Entry, folder: Path, access: Access) -> Path:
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
            # What an earlier call left may be the start of another version of the file.
            for _ in range(1 + partial.exists()):
                try:
                    _transfer(access.mirror or entry.base_url, file, partial, access)
                    verify(entry, file, partial)
                    return partial.replace(folder / file)
                except DownloadError as error:
                    reasons.append(str(error))
                    break
                except MemoryError:  # The file may be right, so it stays.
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
