"""Where a study's data set comes from, and how it gets into the cache."""

from __future__ import annotations

import hashlib
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp

from isqa._files import sha256
from isqa._types import Array
from isqa.datasets import cache
from isqa.datasets.bundled import CREDITS, bundled
from isqa.datasets.fetch import Access, fetch
from isqa.datasets.load import load
from isqa.datasets.synthetic import GENERATORS

# It has one of the keys `catalogue`, `path`, `bundled` and `generator`, and that one's options.
Source = dict[str, Any]


def prepare(source: Source, folder: Path, downloads: Path, access: Access) -> None:
    """Parse or generate a data set, and store it in `folder` with its checksum and origin."""
    options = dict(source)
    positive = options.pop("positive", None)
    if name := options.pop("generator", None):
        X, y = GENERATORS[name](**options)
        arguments = ", ".join(f"{key}={value}" for key, value in options.items())
        origin, checksum = f"synthetic: {name}({arguments})", _digest(X, y)
    elif name := options.pop("bundled", None):
        X, y = bundled(name)
        origin, checksum = CREDITS[name], _digest(X, y)
    else:
        name = options.pop("catalogue", None)
        path = fetch(name, downloads, access) if name else Path(options.pop("path"))
        X, y = load(path, **options)
        origin = f"{path.name}, from the LIBSVM collection (Chang and Lin)" if name else path.name
        checksum = sha256(path)
    if positive == "odd":
        y, origin = np.where(y % 2 == 1, 1.0, -1.0), f"{origin}; odd labels against even"
    cache.store(folder, X, y, origin=origin, sha256=checksum)


def _digest(X: Any, y: Array) -> str:
    digest = hashlib.sha256()
    for array in (X.data, X.indices, X.indptr, y) if sp.issparse(X) else (X, y):
        digest.update(array.data if array.flags.c_contiguous else array.tobytes())
    return digest.hexdigest()
