"""Recreating a study from its stored results in a fresh folder, so that it can be run again."""

import os
import shlex
import shutil
from collections.abc import Iterator
from functools import cache
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple

import yaml

from isqa.datasets.sources.catalogue import CATALOGUE
from isqa.migrations.results import content_of
from isqa.runtime.files import sha256, write_text
from isqa.study.config import layout
from isqa.study.results.storage import Tables

_MOST_LEVELS = 32  # A stored path may lead at most this many levels above the study's folder.


class Wanted(NamedTuple):
    """A data file that the study needs. Older releases stored no size, and for some files no checksum."""

    name: str
    sha256: str | None = None
    bytes: int | None = None


class ChangedError(Exception):
    """A data file has the right name, but other content."""


class DataFolder:
    """A folder in which to find data files. With `searching`, they may have any name and any subfolder."""

    def __init__(self, folder: Path, searching: bool) -> None:
        self.folder, self._checksum = folder, cache(sha256)
        self._files = sorted(p for p in folder.rglob("*") if p.is_file()) if searching else []

    def find(self, wanted: Wanted) -> Path | None:
        """Return the wanted file, or None. Raise `ChangedError` if only a changed copy is found."""
        base = Path(wanted.name).name
        places = [
            self.folder / wanted.name,
            self.folder / base,
            self.folder / layout.DOWNLOADS / base,
        ]
        named = [path for path in places if path.is_file()] + [
            p for p in self._files if p.name == base
        ]
        if wanted.sha256 is None:
            return next(iter(named), None)
        for path in (*named, *self._files):
            if (
                wanted.bytes in (None, path.stat().st_size)
                and self._checksum(path) == wanted.sha256
            ):
                return path
        if named:
            raise ChangedError(
                f"{named[0]} has changed: the study read a file with SHA-256 {wanted.sha256}"
            )
        return None


def unpack(tables: Tables, data_folder: DataFolder, root: Path) -> tuple[Path, dict[str, Any]]:
    """Write the study and its data under `root`. Return the study file, and the config that it ran with."""
    study = tables.study
    if "content" not in study or "merged" in study:
        raise ValueError("these results are merged from several studies; verify each of those")
    if tables.runs.empty:
        raise ValueError("these results have no run that can be made again")
    wanted = list(_wanted(tables))
    names = [*study.get("sources", {}), *(file.name for file in wanted)]
    folder = root.joinpath("study", *["in"] * _levels_up(names))
    places = {name: Path(os.path.normpath(folder / name.lstrip("/"))) for name in names}
    for name, text in study.get("sources", {}).items():
        write_text(places[name], text)
    for file in wanted:
        if not (found := data_folder.find(file)):
            raise ValueError(
                f"{data_folder.folder} lacks the data file {file.name}; give its folder with --data"
            )
        _link(found, places[file.name])
    # A loader may read files without going through Python, and older releases did not record its reads.
    for path in data_folder.folder.iterdir() if ".py:" in repr(study["content"]) else ():
        if path.suffix != ".py" and not root.is_relative_to(path.resolve()):
            _link(path, folder / path.name)
    for file in _published(tables):
        if found := data_folder.find(file):
            _link(found, root / layout.DOWNLOADS / file.name)
    content = yaml.safe_dump(
        _relocated(content_of(study), places), sort_keys=False, allow_unicode=True
    )
    (path := folder / f"{Path(study['study']).name}.yaml").unlink(missing_ok=True)
    write_text(path, content)
    return path, _config(tables)


def _levels_up(names: list[str]) -> int:
    most = max((PurePosixPath(name).parts.count("..") for name in names), default=0)
    if most > _MOST_LEVELS:
        raise ValueError(
            f"a file of the study exceeds the limit of {_MOST_LEVELS} levels above its folder"
        )
    return most


def _link(original: Path, place: Path) -> None:
    """Link `place` to `original`. A small file is copied instead, so that the study cannot overwrite it."""
    if not place.exists():
        place.parent.mkdir(parents=True, exist_ok=True)
        is_small = original.is_file() and original.stat().st_size < 2**26
        shutil.copy(original, place) if is_small else place.symlink_to(original.resolve())


def _entries(tables: Tables) -> dict[str, dict[str, Any]]:
    """Return the study's entries for the data sets that were run."""
    names = set(tables.runs["dataset"])
    entries = tables.study["content"].get("datasets", {})
    return {
        k: e for k, e in entries.items() if any(n == k or n.startswith(f"{k}, ") for n in names)
    }


def _wanted(tables: Tables) -> Iterator[Wanted]:
    """Yield the user's data files that the study read.

    Older releases stored only `data_sha256`, which is the file's checksum unless rows were held out.
    """
    inputs, ran = tables.study.get("inputs"), _entries(tables)
    yield from (Wanted(name, own["sha256"], own["bytes"]) for name, own in (inputs or {}).items())
    checksums = dict(zip(tables.runs["dataset"], tables.runs.get("data_sha256", ()), strict=True))
    for name, entry in ran.items() if inputs is None else ():
        if "path" in entry and "use" not in entry:
            yield Wanted(
                entry["path"], None if isinstance(entry.get("test"), float) else checksums.get(name)
            )
        if isinstance(entry.get("test"), str) and entry["test"] not in CATALOGUE:
            yield Wanted(entry["test"])


def _published(tables: Tables) -> Iterator[Wanted]:
    """Yield the downloadable files that the study used. Any that are not found locally are fetched later."""
    for entry in _entries(tables).values():
        yield from (
            [Wanted(entry["file"], entry["sha256"])]
            if "sha256" in entry and "use" not in entry
            else []
        )
        for name in CATALOGUE.keys() & {str(entry.get(key)) for key in ("catalogue", "test")}:
            yield from (Wanted(*each) for each in CATALOGUE[name].files.items())


def _relocated(content: Any, places: dict[str, Path]) -> Any:
    """Replace each absolute path in `content` by the unpacked file whose name matches its end."""
    if isinstance(content, dict):
        return {key: _relocated(value, places) for key, value in content.items()}
    if isinstance(content, list):
        return [_relocated(value, places) for value in content]
    if isinstance(content, str) and content.startswith(("/", "~/")):
        file, colon, function = content.rpartition(":") if ".py:" in content else (content, "", "")
        tails = {"/" + name.replace("../", "").lstrip("/"): path for name, path in places.items()}
        if found := max(
            (tail for tail in tails if f"/{file}".endswith(tail)), key=len, default=None
        ):
            return f"{tails[found]}{colon}{function}"
    return content


def _config(tables: Tables) -> dict[str, Any]:
    """Return the config for running the study again. The second release stored it only in its `command`."""
    words = shlex.split(tables.study.get("command", ""))[4:]
    config = tables.study.get("config") or {
        k: yaml.safe_load(v) for k, _, v in (w.partition("=") for w in words)
    }
    ran = {"datasets": list(entries)} if (entries := _entries(tables)) else {}
    return dict(config) | ran | {"threads": int(tables.runs["threads"].max())}
