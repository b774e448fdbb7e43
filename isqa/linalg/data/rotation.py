"""Groups of dense columns, each turned so that its columns are orthogonal."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from isqa._types import Array, Indices
from isqa.runtime.threads import in_parallel, thread_bounds

_LARGEST = 200  # Columns of a group that is turned. Its cost is that many passes over them.
_SAMPLED_ROWS = 500  # Enough to find the axes, which need not be exact.


class Rotation(NamedTuple):
    """An orthogonal R, by `runs` of columns. Each has a stack of equally large diagonal `blocks`."""

    runs: list[slice]
    blocks: list[Array]

    def times(self, v: Array, transposed: bool) -> Array:
        """Rv or R′v, for a v with a row for each column. Any further rows stay as they are."""
        out = v.copy()
        for at, axes in zip(self.runs, self.blocks, strict=True):
            own = v[at].reshape(*axes.shape[:2], -1)
            out[at] = np.matmul(axes.swapaxes(1, 2) if transposed else axes, own).reshape(
                v[at].shape
            )
        return out


def rotated(X: Array, labels: Indices) -> tuple[Array, Rotation]:
    """XR and R, which joins only adjacent columns with one label."""
    X, out, rotation = np.asarray(X, np.float64), np.empty(X.shape), Rotation([], [])
    edges = np.flatnonzero(np.diff(labels, prepend=-1, append=-1))
    sizes = np.diff(edges)
    for first, last in pairwise(np.flatnonzero(np.diff(sizes, prepend=0, append=0))):
        at, size = slice(edges[first], edges[last]), sizes[first] if sizes[first] <= _LARGEST else 1
        old, new = (A[:, at].reshape(len(X), -1, size).swapaxes(0, 1) for A in (X, out))
        rotation.runs.append(at)
        rotation.blocks.append(_turned(old, new))
    return out, rotation


def _turned(old: Array, new: Array) -> Array:
    """Write each of the `old` groups in its principal axes, and return those."""
    count, height, size = old.shape
    stride = height // max(_SAMPLED_ROWS, 10 * size) + 1

    def task(start: int, stop: int) -> Array:
        sample = old[start:stop, ::stride]
        with np.errstate(all="ignore"):
            grams = np.nan_to_num(sample.swapaxes(1, 2) @ sample, posinf=0, neginf=0)
            axes = np.linalg.eigh(grams)[1]
            np.matmul(old[start:stop], axes, out=new[start:stop])
        return np.asarray(axes)

    return np.concatenate(in_parallel(task, thread_bounds(count, old.size * size / 4)))
