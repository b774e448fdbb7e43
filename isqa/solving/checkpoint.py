"""A run's state between two iterations, in one `.npz` file that holds no pickle."""

import time
import warnings
import zipfile
from functools import reduce
from pathlib import Path
from typing import Any

import numpy as np

from isqa.migrations import checkpoints as old
from isqa.runtime.arrays import Array
from isqa.runtime.files import PathLike, atomic, require_format
from isqa.solving.identity import Identity

FORMAT = 3
State = dict[str, dict[str, Any]]  # Arrays and numbers, by their owner and their name.
_IN = "::"  # Between the name of a dictionary and that of its entry.


class CheckpointError(ValueError):
    """A checkpoint is damaged, or is of another run."""


class Checkpoint:
    """Belongs to the run of this `identity`, and refuses a file from any other."""

    every = 30.0  # Seconds between two saves.

    def __init__(self, path: PathLike, identity: Identity) -> None:
        self.path, self._identity, self._ranks = Path(path), identity, identity.problem.f.ranks
        self._digest = identity.digest()
        self._saved_at = time.monotonic()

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
                np.savez(file, format=FORMAT, identity=self._digest, names=[*arrays], **arrays)
        self._saved_at = time.monotonic()

    def load(self) -> State:
        """Empty if nothing was saved."""
        if not self._ranks.largest(self.path.exists()):
            return {}
        arrays = self._arrays()
        version: Any = arrays["format"].tolist() if "format" in arrays else None
        try:
            require_format(self.path, version, FORMAT)
        except ValueError as error:
            raise CheckpointError(error) from None
        if version != 1 and not set(arrays.get("names", ["names"])) <= set(arrays):
            raise self.damaged("some of its arrays are missing")
        found, is_old = str(arrays.get("identity")), version != FORMAT
        if not (
            old.may_belong_to(self._identity, found, version) if is_old else found == self._digest
        ):
            raise self.foreign()
        state: State = {}
        for key, array in arrays.items():
            if key.startswith(f"{self._ranks.rank}/") and key.count("/") >= 2:
                _, owner, name = key.split("/", 2)
                state.setdefault(owner, {})[name] = array if array.ndim else array.item()
        if not state:
            raise self.foreign()
        try:
            return old.upgraded(self._identity, state, version) if is_old else state
        except (IndexError, KeyError, TypeError, ValueError) as error:
            raise self.damaged(repr(error)) from None

    def damaged(self, cause: object) -> CheckpointError:
        return CheckpointError(f"{self.path} is damaged, so delete it to start again: {cause}")

    def foreign(self) -> CheckpointError:
        return CheckpointError(
            f"{self.path} is of another problem, method, seed, start or set of ranks"
        )

    def _arrays(self) -> dict[str, Array]:
        """All of them, so that every checksum in the archive is tested."""
        with self.path.open("rb") as file:
            if not zipfile.is_zipfile(file):
                raise CheckpointError(f"{self.path} is not a checkpoint, or is cut short")
            try:
                with zipfile.ZipFile(file) as archive:
                    if name := archive.testzip():
                        raise ValueError(f"{name} has the wrong checksum")
                file.seek(0)
                with np.load(file, allow_pickle=False) as arrays:
                    return {key: np.asarray(arrays[key]) for key in arrays}
            except Exception as error:  # Damage can raise almost anything in zipfile or NumPy.
                raise self.damaged(error) from None


def numbers_of(owner: object) -> dict[str, Any]:
    """The attributes that are arrays or numbers."""
    kinds = (np.ndarray, np.number, float, int)
    return {name: value for name, value in vars(owner).items() if isinstance(value, kinds)}


def flattened(state: dict[str, Any]) -> dict[str, Any]:
    """A choice's state without its caches, and with the dictionaries in it written out."""
    flat: dict[str, Any] = {}
    for name, value in state.items():
        if not name.startswith("_"):
            inner = flattened(value) if isinstance(value, dict) else None
            flat |= (
                {name: value} if inner is None else {name + _IN + k: v for k, v in inner.items()}
            )
    return flat


def nested(flat: dict[str, Any]) -> dict[str, Any]:
    state: dict[str, Any] = {}
    for key, value in flat.items():
        *outer, name = key.split(_IN)
        reduce(lambda part, step: part.setdefault(step, {}), outer, state)[name] = value
    return state
