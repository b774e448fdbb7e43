"""JSON with a checksum of its content, so that a changed digit is noticed."""

import hashlib
import json
from pathlib import Path
from typing import Any

from isqa.runtime.files import read_json, write_json


def write_with_checksum(path: Path, content: dict[str, Any], version: int) -> None:
    write_json(path, content | {"checksum": _checksum(content)}, version)


def read_with_checksum(path: Path, newest: int) -> dict[str, Any]:
    """Read a JSON file of format version `newest` or older, and verify its checksum if it has one."""
    content = read_json(path, newest)
    if "checksum" in content and content.pop("checksum") != _checksum(content):
        has_nan = any(word in json.dumps(content) for word in ("NaN", "Infinity"))
        cause = "it holds NaN or infinity" if has_nan else "it does not match its checksum"
        raise ValueError(f"{path} is damaged: {cause}")
    return content


def _checksum(content: dict[str, Any]) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()
