"""Preparing a study's data set: obtaining it from its source, splitting it and storing it in the cache."""

import hashlib
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp
from filelock import FileLock

from isqa.datasets.readers import cache
from isqa.datasets.readers.contents import Contents, Options
from isqa.datasets.readers.load import read
from isqa.datasets.sources.bundled import CREDITS, bundled
from isqa.datasets.sources.catalogue import CATALOGUE, Entry
from isqa.datasets.sources.fetch import Access, fetch, fetch_entry
from isqa.datasets.sources.synthetic import GENERATORS
from isqa.runtime.arrays import Array
from isqa.runtime.files import sha256

# A source has one of the keys `catalogue`, `file`, `path`, `bundled` and `generator`, with its options.
Source = dict[str, Any]


def prepare(
    source: Source, folder: Path, downloads: Path, access: Access, made: Any = None
) -> None:
    """Parse or generate a data set, and store it in `folder` with its checksum and origin.

    If the caller has generated the data already, `made` holds X, y and their origin.
    """
    options = dict(source)
    positive, test = options.pop("positive", None), options.pop("test", None)
    rng = np.random.default_rng(options.pop("split_seed", 0))
    standardize = not made and options.pop("standardize", False)
    given = made and (Contents(made[0], made[1], {}), made[2], digest_of(*made[:2]))
    (X, y, reading), origin, checksum = given or _obtained(options, downloads, access)
    parts, warnings = [(X, y)], reading.get("warnings", [])
    if isinstance(test, str):
        path = fetch(test, downloads, access) if test in CATALOGUE else Path(test)
        # The test set uses the training set's columns, whatever its own few rows would suggest.
        same = {"drop": reading.get("drop"), "keep": reading.get("names")}
        parts.append(
            _with_training_columns(
                read(path, Options.among(options | reading | same)), X, reading, path
            )
        )
    elif test:
        held_out = rng.permutation(len(y)) < max(round(test * len(y)), 1)
        parts = [(X[rows], y[rows]) for rows in (~held_out, held_out)]
        origin, checksum = f"{origin}; without a test part of {test:.0%}", digest_of(*parts[0])
    if positive == "odd":
        parts = [(X, np.where(y % 2 == 1, 1.0, -1.0)) for X, y in parts]
        origin += "; odd labels against even"
    if standardize and not sp.issparse(X):
        means, deviations = parts[0][0].mean(axis=0), parts[0][0].std(axis=0)
        parts = [((X - means) / np.where(deviations > 0, deviations, 1), y) for X, y in parts]
        origin += "; standardized"
    folder.mkdir(parents=True, exist_ok=True)
    with FileLock(folder / ".lock"):  # Another study may share this cache.
        if test:
            _require_known_classes(parts[0][1], parts[1][1])
            cache.store(folder / cache.TEST, *parts[1])
        facts = {"origin": origin, "sha256": checksum, "has_test": bool(test), "warnings": warnings}
        cache.store(folder, *parts[0], **facts)


def entry_of(source: Source) -> tuple[str, Entry]:
    """Return the name and the `Entry` of a source that must be fetched."""
    if name := source.get("catalogue"):
        return name, CATALOGUE[name]
    return source["file"], Entry({source["file"]: source["sha256"]}, base_url=source.get("url", ""))


def _obtained(source: Source, downloads: Path, access: Access) -> tuple[Contents, str, str]:
    """Generate, fetch or read the data, and return it with its origin and its checksum."""
    options = dict(source)
    if name := options.pop("generator", None):
        X, y = GENERATORS[name](**options)
        arguments = ", ".join(f"{key}={value}" for key, value in options.items())
        return Contents(X, y, {}), f"synthetic: {name}({arguments})", digest_of(X, y)
    if name := options.get("bundled"):
        X, y = bundled(name)
        return Contents(X, y, {}), CREDITS[name], digest_of(X, y)
    if name := options.get("catalogue"):
        path = fetch(name, downloads, access)
        origin = f"{path.name}, from the LIBSVM collection (Chang and Lin)"
    elif "file" in options:
        path = fetch_entry(*entry_of(options), downloads, access)
        origin = path.name
    else:
        path = Path(options["path"])
        origin = path.name
    if options.get("label") is False:  # Read it as rows for prediction, which need no label.
        options |= {"label": None, "model": {}}
    return read(path, Options.among(options)), origin, sha256(path)


def _with_training_columns(
    test: Contents, X: Any, reading: dict[str, Any], path: Path
) -> tuple[Any, Array]:
    """Return the test set's X and y, and check that it has the columns of the training matrix `X`.

    A sparse test set is resized, since LIBSVM text does not state its width.
    """
    if sp.issparse(test.X):
        test.X.resize(test.X.shape[0], X.shape[1])
    if test.X.shape[1] != X.shape[1] or test.reading.get("names") != reading.get("names"):
        raise ValueError(f"{path} must have the same columns as the training part, in its order")
    return test.X, test.y


def _require_known_classes(y: Array, test: Array) -> None:
    classes = set(np.unique(y).tolist())
    if len(classes) == 2 and (others := set(np.unique(test).tolist()) - classes):
        raise ValueError(f"the test part has the label {others.pop()!r}, which training lacks")


def digest_of(X: Any, y: Array) -> str:
    """Return the SHA-256 of the arrays of X and y."""
    digest = hashlib.sha256()
    for array in (X.data, X.indices, X.indptr, y) if sp.issparse(X) else (X, y):
        digest.update(array.data if array.flags.c_contiguous else array.tobytes())
    return digest.hexdigest()
