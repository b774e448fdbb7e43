"""What the commands that fit and predict do with their results."""

import json
from pathlib import Path
from typing import Any


def check_output(path: Path | None, *others: Path | None) -> None:
    """Refuse before the work what would fail after it, or destroy an input."""
    if path is None:
        return
    if path.is_dir() or not path.parent.is_dir():
        raise ValueError(f"cannot write {path}: it is a folder, or its folder does not exist")
    if any(other and other.resolve() == path.resolve() for other in others):
        raise ValueError(f"cannot write {path}: another argument names the same file")


def show(summary: dict[str, Any], as_json: bool) -> None:
    lines = "\n".join(f"{key:<11}{value}" for key, value in summary.items() if value is not None)
    print(json.dumps(summary) if as_json else lines)
