"""Atomic writing of files, versioned JSON, and hashes of files."""

import hashlib
import json
import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

PathLike = str | os.PathLike[str]


@contextmanager
def atomic(path: PathLike) -> Iterator[Path]:
    """Yield a temporary path, and rename it to `path` if the block succeeds. No partial file is left."""
    final = Path(path)
    final.parent.mkdir(parents=True, exist_ok=True)
    # The suffix stays, because writers choose their format by it.
    scratch = final.with_name(f".partial-{uuid.uuid4().hex}{final.suffix}")
    try:
        yield scratch
        scratch.replace(final)
    finally:
        scratch.unlink(missing_ok=True)


def write_text(path: PathLike, text: str) -> None:
    with atomic(path) as scratch:
        scratch.write_text(text, encoding="utf-8")


def json_safe(content: Any) -> Any:
    """Return `content` as valid JSON data, with None for NaN and infinity, which JSON lacks."""
    return json.loads(json.dumps(content), parse_constant=lambda _: None)


def write_json(path: PathLike, content: dict[str, Any], version: int) -> None:
    write_text(path, json.dumps({"format": version, **content}) + "\n")


@contextmanager
def naming_damage(path: PathLike) -> Iterator[None]:
    """Turn an error in parsing a stored file into a ValueError that names the file."""
    try:
        yield
    except (
        ArithmeticError,
        AttributeError,
        LookupError,
        RuntimeError,
        TypeError,
        ValueError,
    ) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else " ".join(str(error).split())
        raise ValueError(f"{path} is damaged, or isqa did not write it: {cause}") from None


def read_json(path: PathLike, newest: int) -> dict[str, Any]:
    """Read a file from `write_json`, whose format version must be at most `newest`."""
    with naming_damage(path):
        content = dict(json.loads(Path(path).read_bytes()))
    require_format(path, content.pop("format", None), newest)
    return content


def require_format(path: PathLike, found: object, newest: int) -> None:
    """Raise ValueError unless the format version `found` is an integer of at most `newest`."""
    if not isinstance(found, int):
        raise ValueError(f"{path} has no format version, so isqa did not write it")
    if found > newest:
        raise ValueError(f"{path} has format {found}; this isqa reads up to {newest}: upgrade it")


def sha256(path: PathLike) -> str:
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def source_hash(*sources: Path) -> str:
    """Return a hash of the given files, and of the Python files, templates and studies in given folders."""
    digest = hashlib.sha256()
    for source in sources:
        for file in sorted(_source_files(source)) if source.is_dir() else [source]:
            digest.update(file.read_bytes())
    return digest.hexdigest()[:16]


def _source_files(folder: Path) -> Iterator[Path]:
    for parent, folders, names in os.walk(folder):
        # Every import hashes some folders, and their caches hold hundreds of kernels.
        folders[:] = set(folders) - {"__pycache__"}
        for name in names:
            if name.endswith((".py", ".html", ".css", ".js", ".yaml")):
                yield Path(parent, name)
