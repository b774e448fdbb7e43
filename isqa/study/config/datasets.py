"""A study's data sets."""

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
from isqa.study.config.plugins import blaming, use
from isqa.study.config.schema import unknown

_KINDS = ("catalogue", "path", "file", "bundled", "generator", "use")
_FOR_US = ("use", "positive", "test", "split_seed", "folder")
WITHOUT_DATA = {layout.NO_DATA: {"empty": True}}


@dataclass(frozen=True)
class Dataset:
    """One pick from each list of the `entry` of that name."""

    name: str
    entry: str
    source: Source
    optional: bool
    seeds: int | None = None  # Its replicates, if they are not the study's.

    @property
    def files(self) -> list[str]:
        """The user's own."""
        named = (self.source.get(key) for key in ("test", "" if "use" in self.source else "path"))
        return [name for name in named if isinstance(name, str) and name not in CATALOGUE]

    @property
    def is_generated(self) -> bool:
        """Whether each seed gives other data."""
        return "generator" in self.source or ("use" in self.source and "seed" in self.source)

    @property
    def key(self) -> str:
        # A study that is moved keeps its results. Only a shared cache must tell files by their place.
        places = [] if layout.SHARED != "data" else [*self.files, self.source.get("folder", ())]
        return layout.file_key(self.name, {k: v for k, v in self.source.items() if v not in places})

    def drawn(self, seed: int) -> Dataset:
        """With `seed` for its test split, and added to that of its generator."""
        source = dict(self.source)
        if self.is_generated and seed:
            source["seed"] = source.get("seed", 0) + seed
        if isinstance(source.get("test"), float) and seed:
            source["split_seed"] = seed
        return replace(self, source=source)


def datasets_of(name: str, entry: dict[str, Any], folder: Path) -> Iterator[Dataset]:
    source = dict(entry)
    optional = source.pop("optional", False)
    if "generator" in source and source.get("kind") == "real":
        raise ValueError("a generator's data is not real")
    if name.lower() in CATALOGUE and ("generator" in source or source.get("kind") == "synthetic"):
        raise ValueError("synthetic data cannot take a real data set's name")
    if source.get("kind") in layout.MARKS and not _takes(source.get("use"), "kind", folder):
        del source["kind"]  # It marks the data in the report, and changes no run.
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
    for key in ("test",) if "use" in source else ("path", "test"):
        if isinstance(source.get(key), str) and (key == "path" or source[key] not in CATALOGUE):
            source[key] = str((folder / Path(source[key]).expanduser()).resolve())
            if not Path(source[key]).is_file():
                raise ValueError(f"{key}: there is no file {source[key]}")
    if "use" in source:
        function = use(source["use"], folder)
        check_settings(
            function, {key: value for key, value in source.items() if key not in _FOR_US}
        )
        seeded = {"seed": 0} if _takes(source["use"], "seed", folder) else {}
        return seeded | source | {"folder": str(folder)}
    if "generator" in source:
        known = inspect.signature(GENERATORS[source["generator"]]).parameters
        for key in source.keys() - {"generator", "positive", "test", "standardize", *known}:
            raise ValueError(unknown("key", key, known))
    return source


def generated(source: Source) -> tuple[Any, Array, str] | None:
    """X, y and their origin, if they do not come from isqa's own sources."""
    if "use" not in source:
        return (np.zeros((1, 1)), np.zeros(1), "none") if "empty" in source else None
    folder, own = Path(source["folder"]), {k: v for k, v in source.items() if k not in _FOR_US}
    with blaming(function := use(source["use"], folder), folder), chdir(folder):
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
