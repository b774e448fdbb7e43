"""A run's state between two iterations, in one `.npz` file that holds no pickle."""

from __future__ import annotations

import hashlib
import time
import warnings
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from isqa._files import PathLike, atomic, require_format
from isqa.method.loop import Loop

FORMAT = 1
State = dict[str, dict[str, Any]]  # Arrays and numbers, by their owner and their name.


class Checkpoint:
    """Belongs to the run that `loop` is about to begin, and refuses a file from any other."""

    every = 30.0  # Seconds between two saves.

    def __init__(self, path: PathLike, loop: Loop, kind: str) -> None:
        self.path, self._ranks = Path(path), loop.problem.f.ranks
        self._saved_at = time.monotonic()
        point, method = loop.point, loop.method._description()
        # These sums tell problems apart, and their first digits are the same on any machine.
        marks = [point.value, abs(point.gradient).sum(), loop.problem.penalty.value(point.x + 1)]
        facts = [kind, method, loop.seed, point.x.size, [f"{mark:.8e}" for mark in marks]]
        self._identity = hashlib.sha256(repr(self._ranks.each(facts)).encode()).hexdigest()

    @property
    def due(self) -> bool:
        return self._ranks.largest(time.monotonic() - self._saved_at) >= self.every

    def save(self, state: State) -> None:
        """One rank writes for all, so that a kill cannot leave them at different iterations."""
        own = {
            f"{self._ranks.rank}/{owner}/{name}": np.asarray(value)
            for owner, values in state.items()
            for name, value in values.items()
        }
        arrays = {key: array for part in self._ranks.each(own) for key, array in part.items()}
        if odd := [key for key, array in arrays.items() if array.dtype.hasobject]:
            warnings.warn(f"no checkpoint: {odd[0][2:]} is no array or number", stacklevel=2)
        elif self._ranks.rank == 0:
            with atomic(self.path) as scratch, scratch.open("wb") as file:
                np.savez(file, format=FORMAT, identity=self._identity, **arrays)
        self._saved_at = time.monotonic()

    def load(self) -> State:
        """Empty if nothing was saved."""
        if not self._ranks.largest(self.path.exists()):
            return {}
        state: State = {}
        if not zipfile.is_zipfile(self.path):
            raise ValueError(f"{self.path} is not a checkpoint")
        with np.load(self.path, allow_pickle=False) as arrays:
            require_format(
                self.path, arrays["format"].item() if "format" in arrays else None, FORMAT
            )
            if arrays["identity"] != self._identity:
                raise ValueError(f"{self.path} is of another problem, method, seed or set of ranks")
            for key in (key for key in arrays if key.startswith(f"{self._ranks.rank}/")):
                _, owner, name = key.split("/", 2)
                array = arrays[key]
                state.setdefault(owner, {})[name] = array if array.ndim else array.item()
        return state


def numbers_of(owner: object) -> dict[str, Any]:
    """The attributes that are arrays or numbers."""
    kinds = (np.ndarray, np.number, float, int)
    return {name: value for name, value in vars(owner).items() if isinstance(value, kinds)}
