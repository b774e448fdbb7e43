"""What results store of the user's files, so that someone else can reproduce them.

Paths are relative to the study's folder. Python files are stored whole, and others only as checksums.
"""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from isqa.runtime.files import sha256
from isqa.study.config.datasets import Dataset
from isqa.study.config.plugins import files_used
from isqa.study.config.study import Study


def sources_of(study: Study) -> dict[str, str]:
    """Return the text of each Python file that the study uses, by its path."""
    return {
        os.path.relpath(path, study.folder): path.read_text("utf-8", "replace")
        for path in sorted(files_used(study.content, study.folder)[0])
        if path.suffix == ".py"
    }


def named_inputs(study: Study, datasets: list[Dataset]) -> list[str]:
    """Return the data files, and the non-Python files in the study's folder that its commands name."""
    used = files_used(study.content, study.folder)[0]
    programs = [p for p in used if p.suffix != ".py" and p.is_relative_to(study.folder)]
    return sorted({*map(str, programs), *(file for own in datasets for file in own.files)})


def checksums_of(inputs: Iterable[str], folder: Path) -> dict[str, Any]:
    return {
        os.path.relpath(path, folder): {"sha256": sha256(path), "bytes": os.path.getsize(path)}
        for path in sorted(set(map(os.path.abspath, inputs)))
        if os.path.isfile(path)
    }
