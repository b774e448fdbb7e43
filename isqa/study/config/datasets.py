"""The `datasets` section of a study: expanding and checking its entries, and calling users' loaders."""

from __future__ import annotations

import inspect
from collections.abc import Iterator
from contextlib import chdir
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp

from isqa.datasets.sources.catalogue import CATALOGUE
from isqa.datasets.sources.source import Source
from isqa.datasets.sources.synthetic import GENERATORS
from isqa.linalg.data.storage import checked_rows
from isqa.problems.smooth.targets import by_rows
from isqa.runtime.arrays import Array
from isqa.study.config import layout
from isqa.study.config.grid import expand
from isqa.study.config.methods import check_settings
from isqa.study.config.plugins import citing_user_code, use
from isqa.study.config.schema import unknown

_KINDS = ("catalogue", "path", "file", "bundled", "generator", "use")
_HARNESS_KEYS = ("use", "positive", "test", "split_seed", "folder")  # Not passed to a loader.
WITHOUT_DATA = {layout.NO_DATA: {"empty": True}}


@dataclass(frozen=True)
class Dataset:
    """A data set of a study: the entry named `entry`, with one value chosen from each of its lists."""

    name: str
    entry: str
    source: Source
    optional: bool
    seeds: int | None = None  # The number of replicates, if it overrides the study's.

    @property
    def files(self) -> list[str]:
        """The paths of the user's own training and test files."""
        named = (self.source.get(key) for key in ("test", "" if "use" in self.source else "path"))
        return [name for name in named if isinstance(name, str) and name not in CATALOGUE]

    @property
    def is_generated(self) -> bool:
        """Whether the data depends on a seed."""
        return "generator" in self.source or ("use" in self.source and "seed" in self.source)

    @property
    def key(self) -> str:
        """The name of the data set's cache folder, which changes with its settings."""
        # Paths are left out, so that a moved study keeps its results. A shared cache needs them, to tell
        # the files of different studies apart.
        paths = [] if layout.SHARED != "data" else [*self.files, self.source.get("folder", ())]
        return layout.file_key(self.name, {k: v for k, v in self.source.items() if v not in paths})

    def drawn(self, seed: int) -> Dataset:
        """Return a copy that uses `seed` for its test split, and adds it to its generator's seed."""
        source = dict(self.source)
        if self.is_generated and seed:
            source["seed"] = source.get("seed", 0) + seed
        if isinstance(source.get("test"), float) and seed:
            source["split_seed"] = seed
        return replace(self, source=source)


def datasets_of(name: str, entry: dict[str, Any], folder: Path) -> Iterator[Dataset]:
    """Check one entry of `datasets`, and yield a data set for each combination of its listed settings."""
    source = dict(entry)
    optional = source.pop("optional", False)
    if "generator" in source and source.get("kind") == "real":
        raise ValueError("a generator's data is not real")
    if name.lower() in CATALOGUE and ("generator" in source or source.get("kind") == "synthetic"):
        raise ValueError("synthetic data cannot take a real data set's name")
    if source.get("kind") in layout.MARKS and not _takes(source.get("use"), "kind", folder):
        del source["kind"]  # It only labels the data in the report, so it must not affect any run.
    seeds = None if "use" in source else source.pop("seeds", None)
    if "use" not in source and sum(kind in source for kind in (*_KINDS, "empty")) != 1:
        raise ValueError(f"give exactly one of {', '.join(_KINDS)}")
    picks = expand(source) if source.keys() & {"use", "generator"} else [(source, [])]
    for picked, _ in picks:
        axes = [
            f"{k} = {v}"
            for k, v in picked.items()
            if isinstance(source[k], list | dict) and v != source[k]
        ]
        checked = _checked(name, picked, folder)
        yield Dataset(", ".join([name, *axes]), name, checked, optional, seeds)


def _takes(loader: Any, setting: str, folder: Path) -> bool:
    return loader is not None and setting in inspect.signature(use(loader, folder)).parameters


def _checked(name: str, source: Source, folder: Path) -> Source:
    """Check the source's files and settings, and return it with absolute paths."""
    for key in ("test",) if "use" in source else ("path", "test"):
        if isinstance(source.get(key), str) and (key == "path" or source[key] not in CATALOGUE):
            source[key] = str((folder / Path(source[key]).expanduser()).resolve())
            if not Path(source[key]).is_file():
                raise ValueError(f"{key}: there is no file {source[key]}")
    if "use" in source:
        function = use(source["use"], folder)
        check_settings(
            function, {key: value for key, value in source.items() if key not in _HARNESS_KEYS}
        )
        seeded = {"seed": 0} if _takes(source["use"], "seed", folder) else {}
        return seeded | source | {"folder": str(folder)}
    if "generator" in source:
        known = inspect.signature(GENERATORS[source["generator"]]).parameters
        for key in source.keys() - {"generator", "positive", "test", "standardize", *known}:
            raise ValueError(unknown("key", key, known))
    return source


def generated(source: Source) -> tuple[Any, Array, str] | None:
    """Return X, y and a description of their origin, from a user's loader or for a study without data.

    Return None for isqa's own sources.
    """
    if "use" not in source:
        return (np.zeros((1, 1)), np.zeros(1), "none") if "empty" in source else None
    folder, own = (
        Path(source["folder"]),
        {k: v for k, v in source.items() if k not in _HARNESS_KEYS},
    )
    with citing_user_code(function := use(source["use"], folder), folder), chdir(folder):
        made = function(**own)
        if not isinstance(made, tuple | list) or len(made) != 2:
            raise TypeError(f"it must return (X, y), not {type(made).__name__}")
        y = by_rows(made[1], checked_rows(made[0])[1][0])
    X = (
        sp.csr_array(made[0], dtype=np.float64)
        if sp.issparse(made[0])
        else np.array(made[0], np.float64, order="C")
    )
    y = y.astype(np.float64 if y.dtype.kind in "biuf" else str)
    return X, y, f"made by {source['use']}({', '.join(f'{k}={v}' for k, v in own.items())})"
