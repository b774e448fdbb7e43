"""What results keep of the user's files, so that another person can make them again.

A file is known by its path from the study's folder. Python files are kept whole, and others by checksum.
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
    return {
        os.path.relpath(path, study.folder): path.read_text("utf-8", "replace")
        for path in sorted(files_used(study.content, study.folder)[0])
        if path.suffix == ".py"
    }


def named_inputs(study: Study, datasets: list[Dataset]) -> list[str]:
    """Data files, and what a command names. A program that is installed elsewhere is none of them."""
    used = files_used(study.content, study.folder)[0]
    programs = [p for p in used if p.suffix != ".py" and p.is_relative_to(study.folder)]
    return sorted({*map(str, programs), *(file for own in datasets for file in own.files)})


def checksums_of(inputs: Iterable[str], folder: Path) -> dict[str, Any]:
    return {
        os.path.relpath(path, folder): {"sha256": sha256(path), "bytes": os.path.getsize(path)}
        for path in sorted(set(map(os.path.abspath, inputs)))
        if os.path.isfile(path)
    }
